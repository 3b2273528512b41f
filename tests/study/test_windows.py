"""Named windows, components, waveforms and atlases in a study of responses."""

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from command_line import LEFT, RIGHT, run, succeed
from recordings import assert_same, data_path, miss

from mne_mpls import compute_cohort_evoked_mpls, read_results, run_erp_study
from mne_mpls.simulation import simulate_evoked, simulate_patches

TIMES = np.arange(-50, 75) / 250
WAVES = 5e-8 * np.exp(-(((TIMES - [[0.1], [0.2]]) / 0.02) ** 2))
WINDOWS = dict(early=(0.08, 0.12), late=(0.18, 0.22))


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("mne_mpls._study.conclusion.report_files", lambda *_: {})


def save(path, fwd, seed=0, late=(1, -2)):
    """Both conditions have one early response. The late one turns and doubles."""
    evokeds = []
    for i, (name, size) in enumerate(zip("ab", late, strict=True)):
        waves = WAVES * [[1], [size]]
        stc = simulate_patches(fwd, [LEFT, RIGHT], waveforms=waves, tmin=-0.2)
        evokeds.append(simulate_evoked(fwd, stc, 15, rng=2 * seed + i)[0])
        evokeds[-1].comment = name
    mne.write_evokeds(path, evokeds)
    return path


@pytest.fixture
def file(surface, tmp_path):
    return save(tmp_path / "one-ave.fif", surface)


@pytest.mark.usefixtures("no_report")
def test_each_window_has_maps_waveforms_and_measures(file, own, surface, tmp_path):
    results = run_erp_study(file, tmp_path / "out", windows=WINDOWS, forward=own[1])
    assert miss(results.get_map(file.name, "a", "early"), surface, LEFT) < 25
    assert miss(results.get_map(file.name, "b", "late"), surface, RIGHT) < 25
    first = results.peaks.query("rank == 1")
    assert list(first["component"]) == ["early", "late"] * 2
    np.testing.assert_allclose(first["latency"], [0.1, 0.2] * 2, atol=0.005)

    measures = results.get_table("amplitudes").query("component == 'late'")
    peak = measures.query("peak_of == 'a' and rank == 1").set_index("condition")
    a, b = peak["mean_amplitude"][["a", "b"]]
    assert b / a == pytest.approx(-2, rel=0.15) and a == first["mean_amplitude"].iloc[1]
    for name, column, table in [
        ("late_a_peaks", "peak_1", peak),
        ("waveforms", "cuneus-rh", measures.query("region == 'cuneus-rh'")),
    ]:
        waves = results.get_table(f"maps/one-ave/{name}").query("condition == 'b'")
        np.testing.assert_allclose(waves["time"], TIMES, atol=1e-6)
        mean = waves[column][waves["time"].between(0.179, 0.221)].mean()
        assert mean == pytest.approx(table["mean_amplitude"].iloc[-1], rel=1e-4)


@pytest.mark.usefixtures("no_report")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_group_shares_the_components_of_its_grand_mean(own, surface, tmp_path):
    names = [f"s{i}-ave.fif" for i in range(6)]
    paths = [save(tmp_path / n, surface, i, (0, 2)) for i, n in enumerate(names)]
    design = pd.DataFrame(dict(file=names, subject=list("uvwxyz")))
    results = run_erp_study(
        paths, tmp_path / "out", components=True, design=design, forward=own[1]
    )
    windows = results.settings["options"]["windows"]
    assert [name for name, *_ in windows] == ["100 ms", "200 ms"]
    assert len(results.regions.groupby(["subject", "condition", "component"])) == 24
    early, late = results.tests["p_value"]
    assert late < 0.05 < early


@pytest.mark.usefixtures("no_report")
def test_a_map_at_an_edge_is_warned_of(file, own, tmp_path):
    edge = succeed(
        "erp", file, *own, "--tmin", 0.07, "--tmax", 0.19, "--out", tmp_path / "a"
    )
    assert (
        "192 ms, the edge of its window" in edge.err and "peaks at 100 ms" in edge.err
    )
    inside = succeed(
        "erp", file, *own, "--window", "N", 0.08, 0.12, "--out", tmp_path / "b"
    )
    assert "edge" not in inside.err


@pytest.mark.usefixtures("no_report")
def test_the_real_n170_is_a_component(tmp_path):
    path = data_path("n170-eeguana/faces-ave.fif")
    done = succeed(
        "erp", path, "--condition", "faces", "--components", "--out", tmp_path
    )
    first = read_results(tmp_path).peaks.query("rank == 1").set_index("component")
    assert first["time"]["164 ms"] == pytest.approx(0.162, abs=0.005)
    assert first["mean_amplitude"]["164 ms"] * first["mean_amplitude"]["116 ms"] < 0
    assert "edge" not in done.err


def test_an_atlas_names_peaks_regions_and_waveforms(file, own, tmp_path):
    numbers = np.ones((2, 1, 3), np.int16) * np.array([1, 2], np.int16)[:, None, None]
    numbers[..., 0] = 3
    affine = nib.affines.from_matvec(np.diag([200, 300, 200.0]), [-100, 0, -200])
    nib.Nifti1Image(numbers, affine).to_filename(path := tmp_path / "sides.nii")
    (tmp_path / "sides.txt").write_text("1 left\n2 time\n3 neck\n")
    with pytest.warns(RuntimeWarning, match="no source lies in them: neck"):
        results = run_erp_study(
            file,
            tmp_path / "out",
            windows=WINDOWS,
            atlas=nib.load(path),
            forward=own[1],
        )
    assert list(results.peaks.query("rank == 1")["region"]) == ["left", "time"] * 2
    assert set(results.regions["region"]) == {"left", "time"}
    columns = results.get_table("maps/one-ave/waveforms").columns
    assert list(columns[-3:]) == ["time", "left", "time (region)"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--components --tmin 0.1", "only one of --window, --components"),
        ("--window A 0.2 0.1", "window 'A' must be times in s, in order"),
        ("--window A 0.1 0.2 --window a 0 0.1", "a name of its own"),
        ("--window A 100 200", "Times are in seconds"),
        ("--atlas nowhere.nii", "--atlas nowhere.nii is no file"),
    ],
)
def test_bad_options(arguments, message, file, own, tmp_path):
    outcome = run("erp", file, *own, *arguments.split(), "--out", tmp_path / "out")
    assert outcome.status == 1 and message in outcome.err


@pytest.mark.usefixtures("no_report")
def test_any_name_survives_the_table_of_waveforms(file, own, tmp_path):
    evoked = mne.read_evokeds(file, 0)
    evoked.comment = name = '=50% "größer"'
    evoked.save(file, overwrite=True)
    results = run_erp_study(file, tmp_path / "out", windows=WINDOWS, forward=own[1])
    assert set(results.get_table("maps/one-ave/waveforms")["condition"]) == {name}


def test_noise_has_no_components_to_map(info, own, tmp_path):
    noise = 1e-6 * np.random.default_rng(0).standard_normal((19, 150))
    mne.EvokedArray(noise, info, -0.2).save(path := tmp_path / "noise-ave.fif")
    with pytest.raises(RuntimeError, match="no component stands above the baseline"):
        run_erp_study(path, tmp_path / "out", components=True, forward=own[1])


@pytest.mark.usefixtures("no_report")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_group_is_the_cohort_whether_or_not_it_locates_again(
    own, surface, tmp_path
):
    paths = [save(tmp_path / f"s{i}-ave.fif", surface, i) for i in range(3)]
    for path in paths[1:]:  # whose own maps then hold all that the cohort asks of them
        mne.read_evokeds(path, "a").save(path, overwrite=True)
    design = pd.DataFrame(dict(file=[p.name for p in paths], subject=list("xyz")))
    window = dict(tmin=0.08, tmax=0.12)
    results = run_erp_study(
        paths, tmp_path / "out", design=design, forward=own[1], **window
    )
    assert len(list(results.path.glob("maps/*/*-posterior.npy"))) == 2
    cohort = compute_cohort_evoked_mpls(paths, surface, support="shared", **window)
    (first, _), *others = cohort.maps.values()
    assert_same(results.get_map("group", "a"), sum(others, first).mean() / 3, 1e-4)
