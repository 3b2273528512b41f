import matplotlib.pyplot as plt
import numpy as np
import pytest
from recordings import CENTER

from mne_mpls import viz
from mne_mpls._summaries.units import with_unit
from mne_mpls.simulation import simulate_patches


@pytest.fixture
def maps(volume):
    return {
        "left $1": simulate_patches(volume, CENTER, 0, waveforms=[4e-8, 1e-8]),
        "right": simulate_patches(volume, CENTER * [-1, 1, 1], 0, waveforms=[0, 2e-8]),
    }


def tops(figure):
    return [ax.get_ylim()[1] for ax in figure.axes if ax.get_ylabel() == "nA·m"]


def test_each_row_shows_its_own_map_under_its_name(maps, volume):
    figure = viz.plot_comparison(maps, volume, views=["axial", "coronal"])
    assert tops(figure) == pytest.approx([40, 20])
    for ax, (name, stc), side, sample in zip(
        figure.axes[:4:2], maps.items(), (-1, 1), (0, 1), strict=True
    ):
        assert ax.texts[-1].get_text() == f"{name}\n{1000 * stc.times[sample]:.0f} ms"
        image = ax.images[0]
        painted = np.nonzero(image.get_array()[..., 3])[1].mean()
        assert image.get_extent()[0] + painted == pytest.approx(side * 42, abs=8)


def test_a_shared_scale_ends_at_the_largest_value_shown(maps, volume):
    options = dict(views="axial", shared_scale=True, n_peaks=0)
    assert tops(viz.plot_comparison(maps, volume, **options)) == pytest.approx([40, 40])
    figure, axes = plt.subplots(1, 2)
    time = maps["right"].times[1]
    assert viz.plot_comparison(maps, volume, time=time, axes=axes, **options) is figure
    assert tops(figure) == pytest.approx([20, 20])


def test_refusals_name_the_map_and_leave_no_figure(maps, volume, surface):
    power = with_unit(maps["right"].copy() ** 2, "power")
    for given, options, message in [
        (list(maps.values()), {}, "a dict of source estimates"),
        ({}, {}, "maps is empty"),
        ({"fit": None}, {}, r"maps\['fit'\]"),
        ({"other": simulate_patches(surface, CENTER)}, {}, r"maps\['other'\].*not lie"),
        (maps | {"power": power}, dict(shared_scale=True), "cannot share"),
        (maps, dict(views=["above"]), "Unknown view"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            viz.plot_comparison(given, volume, **options)
    assert not plt.get_fignums()
