import tracemalloc

import mne
import numpy as np
import pytest
from recordings import CENTER, assert_same, miss, oscillations, simulate

import mne_mpls
from mne_mpls import (
    apply_inverse_mpls,
    apply_inverse_mpls_epochs,
    apply_inverse_mpls_raw,
)

pytestmark = pytest.mark.floors


@pytest.fixture
def raw(volume):
    return oscillations(volume, [CENTER], [np.sin(np.arange(1200) / 2)])


def test_a_prepared_inverse_stands_in(evoked, noise_cov, volume):
    inverse = mne_mpls.make_inverse_mpls(evoked.info, volume, noise_cov)
    assert inverse["src"] is volume["src"]
    for method in ("slasso", "ridge"):
        stc = apply_inverse_mpls(evoked, inverse, method)
        assert_same(stc, apply_inverse_mpls(evoked, volume, method, noise_cov), 1e-12)
    assert miss(stc, inverse) == miss(stc, volume)
    with pytest.raises(ValueError, match="depth cannot be changed"):
        apply_inverse_mpls(evoked, inverse, depth=0.5)


def test_conditions_share_support_and_weight(volume):
    strong, weak = (
        simulate(volume)[0],
        simulate(volume, CENTER * [-1, 1, 1], 5, seed=1)[0],
    )
    half = mne.EvokedArray(strong.data / 2, strong.info)
    stcs, fits = apply_inverse_mpls([strong, weak, half], volume, return_fit=True)
    assert [stc.shape[1] for stc in stcs] == [3, 5, 3] and fits[0].alpha == fits[
        1
    ].alpha
    np.testing.assert_array_equal(stcs[0].data[:, 0] > 0, stcs[1].data[:, 0] > 0)
    assert_same(stcs[2] * 2, stcs[0], 1e-9)
    assert (
        miss(stcs[0], volume) < 21 and miss(stcs[1], volume, CENTER * [-1, 1, 1]) < 21
    )
    with pytest.raises(ValueError, match=r"different channels \(Cz\)"):
        apply_inverse_mpls([strong, weak.del_proj().drop_channels("Cz")], volume)


@pytest.mark.parametrize(("n_jobs", "preload"), [(None, False), (2, True)])
def test_epochs_equal_their_evokeds(n_jobs, preload, raw, volume):
    raw.set_annotations(mne.Annotations([2.2], [0.1], "bad"))
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=preload)
    log = epochs.drop_log
    stcs = apply_inverse_mpls_epochs(epochs, volume, n_jobs=n_jobs)
    generator = apply_inverse_mpls_epochs(epochs, volume, return_generator=True)
    assert epochs.drop_log == log and len(stcs) == 5 and iter(generator) is generator
    for stc, yielded, evoked in zip(
        stcs, generator, epochs.iter_evoked(copy=True), strict=True
    ):
        assert_same(stc, apply_inverse_mpls(evoked, volume))
        assert_same(stc, yielded)


@pytest.mark.parametrize(
    "options",
    [
        dict(support="window"),
        dict(method="nn_slasso", support="window"),
        dict(method="lasso", support="sample", alpha=0.3),
    ],
)
def test_raw_equals_the_same_data_as_evoked(options, raw, volume):
    stc = apply_inverse_mpls_raw(
        raw, volume, start=100, stop=160, buffer_size=25, **options
    )
    evoked = mne.EvokedArray(raw.get_data()[:, 100:160], raw.info)
    assert stc.tmin == 1.0
    assert_same(stc, apply_inverse_mpls(evoked, volume, **options), 0.01)


def test_raw_memory_does_not_grow(volume):
    def peak(n_times):
        raw = oscillations(volume, [CENTER], [np.sin(np.arange(n_times) / 2)])
        tracemalloc.start()
        pieces = apply_inverse_mpls_raw(raw, volume, return_generator=True)
        assert sum(stc.shape[1] for stc in pieces) == n_times
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(200_000) < 1.2 * peak(20_000)


def test_progress_follows_verbose(raw, volume, capsys):
    epochs = mne.make_fixed_length_epochs(raw, 4.0)
    for verbose in (True, False):
        apply_inverse_mpls_epochs(epochs, volume, verbose=verbose)
        assert ("3/3" in "".join(capsys.readouterr())) == verbose


def test_wrong_containers(raw, evoked, volume):
    with pytest.raises(TypeError, match="apply_inverse_mpls_raw"):
        apply_inverse_mpls(raw, volume)
    with pytest.raises(TypeError, match="mne.Forward"):
        apply_inverse_mpls(evoked, "fwd.fif")
    with pytest.raises(ValueError, match="stop <= 1200"):
        apply_inverse_mpls_raw(raw, volume, stop=5000)
    with pytest.raises(ValueError, match="n_jobs"):
        apply_inverse_mpls_raw(raw, volume, n_jobs=0)
