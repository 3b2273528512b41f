from dataclasses import replace

import mne
import numpy as np
import pytest
from matplotlib.collections import LineCollection

from mne_mpls import find_peaks, get_template_subjects_dir, viz
from mne_mpls._standard import anatomy
from mne_mpls.simulation import simulate_patches
from mne_mpls.viz import _render


@pytest.fixture(autouse=True)
def without_opengl(monkeypatch):
    monkeypatch.setattr(_render, "has_opengl", lambda: False)


def words(ax):
    texts = [text.get_text() for text in ax.texts]
    return [text for text in texts if len(text) > 1 and text not in ("Left", "Right")]


def test_a_peak_is_named_where_it_can_be_seen(surface):
    stc = simulate_patches(surface, (8, -58, 42))
    name = f"1  {find_peaks(stc, surface)[0].region}"
    assert name == "1  precuneus-rh"
    figure = viz.plot_cortex(stc, surface, views=["right", "right_medial"], n_peaks=1)
    assert [words(ax) for ax in figure.axes[:2]] == [[], [name]]
    assert all("Right" in [t.get_text() for t in ax.texts] for ax in figure.axes[:2])
    (mark,) = (text for text in figure.axes[1].texts if text.get_text() == "1")
    assert mark.xy[0] > 0.6 and mark.xy[1] > 0.55  # behind and above
    figure = viz.plot_cortex(stc, surface, views="right", n_peaks=1)
    assert words(figure.axes[0]) == [f"{name} (hidden)"]
    assert not words(viz.plot_cortex(stc, surface, views="right", n_peaks=0).axes[0])


def test_a_long_legend_stays_in_the_figure(surface):
    stc = simulate_patches(surface, (-55, 10, 15))
    peak = replace(find_peaks(stc, surface)[0], radius=20.0, probability=0.9)
    figure = viz.plot_cortex(
        stc, surface, views=["left", "right"], peaks=[peak] * 4, n_peaks=4
    )
    figure.canvas.draw()
    assert words(figure.axes[0])[0].count("\n") > 10
    assert min(text.get_window_extent().y0 for text in figure.axes[0].texts) >= 0


def test_outlines_show_the_near_side_only(surface):
    stc = simulate_patches(surface, (8, -58, 42))
    figure = viz.plot_cortex(
        stc, surface, views=["left", "left_medial"], outlines=True, n_peaks=0
    )
    pieces = [
        len(lines.get_segments())
        for ax in figure.axes[:2]
        for lines in ax.collections
        if isinstance(lines, LineCollection)
    ]
    faces = anatomy.read_part("white", "lh")[1]
    labels = mne.read_labels_from_annot(
        "fsaverage", hemi="lh", subjects_dir=get_template_subjects_dir()
    )
    region = np.zeros(faces.max() + 1)
    for number, label in enumerate(labels, 1):
        region[label.vertices] = number
    crossings = (region[faces] != np.roll(region[faces], 1, axis=1)).sum()
    # Opposite views share out the borders of a surface that is nearly convex.
    assert len(pieces) == 2 and min(pieces) > 0.35 * crossings
    assert sum(pieces) == pytest.approx(crossings, rel=0.1)
