"""The recordings' tables in the results folder."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .._results.layout import PEAKS, REGIONS, Files
from .._results.records import MapRecord, RecordingRecord
from .._results.tsv import to_tsv
from .._summaries.units import UNITS
from .head import spell_unit

Row = dict[str, Any]
PEAK_COLUMNS = ("region", "x", "y", "z", "value", "unit", "rank")
REGION_COLUMNS = ("region", "value", "unit", "maximum", "sources")


def recording_tables(records: Callable[[], Iterable[RecordingRecord]]) -> Files:
    """Return the tables, from a function that reads the records one at a time.

    Users' programs count on the order of the columns, so new ones come last.
    """
    sample = next(iter(records())).maps[0]
    first = ("recording", "band" if sample.band else "condition")
    last = ("subject", "group", *["condition"] * bool(sample.band), "method")
    certainty = ("radius", "probability", *["time"] * bool(sample.window))

    def rows(of: Callable[[MapRecord], Iterator[Row]]) -> Iterator[Row]:
        for record in records():
            for one in record.maps + record.compared:
                yield from (vars(record) | vars(one) | row for row in of(one))

    return {
        PEAKS: to_tsv((*first, *PEAK_COLUMNS, *certainty, *last), rows(peak_rows)),
        REGIONS: to_tsv((*first, *REGION_COLUMNS, *last), rows(region_rows)),
    }


def peak_rows(described: MapRecord) -> Iterator[Row]:
    """Yield a map's peaks."""
    factor = UNITS.get(described.unit, (1.0,))[0]
    for rank, peak in enumerate(described.peaks, 1):
        yield vars(peak) | dict(
            zip("xyz", peak.mni, strict=True),
            value=factor * peak.value,
            unit=spell_unit(described.unit),
            rank=rank,
        )


def region_rows(described: MapRecord) -> Iterator[Row]:
    """Yield a map's regions."""
    unit = spell_unit(described.unit)
    for name, (mean, top, count) in described.regions.items():
        yield dict(region=name, value=mean, unit=unit, maximum=top, sources=count)
