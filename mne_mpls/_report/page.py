"""Write the page, one recording at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jinja2

from .._results.layout import GROUP, REPORT, SIMULATED
from .._results.records import MapRecord
from .._results.results import Stored
from .._summaries.units import UNITS
from ..viz._report import PEAK_LEGEND, fit_table, peak_table, table
from .methods import LEVEL, write_methods
from .viewer import pack_anatomy, pack_library, pack_map

_MOST_OPEN = 3  # recordings that are shown unfolded


def report_files(stored: Stored) -> dict[str, Iterable[bytes]]:
    """Return the report's files, in pieces."""
    return {REPORT: _render_page(stored)}


def _render_page(stored: Stored) -> Iterator[bytes]:
    def viewed(place: Path, described: MapRecord) -> dict[str, Any]:
        return pack_map(stored.estimate(place, described), described, stored)

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    methods, references = write_methods(stored)
    count = len(stored.settings.recordings)
    pieces = environment.get_template("page.html").generate(
        run=stored.settings,
        options=stored.settings.options,
        is_simulated=next(stored.recordings())[1].sensors.description == SIMULATED,
        count=count,
        is_open=count <= _MOST_OPEN,
        records=stored.recordings,
        group=stored.group,
        group_place=stored.path / GROUP,
        level=LEVEL,
        methods=methods,
        references=references,
        legend=PEAK_LEGEND,
        peaks=lambda one: peak_table(one.peaks, *UNITS[one.unit]),
        table=table,
        fit_table=fit_table,
        viewed=viewed,
        anatomy=lambda: pack_anatomy(stored),
        library=pack_library,
    )
    # File names may hold bytes that are no text.
    return (piece.encode(errors="replace") for piece in pieces)
