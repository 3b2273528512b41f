"""What a head for each subject gains over the template, and whether tests stay exact.

Usage: python -m benchmarks.groups.own_heads [gain] [level] [picture]

Six subjects have Colin27's anatomy, each at another size and pose in the scanner, with
a cap and a grid of their own. The data come from Colin27's gain, which other software
solved. Their own heads are MNE's boundary element models of the same three surfaces,
with errors in the electrodes' positions, and with two conductivities of the skull.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from mne.transforms import Transform, apply_trans, rotation, translation
from nibabel.processing import resample_from_to

import mne_mpls
from benchmarks.common import colin
from benchmarks.common.timing import RESULTS, write_table
from benchmarks.groups.cohorts import scatter
from mne_mpls._sources.sources import Estimate
from mne_mpls._standard import anatomy

_CAPS = (32, 61, 32, 61, 32, 61)  # of which each subject lacks three electrodes
_SIZES = np.linspace(0.88, 1.03, len(_CAPS))
_DIGITISER, _COREGISTRATION = 0.002, 0.002  # m, on each axis
_LAYERS = dict(inner_skull="inskull", outer_skull="outskull", outer_skin="scalp")
# S/m: MNE's default, and the best fit to Colin27's gain among 0.006, 0.012, 0.02, 0.04.
_USUAL, _FITTING = 0.006, 0.02
_STUDIES, _NULL_STUDIES = 12, 100
_WINDOW = dict(zip(("tmin", "tmax"), colin.WINDOW, strict=True))


@dataclass(frozen=True)
class Subject:
    """A subject's cap, and the forward model in their own MRI."""

    cap: int
    info: mne.Info
    fwd: mne.Forward
    usual: mne.Forward  # with MNE's default skull

    def record(self, site: np.ndarray, snr: float, seed: int) -> mne.Evoked:
        """Return a response on real background, with the digitised electrodes."""
        evoked = colin.record(self.cap, site, 8, snr, colin.FIRST_TEST_SEED + seed)[0]
        evoked.del_proj().pick(self.info.ch_names)
        return evoked.set_montage(self.info.get_montage())


def make_subject(root: Path, number: int) -> Subject:
    """Write a subject's folder as FreeSurfer would, and solve their head."""
    rng, head = np.random.default_rng(number), colin.head()
    folder = root / f"s{number}"
    pose = translation(*rng.normal(0, 0.008, 3)) @ rotation(*rng.normal(0, 0.12, 3))
    from_mni = pose @ np.diag([*[_SIZES[number]] * 3, 1])
    write_mri(folder, from_mni)
    (folder / "bem").mkdir()
    for layer, name in _LAYERS.items():
        points = 1000 * apply_trans(from_mni, head[f"{name}_mni"] / 1000)
        faces = head[f"{name}_triangles"]
        faces = faces if np.linalg.det(points[faces]).sum() > 0 else faces[:, ::-1]
        mne.write_surface(folder / "bem" / f"{layer}.surf", points, faces)
    bems = [
        mne.make_bem_solution(
            mne.make_bem_model(folder.name, None, (0.3, x, 0.3), root)
        )
        for x in (_FITTING, _USUAL)
    ]

    names = rng.permutation(colin.cap_names(_CAPS[number]))[3:].tolist()
    rows = [list(head["ch_names"]).index(name) for name in names]
    to_head = np.linalg.inv(pose @ anatomy.head_to_template()["trans"])
    placed = apply_trans(to_head @ from_mni, head["electrodes_mni"][rows] / 1000)
    placed += rng.normal(0, _DIGITISER, placed.shape) + rng.normal(
        0, _COREGISTRATION, 3
    )
    montage = mne.channels.make_dig_montage(
        dict(zip(names, placed, strict=True)), coord_frame="head"
    )
    info = mne.create_info(names, colin.SFREQ, "eeg").set_montage(montage)
    step, trans = 7 + number / 2, Transform("mri", "head", to_head)
    src = mne.setup_volume_source_space(
        folder.name, step, bem=bems[0], subjects_dir=root, add_interpolator=False
    )
    models = (mne.make_forward_solution(info, trans, src, bem) for bem in bems)
    return Subject(_CAPS[number], info, *models)


def write_mri(folder: Path, from_mni: np.ndarray) -> None:
    """Write the ICBM152 brain in a subject's pose, and the way back to MNI space."""
    (folder / "mri" / "transforms").mkdir(parents=True)
    in_mm = np.column_stack([from_mni[:, :3], from_mni[:, 3] * (1e3, 1e3, 1e3, 1)])
    image = nib.MGHImage(anatomy.t1_image(), in_mm @ anatomy.MRI_AFFINE)
    image = resample_from_to(
        image, (anatomy.MRI_SHAPE, anatomy.MRI_AFFINE), 1, out_class=nib.MGHImage
    )
    nib.save(image, folder / "mri" / "T1.mgz")
    rows = "\n".join(" ".join(map(str, row)) for row in np.linalg.inv(in_mm)[:3])
    (folder / "mri" / "transforms" / "talairach.xfm").write_text(
        f"MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n{rows};\n"
    )


def gain(subjects: list[Subject], root: Path) -> Iterator[tuple]:
    """Yield how far each subject's peak, and the group's, lie from their sources."""
    template, morph = mne_mpls.make_template_forward, mne_mpls.morph_forward_to_template
    routes = {
        "Template, electrodes by name": lambda s: template(
            s.info, "volume", positions="names"
        ),
        "Template, digitised electrodes": lambda s: template(
            s.info, "volume", positions="digitised"
        ),
        "Own head, MNE's default skull": lambda s: morph(s.usual, root),
        "Own head, the right skull": lambda s: morph(s.fwd, root),
        "The same, on its own grid": lambda s: s.fwd,
    }
    for name, route in routes.items():
        heads, single, group = dict(enumerate(map(route, subjects))), [], []
        for seed in range(_STUDIES):
            rng = np.random.default_rng(seed)
            site, evokeds = colin.draw_centers("one", rng), {}
            sites = [scatter(site, rng) for _ in subjects]
            for i, (subject, own) in enumerate(zip(subjects, sites, strict=True)):
                evokeds[i] = subject.record(own, 3, len(subjects) * seed + i)
                stc = mne_mpls.apply_inverse_mpls(evokeds[i], heads[i], **_WINDOW)
                single.append(miss(stc, heads[i], own, root))
            if "own grid" not in name:
                cohort = mne_mpls.compute_cohort_evoked_mpls(
                    evokeds, heads, support="shared", **_WINDOW
                )
                mean = sum(cohort.maps.values()) / len(cohort.maps)
                group.append(miss(mean, cohort.forward, np.mean(sites, 0), None))
        together = ("", "")
        if group:
            together = (
                np.median(group),
                f"{sum(x <= 15 for x in group)} of {len(group)}",
            )
        yield name, np.median(single), np.percentile(single, 90), *together


def miss(stc: Estimate, fwd: mne.Forward, site: np.ndarray, root: Path | None) -> float:
    """Return the distance in mm from a map's peak to a site in MNI space."""
    peak = mne_mpls.find_peaks(stc.mean(), fwd, n_peaks=1, subjects_dir=root)[0]
    return float(np.linalg.norm(peak.mni - site))


def level(subjects: list[Subject], root: Path) -> Iterator[tuple]:
    """Yield how often 200 trials and 25 of the same response are found to differ."""
    morphed = [
        mne_mpls.morph_forward_to_template(one.fwd, root, spacing=14)
        for one in subjects
    ]
    heads, found = dict(enumerate(2 * morphed)), []
    design = pd.DataFrame(
        [(i, name) for i in heads for name in ("frequent", "rare")],
        columns=["subject", "condition"],
    )
    for seed in range(_NULL_STUDIES):
        rng = np.random.default_rng(seed)
        site = colin.draw_centers("one", rng)
        evokeds = {
            i: oddball(one, scatter(site, rng), rng)
            for i, one in enumerate(2 * subjects)
        }
        cohort = mne_mpls.compute_cohort_evoked_mpls(
            evokeds, heads, support="shared", **_WINDOW
        )
        maps = [stc for both in cohort.maps.values() for stc in both]
        test = mne_mpls.stats.compare(
            maps, design, "condition", src=cohort.forward, n_permutations=500
        )
        found.append(test.p_value <= 0.05)
    yield f"{len(heads)} subjects, 200 trials against 25", len(found), sum(found)


def oddball(
    subject: Subject, site: np.ndarray, rng: np.random.Generator
) -> list[mne.Evoked]:
    """Return one response twice, under the noise of 200 trials and of 25."""
    clean, averages = subject.record(site, 1e6, 0), []
    rows = [colin.cap_names(subject.cap).index(name) for name in clean.ch_names]
    background = colin.read_background(subject.cap, True, int(rng.integers(2)))[rows]
    clean.data *= 0.5 * background.std() / np.abs(clean.data).max()
    for trials in (200, 25):
        starts = rng.integers(background.shape[1] - len(clean.times), size=trials)
        one = clean.copy()
        one.data += np.mean([background[:, i : i + len(one.times)] for i in starts], 0)
        one.nave = trials
        averages.append(one.apply_baseline((None, 0)))
    return averages


def draw_picture(subject: Subject, root: Path) -> None:
    """Show a source in the left hand area on the subject's MRI."""
    evoked = subject.record(np.array([[-42.0, -25.0, 55.0]]), 5, 0)
    fwd = mne_mpls.morph_forward_to_template(subject.fwd, root)
    stc, fit = mne_mpls.apply_inverse_mpls(evoked, fwd, return_fit=True, **_WINDOW)
    name = subject.fwd["src"][0]["subject_his_id"]
    figure = mne_mpls.viz.plot_slices(
        stc, fwd, peaks=fit.peaks, subjects_dir=root, subject=name, threshold=0.05
    )
    figure.savefig(RESULTS / "own_mri_slices.png", dpi=80)


TABLES = {
    "gain": (
        (
            "Head",
            "One subject: median (mm)",
            "90th percentile (mm)",
            "Group: median (mm)",
            "Groups within 15 mm",
        ),
        gain,
    ),
    "level": (("Design, with no effect", "Studies", "Significant"), level),
}

if __name__ == "__main__":
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as folder:
        people = [make_subject(Path(folder), i) for i in range(len(_CAPS))]
        for name in sys.argv[1:] or ["picture", *TABLES]:
            if name == "picture":
                draw_picture(people[1], Path(folder))
            else:
                header, rows = TABLES[name]
                write_table(f"own_heads_{name}", header, rows(people, Path(folder)))
