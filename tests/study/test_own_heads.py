"""Studies and cohorts in which subjects have heads of their own."""

import datetime
import gc
import shutil
import weakref

import mne
import numpy as np
import pandas as pd
import pytest
from command_line import WINDOW, page_text, place, rows, run, succeed
from heads import make_person, meg_info

import mne_mpls
from mne_mpls._cohorts import heads as module
from mne_mpls._files.pooling import pool_averages
from mne_mpls._study.head import get_head
from mne_mpls._template import forward

SITE = np.array([-45.0, -25.0, 45.0])
TIMES = dict(tmin=0.08, tmax=0.12)
NAMES = [f"s{i}" for i in range(6)]


@pytest.fixture(autouse=True)
def coarse(monkeypatch):
    """Give the template few sources, which keeps the runs short."""
    check, usual = forward._check_spacing, dict(surface="ico3", volume=12)
    monkeypatch.setattr(forward, "_check_spacing", lambda k, s: check(k, s or usual[k]))
    yield
    get_head.cache_clear()


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """Write six subjects, each with an MRI, a cap and a grid of their own."""
    root, people = tmp_path_factory.mktemp("study"), {}
    (root / "heads").mkdir()
    for seed, name in enumerate(NAMES):
        people[name] = person = make_person(root / "subjects", name, seed)
        person.grid(14 + seed).save(root / "heads" / f"{name}-fwd.fif")
        both = [("rare", 2, 25, seed), ("frequent", 1, 200, seed + 10)]
        averages = [person.respond(SITE, *one) for one in both]
        mne.write_evokeds(root / f"{name}-ave.fif", averages)
    return root, people


@pytest.fixture
def root(people, tmp_path):
    return shutil.copytree(people[0], tmp_path / "study")


def arguments(root, names, **columns):
    columns = dict(forward=[f"heads\\{name}-fwd.fif" for name in names]) | columns
    pd.DataFrame(dict(subject=names, **columns)).to_csv(root / "d.csv", index=False)
    files = [root / f"{name}-ave.fif" for name in names]
    design = "--design", root / "d.csv", "--subjects-dir", root / "subjects"
    return *files, *WINDOW, *design, "--out", root / "out"


def test_six_heads_and_a_template_find_the_site(root, volume):
    person = make_person(root / "other", "s6", 6)
    averages = [person.respond(SITE, name) for name in ("rare", "frequent")]
    mne.write_evokeds(root / "s6-ave.fif", [x.set_montage(None) for x in averages])
    paths = [f"heads/{name}-fwd.fif" for name in NAMES] + [""]
    ages = [9, 30, 30, 30, 30, 30, 7]
    outcome = succeed("erp", *arguments(root, [*NAMES, "s6"], forward=paths, age=ages))
    assert "children: s6." in outcome.err and "--forward" in outcome.err
    for peak in rows(root / "out/group/peaks.tsv", rank="1"):
        assert np.linalg.norm(place(peak) - SITE) < 15
        assert peak["lobe"] == "left parietal"
    for peak in rows(root / "out/peaks.tsv", rank="1")[:12]:
        assert np.linalg.norm(place(peak) - SITE) < 15
    assert rows(root / "out/group/tests.tsv")[0]["significant"] == "yes"
    assert "(left parietal lobe)" in page_text(root / "out")
    methods = (root / "out/methods.md").read_text("utf-8")
    assert "and s5 (s5-fwd.fif), the gain of their own" in methods
    assert "Talairach" in methods and "For s6, the head was a finite" in methods


def test_a_changed_registration_is_mapped_again(root):
    (root / "s2-ave.fif").write_text("damaged, so the run can be continued")
    given = *arguments(root, NAMES[:3]), "--condition", "rare", "--method", "ridge"
    run("erp", *given)
    with (root / "subjects/s1/mri/transforms/talairach.xfm").open("a") as file:
        file.write("\n")
    assert "1 of 3 recordings" in run("erp", *given).out


def test_swapped_heads_are_noticed(root):
    paths = ["heads/s1-fwd.fif", "heads/s0-fwd.fif", "heads/s2-fwd.fif"]
    outcome = succeed("check", *arguments(root, NAMES[:3], forward=paths))
    said = " ".join(x for x in outcome.err.splitlines() if "this subject's" in x)
    assert [f"{name}-ave" in said for name in NAMES[:3]] == [True, True, False]
    assert "s2-fwd.fif" in outcome.out


@pytest.mark.parametrize("command", ["check", "erp"])
@pytest.mark.parametrize(
    "name",
    ["heads/s1-fwd.fif", "subjects/s1/mri/transforms/talairach.xfm", "s1-cov.fif"],
)
def test_a_faulty_file_stops_all(command, name, root, people):
    mne.make_ad_hoc_cov(people[1]["s1"].info).save(root / "s1-cov.fif")
    given = arguments(root, NAMES[:2], cov=["", "s1-cov.fif"])
    (root / name).write_text("text") if command == "erp" else (root / name).unlink()
    outcome = run(command, *given)
    (error,) = outcome.errors
    assert outcome.status == 1 and "Subject s1" in error and str(root / name) in error
    assert not (root / "out").exists()


def test_options_that_cannot_act_are_refused(root):
    given = arguments(root, NAMES[:2])
    for more, said in [
        (["--forward", root / "heads/s0-fwd.fif"], "has a column forward"),
        (["--head", "three_layer"], "a head of their own"),
    ]:
        assert said in run("erp", *given, *more).err
    assert "--subjects-dir" in run("erp", *given[:-4], *given[-2:]).err


def test_a_pipelines_meg_and_eeg(people, tmp_path):
    deriv, subjects = tmp_path / "pipeline", tmp_path / "freesurfer/subjects"
    for name in NAMES[:2]:
        person, folder = people[1][name], deriv / f"sub-{name}/meg"
        folder.mkdir(parents=True)
        shutil.copytree(person.folder, subjects / name)
        info, stem = meg_info(eeg=person.info), folder / f"sub-{name}_task-a"
        person.respond(SITE, info=info).save(f"{stem}_ave.fif")
        person.grid(16, info).save(f"{stem}_fwd.fif")
        mne.make_ad_hoc_cov(info).save(f"{stem}_proc-clean_cov.fif")
        (folder / f"sub-{name}_task-b_fwd.fif").write_text("of another task")
    (deriv / "dataset_description.json").write_text("{}")
    (design := tmp_path / "d.csv").write_text("subject\ns0\ns1\n")
    succeed("erp", deriv, *WINDOW, "--design", design, "--out", out := tmp_path / "out")
    assert {row["channels"] for row in rows(out / "inputs.tsv")} == {"87"}
    assert "covariance was given" in (out / "methods.md").read_text("utf-8")
    assert np.linalg.norm(place(rows(out / "group/peaks.tsv")[0]) - SITE) < 15

    shutil.rmtree(subjects.parent)
    (deriv / "participants.tsv").write_text("participant_id\tage\nsub-s1\t5\n")
    said = succeed("check", deriv).err
    assert "not the forward models beside" in said and "children: sub-s1." in said


def test_each_session_has_its_own_position_of_the_head(people, tmp_path):
    person, table = people[1]["s0"], []
    for name, shift in dict(a=(0, 0, 0), b=(0, 0.015, -0.02)).items():
        info = meg_info(shift)
        data = person.respond(SITE, info=info).data[:, [40]] * np.sin(
            np.arange(800) / 3
        )
        data += np.random.default_rng(0).normal(0, 0.2 * data.std(), data.shape)
        mne.io.RawArray(data, info).save(tmp_path / f"{name}_raw.fif")
        person.grid(14, info).save(tmp_path / f"{name}-fwd.fif")
        table.append((f"{name}_raw.fif", "s0", name, tmp_path / f"{name}-fwd.fif"))
    design = pd.DataFrame(table, columns=["file", "subject", "condition", "forward"])
    options = dict(design=design, subjects_dir=person.folder.parent)
    with pytest.warns(RuntimeWarning) as caught:
        results = mne_mpls.run_rest_study(
            tmp_path, tmp_path / "out", bands={"theta": (4, 8)}, **options
        )
    assert not any("position" in str(one.message) for one in caught)
    assert results.src[0]["subject_his_id"] == "s0"
    peaks = results.peaks.query("rank == 1")[list("xyz")].to_numpy()
    assert len(peaks) == 2 and np.linalg.norm(peaks - SITE, axis=1).max() < 15
    assert "is of MEG alone" in run("check", tmp_path / "a_raw.fif").err
    design["forward"] = design["forward"][0]
    with pytest.warns(RuntimeWarning, match="b_raw.fif: The head's position.* 25 mm"):
        mne_mpls.check_study(sorted(tmp_path.glob("*_raw.fif")), **options)


def test_a_head_that_moved(people):
    person = people[1]["s0"]
    first, near, far = (
        person.respond(SITE, info=meg_info((0, 0, z))) for z in (0, 0.003, 0.012)
    )
    fwd = person.grid(25, first.info)
    mne_mpls.make_inverse_mpls(near.info, fwd)
    pool_averages([first.copy(), near])
    with pytest.warns(RuntimeWarning, match="12 mm from the one"):
        mne_mpls.make_inverse_mpls(far.info, fwd)
    with pytest.warns(RuntimeWarning, match="moved by 12 mm"):
        mne_mpls.apply_inverse_mpls([first, far], fwd, "ridge", **TIMES)
    with pytest.warns(RuntimeWarning, match="moved by 12 mm"):
        pool_averages([first, far])


def test_a_cohort_holds_few_heads_and_knows_who_had_one(people, monkeypatch):
    root, made, alive = people[0], [], []

    def morph(*arguments, real=module.morph_forward):
        gc.collect(1)
        alive.append(sum(one() is not None for one in made))
        made.append(weakref.ref(fwd := real(*arguments)))
        return fwd

    monkeypatch.setattr(module, "morph_forward", morph)
    evokeds = {
        i: people[1][NAMES[i % 6]].respond(SITE, seed=i).set_montage(None)
        for i in range(12)
    }
    heads = {i: root / f"heads/s{i % 6}-fwd.fif" if i < 8 else None for i in evokeds}
    cohort = mne_mpls.compute_cohort_evoked_mpls(
        evokeds, heads, "ridge", subjects_dir=root / "subjects", **TIMES
    )
    assert not cohort.errors and max(alive) <= 5
    design = pd.DataFrame(dict(subject=range(12), group=[*"aaaaaaaabbbb"]))
    maps = [*cohort.maps.values()]
    with pytest.warns(RuntimeWarning, match="kinds of head"):
        mne_mpls.stats.compare(maps, design, "group", src=cohort.forward)
    del heads[3]
    with pytest.raises(ValueError, match="no entry for 3"):
        mne_mpls.compute_cohort_evoked_mpls(evokeds, heads)


def test_heads_of_one_mri_keep_its_sources(evoked, volume, info):
    finer = mne_mpls.make_template_forward(info, "volume", spacing=11)
    options = dict(method="ridge", evokeds=dict(a=evoked, b=evoked))
    cohort = mne_mpls.compute_cohort_evoked_mpls(fwd=dict(a=volume, b=finer), **options)
    alone = mne_mpls.apply_inverse_mpls(evoked, volume, "ridge")
    assert np.allclose(cohort.maps["a"].data, alone.data, 1e-4, 0)
    assert np.corrcoef(cohort.maps["b"].data[:, 0], alone.data[:, 0])[0, 1] > 0.99
    options["evokeds"]["b"] = evoked.copy().del_proj().drop_channels("Fz")
    with pytest.warns(RuntimeWarning, match="give fwd as a dict"):
        mne_mpls.compute_cohort_evoked_mpls(
            fwd=lambda info: volume if "Fz" in info.ch_names else finer, **options
        )


@pytest.mark.parametrize(("year", "is_child"), [(2012, 1), (1990, 0), (2020, 0)])
def test_a_date_of_birth(year, is_child, info, recwarn):
    info = info.copy().set_meas_date(datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    info["subject_info"] = dict(birthday=datetime.date(year, 1, 1))
    mne_mpls.make_template_forward(info)
    assert sum("of a child" in str(one.message) for one in recwarn) == is_child
