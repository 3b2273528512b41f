import contextlib
import gc
import weakref

import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, oscillations, simulate

from mne_mpls import compute_cohort_evoked_mpls, compute_cohort_power_mpls
from mne_mpls._cohorts import runner

THETA = {"theta": (4, 8)}
DROPPED = ["Fz", "Cz", "Pz", "F3", "F4", "C3", "C4", "P3", "P4"]


@pytest.fixture
def templates(volume, monkeypatch):
    """Record each template, and how many were in memory when it was made."""
    made, alive = [], []

    def make(info, kind):
        gc.collect()
        alive.append(sum(template() is not None for template in made))
        fwd = mne.pick_channels_forward(volume, info.ch_names)
        made.append(weakref.ref(fwd))
        return fwd

    monkeypatch.setattr("mne_mpls._cohorts.caps.make_template_forward", make)
    return alive


def test_many_caps_are_each_made_once_and_few_are_kept(templates, volume):
    raw = oscillations(volume, [CENTER], [np.sin(np.arange(500) / 3)])
    recordings = [raw.copy().drop_channels(name) for name in 2 * DROPPED]
    cohort = compute_cohort_power_mpls(recordings, "volume", THETA)
    assert len(templates) == len(DROPPED) and max(templates) <= 4
    assert list(cohort.maps) == list(range(len(recordings)))
    assert cohort.forward.ch_names == recordings[0].ch_names
    expected = compute_cohort_power_mpls(recordings, volume, THETA)
    for key, maps in cohort.maps.items():
        assert_same(maps["theta"], expected.maps[key]["theta"], 1e-6)


def test_templates_that_were_dropped_are_made_again(templates, volume):
    people = [
        simulate(volume, seed=seed)[0].del_proj().drop_channels(name)
        for seed, name in enumerate([*DROPPED, "Fz"])
    ]
    cohort = compute_cohort_evoked_mpls(people, "volume")
    assert len(DROPPED) < len(templates) < 2 * len(DROPPED) and max(templates) <= 4
    expected = compute_cohort_evoked_mpls(people, volume)
    for key, stc in cohort.maps.items():
        assert_same(stc, expected.maps[key], 1e-6)


def test_a_subject_who_fails_does_not_spoil_their_cap(templates, volume):
    evoked = simulate(volume)[0].del_proj()
    people = [evoked.copy().drop_channels(name) for name in [*DROPPED[:6], "F4"]]
    people[4].info["bads"] = people[4].ch_names[2:]
    with pytest.warns(RuntimeWarning, match="1 of 7.*Too few channels"):
        cohort = compute_cohort_evoked_mpls(people, "volume")
    assert list(cohort.errors) == [4]


def test_workers_are_handed_whole_paths(volume, tmp_path, monkeypatch):
    """A worker that is used again stays in the folder where it began."""
    raw = oscillations(volume, [CENTER], [np.sin(np.arange(500) / 3)])
    (tmp_path / "data").mkdir()
    raw.save(tmp_path / "data" / "one_raw.fif")
    monkeypatch.chdir(tmp_path / "data")
    work = runner._work

    def elsewhere(*arguments):
        with contextlib.chdir(tmp_path):
            return work(*arguments)

    monkeypatch.setattr(runner, "_work", elsewhere)
    cohort = compute_cohort_power_mpls(["one_raw.fif"], volume, THETA, "ridge")
    assert list(cohort.maps) == ["one_raw.fif"]
