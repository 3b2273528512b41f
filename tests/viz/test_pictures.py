import os
import subprocess
import sys
from html.parser import HTMLParser
from typing import get_type_hints

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import pyvista
from recordings import CENTER, simulate

import mne_mpls
from mne_mpls import viz
from mne_mpls.simulation import simulate_patches
from mne_mpls.viz import _cortex, _render


def red_centre(figure, ax):
    """Return where the red pixels lie in an axes, from 0 to 1, or None."""
    figure.canvas.draw()
    rgb = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    (x0, y0), (x1, y1) = ax.get_window_extent().get_points().astype(int)
    y, x = np.nonzero(rgb[y0:y1, x0:x1, 0] > rgb[y0:y1, x0:x1, 2] + 50)
    return (x.mean() / (x1 - x0), y.mean() / (y1 - y0)) if len(x) else None


@pytest.mark.parametrize("name", ["surface", "volume"])
def test_glass_brain_puts_the_source_at_its_coordinates(name, request):
    fwd = request.getfixturevalue(name)
    stc = simulate_patches(fwd, CENTER, 0)
    peak = mne_mpls.find_peaks(stc, fwd)[0]
    assert np.linalg.norm(peak.mni - CENTER) < 10 and peak.value == pytest.approx(5e-8)
    figure = viz.plot_glass_brain(
        stc, fwd, views=["sagittal", "coronal", "axial", "right"]
    )
    for ax, plane in zip(figure.axes, ([1, 2], [0, 2], [0, 1]), strict=False):
        shown = ax.transLimits.inverted().transform(red_centre(figure, ax))
        np.testing.assert_allclose(shown, np.array(peak.mni)[plane], atol=3)
    assert red_centre(figure, figure.axes[3]) is None
    assert figure.axes[-1].get_ylabel() == "nA·m"
    assert figure.axes[-1].get_ylim() == pytest.approx((0, 50))


@pytest.mark.floors
def test_times_signs_and_axes(volume):
    other = CENTER * [-1, 1, 1]
    stc = simulate_patches(
        volume, [CENTER, other], waveforms=[[2e-8, 0], [0, 1e-8]]
    ).magnitude()
    assert [p.mni[0] for p in mne_mpls.find_peaks(stc, volume)] == [-42]
    assert [p.mni[0] for p in mne_mpls.find_peaks(-stc, volume, time=(0, 0.004))] == [
        -42,
        42,
    ]
    figure, ax = plt.subplots()
    assert (
        viz.plot_glass_brain(
            -stc, volume, views="axial", axes=ax, vmax=3e-9, title="$a_$"
        )
        is figure
    )
    assert figure.axes[-1].get_ylim() == pytest.approx((-3, 3))
    figure.canvas.draw()
    for options, message in [
        (dict(time=170), "outside"),
        (dict(views="top"), "Unknown view"),
        (dict(axes=ax), "3 Matplotlib axes"),
    ]:
        with pytest.raises(ValueError, match=message):
            viz.plot_glass_brain(stc, volume, **options)


def test_power_keeps_its_unit(evoked, volume, tmp_path):
    raw = mne.io.RawArray(np.tile(evoked.data, 400), evoked.info)
    power = mne_mpls.compute_band_power_mpls(raw, volume, {"all": (1, 120)})["all"]
    power.save(tmp_path / "power")
    for stc in (power - power / 2, mne.read_source_estimate(tmp_path / "power-vl.stc")):
        assert viz.plot_glass_brain(stc, volume).axes[-1].get_ylabel() == "(nA·m)²"


@pytest.mark.parametrize("opengl", [True, False])
@pytest.mark.parametrize(
    ("name", "shape"), [("surface", "inflated"), ("volume", "pial")]
)
def test_cortex_shows_the_right_side(name, shape, opengl, request, monkeypatch):
    if opengl and not _render.has_opengl():
        pytest.skip("This machine has no OpenGL.")
    monkeypatch.setattr(_render, "has_opengl", lambda: opengl)
    fwd = request.getfixturevalue(name)
    views = ["left", "right", "posterior", "dorsal"]
    figure = viz.plot_cortex(
        simulate_patches(fwd, (-42, -60, 50)), fwd, views=views, surface=shape
    )
    left, right, posterior, dorsal = (red_centre(figure, ax) for ax in figure.axes[:4])
    assert left[0] > 0.5 and left[1] > 0.5 and right is None
    assert posterior[0] < 0.5 and dorsal[0] < 0.5 and dorsal[1] < 0.5


@pytest.mark.floors
@pytest.mark.parametrize("plot", [viz.plot_glass_brain, viz.plot_cortex])
def test_axes_in_a_subfigure(plot, surface):
    figure = plt.figure(layout="constrained")
    axes = figure.subfigures(2)[0].subfigures(1, 2)[1].subplots(1, 2)
    stc = simulate_patches(surface, CENTER)
    assert plot(stc, surface, views=["left", "right"], axes=axes) is figure
    assert red_centre(figure, axes[0]) and not red_centre(figure, axes[1])


@pytest.mark.skipif(sys.platform != "linux", reason="X11 is forced to fail.")
def test_broken_opengl_is_noticed_without_a_crash():
    env = {k: v for k, v in os.environ.items() if k != "DISPLAY"}
    env |= dict(
        VTK_DEFAULT_OPENGL_WINDOW="vtkEGLRenderWindow",
        __EGL_VENDOR_LIBRARY_FILENAMES="none.json",
    )
    code = "from mne_mpls.viz._render import has_opengl; print(has_opengl())"
    done = subprocess.run(
        [sys.executable, "-c", code], env=env, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, "False")


@pytest.mark.floors
def test_interactive(surface, monkeypatch):
    stc = simulate_patches(surface, CENTER)
    monkeypatch.setattr(_render, "has_display", lambda: False)
    monkeypatch.setattr("pyvista.OFF_SCREEN", False)
    with pytest.raises(RuntimeError, match="needs a display"):
        viz.plot_cortex(stc, surface, interactive=True)
    if _render.has_opengl():
        monkeypatch.setattr("pyvista.OFF_SCREEN", True)
        plotter = viz.plot_cortex(stc, surface, interactive=True)
        assert list(plotter.scalar_bars.keys()) == ["nA·m"]
        plotter.close()


@pytest.mark.floors
def test_report_keeps_names_as_text(volume, tmp_path):
    name = '<img src=x onerror="alert(1)">'
    fwd = volume.copy()
    evoked = simulate(fwd)[0]
    evoked.comment = name
    stc, fit = mne_mpls.apply_inverse_mpls(evoked, fwd, return_fit=True)
    fit.ch_names[0] = name
    report = mne.Report()
    for title in (None, name + "2"):
        mne_mpls.add_to_report(report, stc, fit, fwd, title=title)
    report.save(tmp_path / "report.html", open_browser=False)
    text, attributes, parser = [], [], HTMLParser()
    parser.handle_data = text.append
    parser.handle_starttag = lambda tag, attrs: attributes.extend(dict(attrs))
    parser.feed((tmp_path / "report.html").read_text("utf-8"))
    assert "onerror" not in attributes
    for expected in (f"{name} (slasso)", f"{name}2", "Peaks", "explained variance"):
        assert expected in "".join(text)


def test_the_glass_brain_shows_no_grid(volume):
    points = 1000 * mne.transforms.apply_trans(
        mne.transforms.invert_transform(volume["mri_head_t"]), volume["source_rr"]
    )
    values = 1e-9 * np.exp(-((points - (-42, -28, 28)) ** 2).sum(axis=1) / 30**2)
    stc = mne.VolSourceEstimate(values[:, None], [volume["src"][0]["vertno"]], 0, 1)
    figure = viz.plot_glass_brain(stc, volume, views="sagittal", cmap="gray")
    shown = figure.axes[0].images[0].get_array()[..., 0]
    # Flat discs on this 14 mm grid would step by a quarter of the scale.
    assert shown.max() > 0.95 and np.abs(np.diff(shown)).max() < 0.05


def test_pictures_and_reports_show_the_radius(surface):
    stc, fit = mne_mpls.apply_inverse_mpls(
        simulate(surface)[0], surface, return_fit=True
    )
    peak = fit.peaks[0]
    glass = viz.plot_glass_brain(
        stc, surface, views="axial", peaks=fit.peaks, n_peaks=1
    )
    (ring,) = [p for p in glass.axes[0].patches if isinstance(p, plt.Circle)]
    assert (ring.center, ring.radius) == (peak.mni[:2], peak.radius)
    cortex = viz.plot_cortex(stc, surface, views="left", peaks=fit.peaks)
    for figure in (glass, cortex):
        texts = "".join(text.get_text() for text in figure.axes[0].texts)
        assert peak.region in texts and f"within {peak.radius:.0f} mm" in texts
    report = mne.Report()
    mne_mpls.add_to_report(report, stc, fit, surface)
    page = "".join(report.html)
    assert f"<td>{peak.region}" in page and f"<td>{peak.radius:.0f}</td>" in page
    with pytest.raises(TypeError, match="fit.peaks"):
        viz.plot_glass_brain(stc, surface, peaks=3)


def test_the_overloads_have_the_keywords_of_plot_cortex():
    hints = get_type_hints(viz.plot_cortex, localns=dict(pyvista=pyvista))
    for name in ("stc", "fwd", "interactive", "return"):
        del hints[name]
    assert get_type_hints(_cortex._CortexKeywords) == hints


def test_the_glass_brains_outline_is_in_mni_space(evoked, volume):
    stc = mne_mpls.apply_inverse_mpls(evoked, volume, "ridge")
    ax = mne_mpls.viz.plot_glass_brain(stc, volume, views="axial").axes[0]
    box = ax.collections[0].get_datalim(ax.transData)
    np.testing.assert_allclose(box.extents, [-70, -106, 70, 73], atol=8)
