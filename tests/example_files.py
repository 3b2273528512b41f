"""Small simulated files, by the names that the manual's snippets use."""

import shutil

import mne
import nibabel as nib
import numpy as np
import pandas as pd
from command_line import RIGHT, rhythms

import mne_mpls
from mne_mpls.simulation import simulate_evoked, simulate_patches

SUBJECTS = [f"s{number:02}" for number in range(1, 9)]


def write_examples(folder, fwd):
    for name in ("averages", "rest", "recordings", "clinic"):
        (folder / name).mkdir()
    people = pd.DataFrame(dict(subject=SUBJECTS, group=["control", "patient"] * 4))
    people["age"], people["score"] = np.random.default_rng(0).integers(20, 60, (2, 8))
    people[:4].to_csv(folder / "averages/subjects.csv", index=False)
    design = people.merge(pd.DataFrame(dict(condition=["rest", "task"])), how="cross")
    design["file"] = design["subject"] + "_" + design["condition"] + ".edf"
    design.to_csv(folder / "rest/subjects.csv", index=False)
    for seed, name in enumerate(design["file"]):
        rhythms(fwd, 1 + seed % 2, seed=seed).export(folder / "rest" / name)
    # The commands map every file of a folder, so these have as few as their tests need.
    clinic = design.query("condition == 'rest'")[:6].drop(columns="condition")
    clinic["group"] = ["control"] * 5 + ["patient"]
    for name, table, rows in (
        ("clinic", "patient.csv", clinic),
        ("recordings", "subjects.csv", design[:10]),
    ):
        rows.to_csv(folder / table, index=False)
        for file in rows["file"]:
            shutil.copy(folder / "rest" / file, folder / name)
    for seed, name in enumerate(SUBJECTS):
        averages = [_n170(fwd, "face", 2, seed), _n170(fwd, "car", 1, seed + 10)]
        mne.write_evokeds(folder / f"{name}-ave.fif", averages)
    for name in SUBJECTS[:4]:
        shutil.copy(folder / f"{name}-ave.fif", folder / "averages")
    for path in folder.glob("rest/*.edf"):
        shutil.copy(path, folder)

    faces = [_n170(fwd, "faces", 2, 0), _n170(fwd, "objects", 1, 1)]
    mne.write_evokeds(folder / "faces-ave.fif", faces)
    trials = [_n170(fwd, "", 2 - i % 2, i).data for i in range(16)]
    events = np.array([[200 * i, 0, 1 + i % 2] for i in range(16)])
    epochs = mne.EpochsArray(trials, faces[0].info, events, -0.2, dict(face=1, car=2))
    epochs.metadata = pd.DataFrame(dict(load=np.resize([1, 3, 2, 4, 2], 16)))
    epochs.save(folder / "faces-epo.fif")
    rhythms(fwd).export(folder / "rest.edf")
    for name, marks in {
        "movement.edf": ["T1", "T2"],
        "spikes.edf": ["spike"],
        "seizure.edf": ["onset"],
    }.items():
        raw = rhythms(fwd, seconds=60)
        onsets = np.arange(5, 54, 8)
        raw.set_annotations(mne.Annotations(onsets, 0, np.resize(marks, len(onsets))))
        raw.export(folder / name)
    _write_head(folder, fwd)


def _n170(fwd, name, size, seed):
    times = np.arange(-50, 75) / 250
    wave = size * 2e-8 * np.exp(-(((times - 0.16) / 0.02) ** 2))
    stc = simulate_patches(fwd, RIGHT, waveforms=wave, tmin=-0.2)
    evoked = simulate_evoked(fwd, stc, 6 * size, rng=seed)[0]
    evoked.comment = name
    return evoked


def _write_head(folder, fwd):
    """Write two copies of the template as subjects, and an atlas of two regions."""
    template = mne_mpls.get_template_subjects_dir() / "fsaverage"
    for name in SUBJECTS[:2]:
        shutil.copytree(template, folder / "subjects" / name)
        own = fwd.copy()
        for space in own["src"]:
            space["subject_his_id"] = name
        mne.write_forward_solution(folder / f"{name}-fwd.fif", own)
    table = "subject,forward\ns01,s01-fwd.fif\ns02,s02-fwd.fif\ns03,\n"
    (folder / "heads.csv").write_text(table)
    affine = nib.affines.from_matvec(10 * np.eye(3), [-95, -115, -75])
    labels = np.ones((20, 22, 18), np.int16)
    labels[10:] = 2
    nib.Nifti1Image(labels, affine).to_filename(folder / "AAL.nii")
    (folder / "AAL.txt").write_text("1 Left\n2 Right\n")
