from dataclasses import replace

import numpy as np
import pytest
from recordings import CENTER, simulate
from scipy.stats import ncx2

from mne_mpls import Peak, apply_inverse_mpls, find_peaks
from mne_mpls._summaries.certainty import _HEAD_ERROR_MM, Belief, _inside
from mne_mpls._summaries.fit import rate_peaks
from mne_mpls._summaries.words import describe
from mne_mpls.simulation import simulate_patches


def test_the_head_error_is_a_noncentral_chi():
    distance, radius = np.array([[0.0], [4], [25]]), np.array([3.0, 15, 40])
    expected = ncx2.cdf(
        (radius / _HEAD_ERROR_MM) ** 2, 3, (distance / _HEAD_ERROR_MM) ** 2
    )
    np.testing.assert_allclose(_inside(distance, radius), expected, atol=1e-6)


@pytest.mark.parametrize("distance", [0.0, 3.33, 41.07, 199.9, 500.0])
def test_the_table_of_chances_is_exact_to_four_digits(distance):
    belief = Belief((0, 1), np.array([[distance, 0, 0]]), np.ones((1, 1)))
    expected = _inside(np.array(distance), np.arange(1.0, 201.0))
    np.testing.assert_allclose(belief.within(np.zeros(3)), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, dict(method="ridge_l"), dict(support="sample", method="lasso")]
)
def test_a_fit_rates_the_peaks_that_find_peaks_gives(options, evoked, volume):
    stc, fit = apply_inverse_mpls(evoked, volume, return_fit=True, **options)
    plain = find_peaks(stc, volume)
    assert [(p.mni, p.index, p.region) for p in fit.peaks] == [
        (p.mni, p.index, p.region) for p in plain
    ]
    assert (
        plain[0].radius is None
        and np.linalg.norm(fit.peaks[0].mni - CENTER) < fit.peaks[0].radius
    )


def test_a_point_far_from_the_source_is_rated_a_ghost(evoked, volume):
    fit = apply_inverse_mpls(evoked, volume, return_fit=True)[1]
    ghost = find_peaks(simulate_patches(volume, (40, 40, 0), 0), volume)[0]
    (ghost,) = rate_peaks(fit, [ghost])
    assert ghost.probability < 0.3 < 0.8 < fit.peaks[0].probability


def test_the_nearest_source_of_two_independent_ones():
    points = np.array([[20.0, 0, 0], [5, 0, 0], [10, 0, 0], [60, 0, 0]])
    presence = np.array([[0.2, 0.5, 0, 0.3], [0, 0, 0.4, 0]])
    places, chances = Belief((0, 1), points, presence).nearest(np.zeros(3), 30)
    assert places[:, 0].tolist() == [5, 10, 20]
    np.testing.assert_allclose(chances, [0.5, 0.5 * 0.4, 0.2 * 0.6])


@pytest.mark.parametrize("kind", ["surface", "volume"])
def test_regions_have_chances(kind, request):
    fwd = request.getfixturevalue(kind)
    stc, fit = apply_inverse_mpls(simulate(fwd)[0], fwd, return_fit=True)
    names, chances = zip(*fit.peaks[0].regions, strict=True)
    assert {"postcentral-lh", "precentral-lh"} <= set(names[:3])
    assert list(chances) == sorted(chances, reverse=True) and 0.9 < sum(chances) < 1.01
    assert find_peaks(stc, fwd)[0].regions == ()


def test_a_doubtful_name_is_not_given_alone():
    peak = Peak((40, -20, 5), 1.0, 0.1, 0, "insula-rh", 25.0, 0.9)
    sure = (("insula-rh", 0.95), ("superiortemporal-rh", 0.05))
    doubtful = (("superiortemporal-rh", 0.4), ("insula-rh", 0.3))
    assert describe(replace(peak, regions=sure)).startswith("insula-rh, within")
    text = describe(replace(peak, regions=doubtful))
    assert text.startswith("superiortemporal-rh or insula-rh, within")
