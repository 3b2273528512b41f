"""Maps are plain estimates, and their records last."""

import gc
import pickle

import mne
import numpy as np
import pytest
from command_line import LEFT, response, rhythms
from designs import as_maps, make_design, noise

import mne_mpls
from mne_mpls._sources import registry
from mne_mpls._sources.provenance import Provenance, Vectors
from mne_mpls._summaries.units import unit_of
from mne_mpls.stats import compare, read_maps, write_maps

DESIGN = make_design(4, 4)


@pytest.fixture
def forget(monkeypatch):
    """Return a function after which all is as in a new process."""
    return lambda: monkeypatch.setattr(registry, "_registry", registry._Registry())


@pytest.fixture
def cohort(volume):
    people = [response(volume, "", LEFT, seed=seed) for seed in range(8)]
    for evoked, trials in zip(people, [200] * 4 + [25] * 4, strict=True):
        evoked.nave = trials
    return mne_mpls.compute_cohort_evoked_mpls(
        people, volume, tmin=0.08, tmax=0.12, support="shared"
    )


def test_the_correction_survives_files_and_processes(cohort, forget, volume, tmp_path):
    maps = list(cohort.maps.values())
    expected = compare(maps, DESIGN, "group", src=volume)
    plain = mne.VolSourceEstimate(maps[0].data, maps[0].vertices, 0, 1)
    assert expected.is_signed
    assert vars(maps[0]).keys() == vars(expected.t).keys() == vars(plain).keys()

    def check(again):
        test = compare(again, DESIGN, "group", src=volume)
        np.testing.assert_allclose(test.t.data, expected.t.data, atol=1e-3)

    for i, stc in enumerate(maps):
        stc.save(tmp_path / f"{i}-vl.stc")
    read = [mne.read_source_estimate(tmp_path / f"{i}-vl.stc") for i in range(8)]
    check(read)
    write_maps(path := tmp_path / "maps.h5", [stc.mean() for stc in maps])
    pickled = pickle.dumps(cohort)
    forget()
    with pytest.warns(RuntimeWarning, match="cannot allow for unequal trials"):
        assert not compare(read, DESIGN, "group", src=volume).is_signed
    check(read_maps(path))
    forget()
    check(pickle.loads(pickled).maps.values())
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_maps(path, maps)
    with pytest.raises(ValueError, match="not a file that write_maps wrote"):
        read_maps(tmp_path / "0-vl.stc")


def test_records_come_back_from_workers(volume):
    recordings = [rhythms(volume, seconds=seconds) for seconds in (8, 12)]
    cohort = mne_mpls.compute_cohort_power_mpls(
        recordings, volume, dict(theta=(4, 8)), relative=True, n_jobs=2
    )
    maps = [own["theta"] for own in cohort.maps.values()]
    assert [registry.recall(stc).amount for stc in maps] == [8, 12]
    assert unit_of(maps[0].mean(), None)[1] == "Relative power"


def test_only_old_records_of_maps_that_are_gone_are_forgotten(forget, monkeypatch):
    forget()
    monkeypatch.setattr(registry, "_MOST_BYTES", 50_000)
    data, kept = noise(30), []
    for i, row in enumerate(data):
        (stc,) = as_maps(row[None])
        vectors = Vectors(np.arange(1), np.zeros((1, 3, 500)), 0, 1)
        registry.remember(stc, Provenance(amount=i + 1, vectors=vectors))
        kept = kept or [stc]
    gc.collect()
    found = [registry.recall(stc).amount for stc in as_maps(data)]
    assert found[0] == 1 and found[-4:] == [27, 28, 29, 30] and not any(found[1:20])
