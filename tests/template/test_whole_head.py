"""The finite elements against the analytic sphere, and the head that they give."""

import mne
import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from recordings import assert_same, data_path

import mne_mpls
from mne_mpls._template.electrodes import place_electrodes
from mne_mpls._template.head import compute_gain, read_head

RADII = np.array([0.078, 0.081, 0.0875, 0.0935])
SIGMAS = np.array([0.33, 1.71, 0.015, 0.41])


@pytest.fixture(scope="module")
def elements():
    pytest.importorskip("skfem")
    return pytest.importorskip("elements")


def layered_sphere(electrodes, sources):
    """Sum the Legendre series, carrying each order's field in from the scalp."""
    n, r = np.arange(1.0, 120), RADII / RADII[-1]
    potential, current = 1.0, 0.0
    for i in (3, 2, 1):
        growing = ((n + 1) * potential + current / SIGMAS[i]) / (2 * n + 1)
        decaying = (potential - growing) * (r[i] / r[i - 1]) ** (n + 1)
        growing *= (r[i - 1] / r[i]) ** n
        potential = growing + decaying
        current = SIGMAS[i] * (n * growing - (n + 1) * decaying)
    terms = (2 * n + 1) / (n * potential - current / SIGMAS[0]) / r[0] ** (n + 1)

    def monopoles(points):
        depth = np.linalg.norm(points, axis=1)
        series = np.vstack([0 * depth, (terms * (depth[:, None] / RADII[-1]) ** n).T])
        return legval(electrodes @ points.T / depth / RADII[-1], series, tensor=False)

    steps = [monopoles(sources + h) - monopoles(sources - h) for h in 1e-6 * np.eye(3)]
    return np.stack(steps, axis=-1) / 2e-6 / (4 * np.pi * SIGMAS[0] * RADII[-1])


def errors(gain, exact):
    gain, exact = gain - gain.mean(axis=0), exact - exact.mean(axis=0)
    return np.linalg.norm(gain - exact, axis=0) / np.linalg.norm(exact, axis=0)


def test_the_series_is_mnes_sphere():
    montage = mne.channels.make_standard_montage("biosemi32", head_size=RADII[-1])
    positions = montage.get_positions()["ch_pos"]
    info = mne.create_info(list(positions), 100.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    points = np.random.default_rng(0).uniform(-0.035, 0.035, (20, 3))
    sphere = mne.make_sphere_model(
        (0, 0, 0), RADII[-1], relative_radii=RADII / RADII[-1], sigmas=SIGMAS
    )
    src = mne.setup_volume_source_space(pos=dict(rr=points, nn=points))
    theirs = mne.make_forward_solution(info, None, src, sphere)["sol"]["data"]
    series = layered_sphere(np.array(list(positions.values())), points)
    assert errors(theirs.reshape(series.shape), series).max() < 0.02


def test_against_the_layered_sphere(elements):
    """With half the rays of the shipped head, up to 6 mm from the brain's surface."""
    rays, ones = elements.even_rays(1500), np.ones(1500)
    shells = np.outer(RADII, ones), np.outer(SIGMAS, ones)
    head = elements.solve(elements.Layers(np.zeros(3), rays, *shells), 500)
    electrodes = RADII[-1] * elements.even_rays(90)[:64]
    sources = np.vstack([r * elements.even_rays(50) for r in (0.02, 0.05, 0.072)])
    gain = compute_gain(head, electrodes, sources)
    assert errors(gain, layered_sphere(electrodes, sources)).max() < 0.03


def test_the_shipped_head_is_the_drawn_one(elements, info, surface):
    layers = pytest.importorskip("tissues").draw_head(700)
    assert (np.diff(layers.radii, axis=0) > 0.0025).all()
    assert layers.surface(3)[:, 2].min() < -0.14  # the neck
    electrodes = np.array(list(place_electrodes(info).values()))
    sources = mne.transforms.apply_trans(
        np.linalg.inv(surface["mri_head_t"]["trans"]), surface["source_rr"]
    )
    gains = [
        compute_gain(head, electrodes, sources)
        for head in (elements.solve(layers, 300), read_head("whole"))
    ]
    assert np.median(errors(*gains)) < 0.03


def test_both_heads_have_the_same_sources(info, surface):
    other = mne_mpls.make_template_forward(info, spacing="ico3", head="three_layer")
    assert_same(other["source_rr"], surface["source_rr"], 0)
    assert (surface["template"]["head"], other["template"]["head"]) == (
        "whole",
        "three_layer",
    )
    assert 0.1 < np.median(errors(other["sol"]["data"], surface["sol"]["data"])) < 0.5
    with pytest.raises(ValueError, match="head.*three_layer"):
        mne_mpls.make_template_forward(info, head="bem")


def test_ventral_dipoles_of_another_head_are_not_lifted():
    other = np.load(data_path("head-new-york/leadfield.npz"))
    points, true = other["sources"], other["gain"].astype(float)
    x, y, z = points.T
    ventral = np.flatnonzero((abs(x) > 25) & (y < -35) & (y > -85) & (z < -8))
    moments = np.random.default_rng(0).normal(size=(len(ventral), 3))
    fields = np.einsum("epx,px->ep", true[:, ventral], moments)
    gain = compute_gain(read_head("whole"), other["electrodes"] / 1e3, points / 1e3)
    spans = np.linalg.qr((gain - gain.mean(axis=0)).swapaxes(0, 1))[0].swapaxes(1, 2)
    moves = points[((spans @ fields) ** 2).sum(axis=1).argmax(axis=0)] - points[ventral]
    assert abs(moves[:, 2].mean()) < 2 and np.linalg.norm(moves, axis=1).mean() < 7
