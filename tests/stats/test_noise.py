"""Unequal trials must not pass for an effect, nor hide one."""

import pickle
from functools import partial

import mne
import numpy as np
import pytest
from designs import LINE, N_SOURCES, as_maps, bump, make_design
from recordings import CENTER, simulate
from scipy import stats

from mne_mpls import compute_cohort_evoked_mpls, compute_cohort_power_mpls
from mne_mpls._sources.registry import recall
from mne_mpls.stats import compare, read_maps, write_maps

DESIGNS = dict(group=make_design(8, 8), condition=make_design(12, conditions="ab"))


def with_trials(effect):
    design = DESIGNS[effect]
    return design.assign(trials=np.where(design[effect].isin(["g1", "b"]), 30, 100))


def currents(design, sizes, seed):
    white = np.random.default_rng(seed).standard_normal((len(design), N_SOURCES, 3, 2))
    noise = white * np.sqrt(30 / design["trials"].to_numpy())[:, None, None, None]
    return as_maps(noise + np.outer(sizes, bump())[..., None, None])


@pytest.mark.parametrize("size", [0, 1])
@pytest.mark.parametrize("effect", DESIGNS)
def test_signed_currents_keep_the_level(effect, size):
    design, options = with_trials(effect), dict(src=LINE, n_permutations=40)
    studies = [currents(design, np.full(len(design), size), seed) for seed in range(60)]
    tests = [compare(maps, design, effect, **options) for maps in studies]
    assert all(test.is_signed for test in tests)
    assert sum(t.p_value <= 0.05 for t in tests) <= stats.binom.isf(0.01, 60, 0.05)
    with pytest.warns(RuntimeWarning, match="noise makes a current look stronger"):
        lengths = compare(studies[0], design, effect, signed=False, **options)
    assert lengths.p_value <= 0.05


@pytest.mark.parametrize("stronger", [30, 100])
@pytest.mark.parametrize("effect", DESIGNS)
def test_signed_currents_find_an_effect_either_way(effect, stronger):
    design = with_trials(effect)
    maps = currents(design, 1 + (design["trials"] == stronger), 0)
    test = compare(maps, design, effect, src=LINE, n_permutations=100)
    assert np.sign(test.significant.data[12, 0]) == (1 if stronger == 30 else -1)


def test_bursts_that_short_recordings_miss_are_no_effect():
    design = make_design(8, conditions="ab").assign(seconds=[160, 20] * 8)
    rng, k, counts = np.random.default_rng(0), design["seconds"] / 20, np.zeros(2)
    for _ in range(150):
        power = 1e-20 * rng.gamma(k, 1 / k, (8, 16)).T.repeat(N_SOURCES // 8, axis=1)
        tests = [
            compare(as_maps(power), one, "condition", src=LINE)
            for one in (design, design.drop(columns="seconds"))
        ]
        counts += [test.p_value <= 0.05 for test in tests]
    assert [test.allows_for_skew for test in tests] == [True, False]
    assert counts[0] <= stats.binom.isf(0.02, 150, 0.05) < counts[1]


def record(fwd, seed, trials, nave=None, sfreq=250.0):
    field = simulate(fwd, CENTER, 1, 200)[0].data
    times = np.arange(-0.1, 0.041, 1 / sfreq)
    noise = np.random.default_rng(seed).standard_normal((len(field), len(times)))
    data = field * (times > -1e-9) + 15 * field.std() * noise / np.sqrt(trials)
    info = mne.create_info(fwd.ch_names, sfreq, "eeg")
    return mne.EvokedArray(data, info, -0.1, nave=nave or trials)


@pytest.mark.parametrize("nave", [None, 1])
def test_a_cohort_knows_its_trials_and_its_noise(nave, volume):
    people = [
        record(volume, i, 200 if i < 5 else 10, nave, 500.0 if i == 3 else 250.0)
        for i in range(10)
    ]
    cohort = compute_cohort_evoked_mpls(people, volume, tmin=0, support="shared")
    maps, design = list(cohort.maps.values()), make_design(5, 5)
    test = compare(maps, design, "group", src=volume)
    assert test.is_signed and test.p_value > 0.05
    with pytest.warns(RuntimeWarning, match="noise makes"):
        assert compare(maps, design, "group", src=volume, signed=False).p_value < 0.05
    for changed in (
        [stc.copy().mean() for stc in maps],
        [1e9 * stc for stc in pickle.loads(pickle.dumps(maps))],
    ):
        again = compare(changed, design, "group", src=volume)
        np.testing.assert_allclose(again.t.data, test.t.data, atol=1e-4)
    cropped = maps[0].copy().crop(0.02, 0.03)
    for one in (cropped, cropped.mean()):
        vectors = recall(one).vectors
        lengths = np.linalg.norm(vectors.currents(), axis=1)
        np.testing.assert_allclose(lengths, cropped.data[vectors.rows], 1e-5)
    with pytest.warns(RuntimeWarning, match="cannot allow for unequal trials"):
        squares = [stc**1.2 for stc in maps]
        assert not compare(squares, design, "group", src=volume).is_signed


@pytest.mark.parametrize("support", ["shared", "auto"])
def test_a_long_window_is_kept_as_a_filter(support, volume, tmp_path):
    people = [record(volume, seed, 100, sfreq=2000.0) for seed in range(2)]
    solve = partial(compute_cohort_evoked_mpls, people, volume, tmin=0, support=support)
    write_maps(tmp_path / "maps.h5", solve().maps.values())
    stc, expected = read_maps(tmp_path / "maps.h5")[0], solve(pick_ori="vector").maps[0]
    vectors = recall(stc.crop(0.01, 0.03)).vectors
    assert vectors.data.shape[2] < len(volume.ch_names) < len(stc.times)
    currents = expected.crop(0.01, 0.03).data[vectors.rows]
    np.testing.assert_allclose(vectors.currents(), currents, 0, 1e-5 * currents.max())


def test_maps_of_power_know_their_good_seconds(info, volume):
    data = 1e-5 * np.random.default_rng(0).standard_normal((19, 5000))
    raw = mne.io.RawArray(data, info)
    short = raw.copy().set_annotations(mne.Annotations(5, 15, "BAD"))
    (maps,) = compute_cohort_power_mpls(
        [[raw, short]], volume, dict(a=(8, 13))
    ).maps.values()
    assert [recall(own["a"]).amount for own in maps] == pytest.approx([20, 5], 0.01)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("effect", DESIGNS)
def test_the_waveform_of_a_current_that_reverses_is_that_current(effect, normalize):
    design = with_trials(effect)
    is_late = (design["trials"] == 30).to_numpy()
    waves = np.sin(np.linspace(0.8, 5.8, 30) - 0.8 * is_late[:, None])
    data = np.einsum("rt,s,o->rsot", waves, bump(), [0.6, 0, -0.8])
    data += 0.005 * np.random.default_rng(0).standard_normal(data.shape)
    options = dict(src=LINE, by_time=True, normalize=normalize, n_permutations=100)
    test = compare(as_maps(data), design, effect, **options)
    assert test.is_signed and test.waveforms["cluster"].nunique() > 1
    for cluster, table in test.waveforms.groupby("cluster"):
        shown = table["value"].to_numpy().reshape(waves.shape)
        true = waves * bump()[test.cluster_sources[cluster - 1]].mean()
        factors = (shown * true).sum(axis=1) / (true**2).sum(axis=1)
        np.testing.assert_allclose(shown / factors[:, None], true, atol=0.02)
        if normalize:  # which makes the mean size one
            factors *= np.abs(waves).mean() * bump().mean()
        np.testing.assert_allclose(abs(factors), 1, atol=0.25)
        # At the peak, the waveforms differ in the way that t says.
        found = test.clusters.iloc[cluster - 1]
        at_peak = shown[:, round(found["peak_time"])]
        assert found["t"] * (at_peak[is_late].mean() - at_peak[~is_late].mean()) > 0
