"""A map's part of a report, for MNE's reports and for the command line's."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne
from markupsafe import Markup
from matplotlib.figure import Figure

from .._sources.sources import Estimate, ForwardLike, read_sources
from .._summaries.fit import FitMPLS, rate_peaks
from .._summaries.peaks import Peak, find_peaks
from .._summaries.snapshot import snapshot_to_show
from .._summaries.units import unit_of
from .._summaries.words import (
    PEAK_LEGEND,
    describe_fit,
    has_radius,
    is_clear,
    name_doubt,
    name_likely,
    name_rhythm,
)
from .._utils.checks import check_type
from ._diagnostics import plot_fit
from ._glass import plot_glass_brain

_MOST_PEAKS = 10


def add_to_report(
    report: mne.Report,
    stc: Estimate,
    fit: FitMPLS,
    fwd: ForwardLike,
    *,
    title: str | None = None,
    time: float | None = None,
    subjects_dir: str | Path | None = None,
) -> None:
    """Add a section with the map, its peaks, the fit to the data and the settings.

    Parameters
    ----------
    report : mne.Report
        The report to add to.
    stc : source estimate
        The estimate, of a response or of a band's power, from a call with
        ``return_fit=True``.
    fit : FitMPLS
        The diagnostics from the same call.
    fwd : mne.Forward | InverseMPLS
        The forward model.
    title : str | None
        The section's name, as plain text; by default the condition and the method.
    time : float | None
        The time to show, in s; by default that of the largest current.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, for the MNI transform of an individual head.
    """
    check_type("report", report, mne.Report, "an mne.Report")
    check_type("fit", fit, FitMPLS, "the FitMPLS that return_fit=True gives")
    check_type("title", title, str | None, "text")
    time = snapshot_to_show(stc, read_sources(fwd), time).time
    peaks = rate_peaks(fit, find_peaks(stc, fwd, time=time, subjects_dir=subjects_dir))
    section = title or f"{fit.fitted.comment or 'Sources'} ({fit.method})"
    place: dict[str, Any] = dict(section=section, tags=("mpls",))
    for name, figure in draw_fit(stc, fit, fwd, peaks, time, subjects_dir).items():
        report.add_figure(figure, name, **place)
        plt.close(figure)
    legend = Markup("<p>{}</p>").format(PEAK_LEGEND) * bool(peaks)
    report.add_html(
        str(peak_table(peaks, *unit_of(stc, None), "band" in fit.settings) + legend),
        "Peaks",
        **place,
    )
    report.add_html(str(fit_table(describe_fit(fit))), "Settings", **place)


def draw_fit(
    stc: Estimate,
    fit: FitMPLS,
    fwd: ForwardLike,
    peaks: Sequence[Peak],
    time: float | None,
    subjects_dir: str | Path | None,
) -> dict[str, Figure]:
    """Draw a map and its fit to the data at one time, and give each its caption."""
    time = snapshot_to_show(stc, read_sources(fwd), time).time
    name = "Map" if "band" in fit.settings else f"Map at {1000 * time:.0f} ms"
    return {
        name: plot_glass_brain(
            stc, fwd, time=time, peaks=peaks, subjects_dir=subjects_dir
        ),
        "Fit and selection": plot_fit(fit, fwd, time=time),
    }


def fit_table(described: Mapping[str, Any]) -> Markup:
    """Return the table of what ``describe_fit`` gives."""
    rows = dict(described, channels=", ".join(described["channels"]))
    return table(("Setting", "Value"), rows.items())


def peak_table(
    peaks: Sequence[Peak], factor: float, unit: str, is_band: bool = False
) -> Markup:
    """Return the table of the strongest peaks, with ``factor`` to their unit."""
    if not peaks:
        return Markup("<p>The map is empty.</p>")
    header = ["Region", "x (MNI, mm)", "y", "z", unit]
    header += ["Radius (mm)", "Chance to be real"] * (peaks[0].radius is not None)
    header += ["Rhythm"] * is_band
    return table(header, (_row(peak, factor, is_band) for peak in peaks[:_MOST_PEAKS]))


def table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> Markup:
    """Return a table, in which every cell stays text."""

    def line(cell: str, values: Iterable[Any]) -> Markup:
        return Markup("<tr>{}</tr>").format(
            Markup().join(map(Markup(cell).format, values))
        )

    return Markup(
        '<table class="table table-sm"><thead>{}</thead><tbody>{}</tbody></table>'
    ).format(
        line("<th>{}</th>", header),
        Markup().join(line("<td>{}</td>", row) for row in rows),
    )


def _row(peak: Peak, factor: float, is_band: bool) -> list[str]:
    row = [
        name_likely(peak) if peak.region else "",
        *(f"{x:z.0f}" for x in peak.mni),
        f"{factor * peak.value:.3g}",
    ]
    if peak.radius is not None and peak.probability is not None:
        chance = f"{min(peak.probability, 0.99):.0%}"
        row += [
            f"{peak.radius:.0f}" if has_radius(peak) else "",
            chance if is_clear(peak) else f"{name_doubt(peak, is_band)} ({chance})",
        ]
    return row + [name_rhythm(peak)] * is_band
