import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import find_peaks, peak_prominences

from mne_mpls._utils.turns import find_turns, prominence


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(0, 6), min_size=1, max_size=30), st.integers(0, 6))
def test_they_are_scipys(values, height):
    values = np.array(values, float)
    peaks = find_peaks(values, height=height, plateau_size=1)[1]["left_edges"]
    np.testing.assert_array_equal(find_turns(values, height), peaks)
    expected = peak_prominences(np.pad(values, 1), peaks + 1)[0]
    np.testing.assert_array_equal([prominence(values, i) for i in peaks], expected)
