"""How well a fit explains the data, and how its weight was chosen."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from .._sensors.montage import is_referential, read_montage
from .._sensors.names import EARS, has_position, read_labels
from .._sensors.units import SENSOR_UNITS
from .._sensors.wiring import sensor_positions, wire
from .._sources.sources import ForwardLike, as_forward
from .._summaries.fit import FitMPLS
from .._utils.checks import check_array, check_type
from ._common import mark_sides


def plot_fit(fit: FitMPLS, fwd: ForwardLike, *, time: float | None = None) -> Figure:
    """Draw the measured, fitted and residual topographies, and the selection curve.

    Parameters
    ----------
    fit : FitMPLS
        From ``return_fit=True``. A band's fit is drawn as each channel's root mean
        square.
    fwd : mne.Forward | InverseMPLS
        The forward model, which has the sensors' positions.
    time : float | None
        The time in s; by default that of the strongest signal.

    Returns
    -------
    fig : matplotlib.figure.Figure
        One row for each type of sensor. A bipolar channel is drawn midway between its
        electrodes.
    """
    check_type("fit", fit, FitMPLS, "the FitMPLS that return_fit=True gives")
    info, times = _located(fit.fitted.info, as_forward(fwd)), fit.fitted.times
    types = np.array(info.get_channel_types())
    measured = fit.fitted.data + fit.residual.data
    t = int(np.linalg.norm(measured[types == types[0]], axis=0).argmax())
    if time is not None:
        t = int(np.abs(times - check_array("time", time, 0)).argmin())
        if abs(times[t] - time) > 1 / info["sfreq"]:
            raise ValueError(f"time {time} is outside {times[0]:g} to {times[-1]:g} s.")
    kinds, is_band = list(dict.fromkeys(types)), "band" in fit.settings
    figure = plt.figure(figsize=(10, 2.7 * len(kinds)), layout="constrained")
    grid = figure.add_gridspec(len(kinds), 4, width_ratios=[1, 1, 1, 1.4])
    maps = {
        f"Measured, {1000 * times[t]:.0f} ms": measured,
        "Fitted": fit.fitted.data,
        "Residual": fit.residual.data,
    }
    if is_band:  # its columns are components
        names = ("Measured (RMS)", "Fitted", "Residual")
        sizes = (np.linalg.norm(data, axis=1, keepdims=True) for data in maps.values())
        maps, t = dict(zip(names, sizes, strict=True)), 0
    for row, kind in enumerate(kinds):
        picks, (factor, label) = np.flatnonzero(types == kind), SENSOR_UNITS[kind]
        top = factor * np.abs(next(iter(maps.values()))[picks, t]).max() or 1.0
        shown, merge = (
            _distinct(info, picks) if kind == "eeg" else (picks, np.eye(len(picks)))
        )
        panels = [figure.add_subplot(grid[row, column]) for column in range(3)]
        for ax, (name, data) in zip(panels, maps.items(), strict=True):
            image, _ = mne.viz.plot_topomap(
                factor * merge @ data[picks, t],
                mne.pick_info(info, shown, verbose=False),
                axes=ax,
                vlim=(0 if is_band else -top, top),
                cmap="Reds" if is_band else "RdBu_r",
                contours=0,
                show=False,
            )
            mark_sides(ax, "LR")
            is_fit = name == "Fitted"
            ax.set_title(
                f"Fitted ({fit.explained_variance:.0%} explained)" if is_fit else name
            )
        figure.colorbar(image, ax=panels, shrink=0.7, label=label)
    if np.isfinite(fit.alpha):
        _draw_curve(figure.add_subplot(grid[0, 3]), fit)
    return figure


def _located(info: mne.Info, fwd: mne.Forward) -> mne.Info:
    """Return a copy with the forward's positions, unless the channels have theirs."""
    info, montage = info.copy(), read_montage(info)
    if all(map(has_position, info["chs"])) and is_referential(montage):
        return info
    wiring, rows = wire(info["ch_names"], montage, fwd), fwd["sol"]["row_names"]
    is_ear = [label.electrode in EARS for label in read_labels(rows).values()]
    weights = wiring.matrix.clip(0) - wiring.matrix.clip(max=0) * ~np.array(is_ear)
    places = (
        weights @ np.nan_to_num(sensor_positions(fwd)) / weights.sum(axis=1)[:, None]
    )
    known = {ch["ch_name"]: ch["loc"] for ch in fwd["info"]["chs"]}
    for channel in info["chs"]:
        name = channel["ch_name"]
        if name in montage and name in wiring.names:
            channel["loc"][:3] = places[wiring.names.index(name)]
        elif name in known:
            channel["loc"] = known[name].copy()
    return info


def _distinct(info: mne.Info, picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one channel for each place, and the matrix that averages those there."""
    positions = np.array([info["chs"][i]["loc"][:3] for i in picks])
    first = (cdist(positions, positions) < 1e-4).argmax(axis=1)
    members = np.unique(first)[:, None] == first
    return picks[np.unique(first)], members / members.sum(axis=1, keepdims=True)


def _draw_curve(ax: Axes, fit: FitMPLS) -> None:
    rule = fit.settings["alpha"]
    ax.set_title(f"alpha = {fit.alpha:.3g}")
    if not len(fit.alphas):
        ax.text(0.5, 0.5, "No selection curve", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    ax.semilogx(fit.alphas, fit.scores, ".-", color="0.2")
    ax.axvline(fit.alpha, color="tab:red")
    ax.tick_params(axis="x", which="minor", labelbottom=len(fit.alphas) < 2)
    # The rule's own measure discounts noise and errors: it is no share of the data.
    ax.set(
        xlabel="alpha",
        ylabel="Misfit that sets alpha" if rule == "auto" else rule.upper(),
    )
