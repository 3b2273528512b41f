"""Write the page and the methods text."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import jinja2

from .._results.folder import locked
from .._results.layout import METHODS, REPORT, SIMULATED
from .._results.ledger import Ledger
from .._results.results import Results, Stored, open_stored
from .._summaries.units import UNITS
from .._summaries.words import (
    PEAK_LEGEND,
    has_radius,
    is_clear,
    lacks_rhythm,
    leading_peak,
    name_doubt,
    name_rhythm,
)
from ..stats._permutation import LEVEL
from .anatomy import pack_anatomy
from .dots import lay_out, lay_out_waves
from .findings import list_findings
from .intake import find_outliers, gather_warnings, list_intake
from .methods import Methods, write_methods
from .opening import choose_opening
from .scenes import Recordings, list_scenes
from .viewer import Viewer
from .wording import is_rated_band, judge, name_map, name_method, name_regions, write_p

_TITLES = dict(rest="Sources of rhythms", induced="Sources of induced power")


def write_report(results: Results | str | os.PathLike[str]) -> Path:
    """Write ``report.html`` and ``methods.md`` again, from a results folder alone.

    A run writes both. This gives the folder of an earlier release today's report.

    Parameters
    ----------
    results : Results | path-like
        The results, or their folder.

    Returns
    -------
    path : pathlib.Path
        The page.
    """
    stored = open_stored(results)
    with locked(stored.path):
        ledger = Ledger(stored.path)
        ledger.check([REPORT, METHODS])
        for name, pieces in report_files(stored).items():
            ledger.write(name, pieces)
        ledger.tidy()
    return stored.path / REPORT


def report_files(
    stored: Stored, n_jobs: int = 1, recordings: Recordings | None = None
) -> dict[str, Iterable[bytes]]:
    """Return the report's files, in pieces. A run has read its ``recordings``."""
    recordings = recordings or list(stored.recordings())
    methods = write_methods(stored, [record for _, record in recordings])
    return {
        METHODS: [methods.to_markdown().encode()],
        REPORT: _render(stored, recordings, methods, n_jobs),
    }


def _render(
    stored: Stored, recordings: Recordings, methods: Methods, n_jobs: int
) -> Iterator[bytes]:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (
        has_radius,
        is_clear,
        is_rated_band,
        judge,
        lacks_rhythm,
        leading_peak,
        name_doubt,
        name_rhythm,
        lay_out,
        lay_out_waves,
        name_map,
        name_method,
        name_regions,
        write_p,
    )
    environment.globals |= {function.__name__: function for function in helpers}
    records = [record for _, record in recordings]
    scenes = list_scenes(stored, recordings)
    maps = [one for record in records for one in record.maps]
    has_rhythms = any(name_rhythm(peak) for one in maps for peak in one.peaks)
    pieces = environment.get_template("page.html").generate(
        title=_TITLES.get(
            stored.settings.options["command"], "Sources of evoked responses"
        ),
        run=stored.settings,
        is_simulated=records[0].sensors.description == SIMULATED,
        records=records,
        intake=list_intake(records),
        remarks=gather_warnings(records),
        outliers=find_outliers(records, stored.group),
        opening=choose_opening(scenes, stored.group),
        has_rhythms=has_rhythms,
        has_decibels=has_rhythms
        or any(one.unit == "dB" for one in maps)
        or any(one.finding and one.finding.record.scale == "log" for one in scenes),
        group=stored.group,
        findings=list_findings(stored),
        level=LEVEL,
        units=UNITS,
        legend=PEAK_LEGEND,
        methods=methods,
        anatomy=pack_anatomy(stored),
        viewer=Viewer(stored, scenes, n_jobs),
    )
    # File names may hold bytes that are no text.
    return (piece.encode(errors="replace") for piece in pieces)
