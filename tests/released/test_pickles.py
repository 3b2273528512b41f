"""What users pickled with earlier releases loads."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from mne_mpls._summaries.units import unit_of


@pytest.fixture
def stored():
    """Release 0.2's maps of two sources, and a fit with the peak that it then gave.

    Those of 0.1 name nothing that these do not. The fit's sensor data were taken out.
    """
    return pickle.loads(Path(__file__).with_name("release_0.2.pickle").read_bytes())


def test_maps_load_and_their_methods_work(stored):
    power, evoked = stored["power"], stored["evoked"]
    assert unit_of(power, None)[1] == "(nA·m)²"
    np.testing.assert_allclose((4 * power).mean().sqrt().data, [[4e-9], [6e-9]])
    np.testing.assert_allclose(power.data, [[4e-18], [9e-18]])
    first = evoked.copy().crop(0, 0).mean()
    np.testing.assert_allclose((1e9 * first.data) ** 2, [[35], [251]], 1e-5)


@pytest.mark.filterwarnings("ignore:The MNI coordinates are approximate")
def test_a_fit_rates_its_peaks_as_it_did(stored):
    peak, (radius, probability) = stored["fit"].peaks[0], stored["rating"]
    assert peak.radius == pytest.approx(radius, abs=0.11)
    assert peak.probability == pytest.approx(probability, abs=0.002)
