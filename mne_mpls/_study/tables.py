"""The recordings' tables in the results folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from .._results.layout import PEAKS, REGIONS, Files
from .._results.records import MapRecord, RecordingRecord
from .._results.tsv import to_tsv
from .._summaries.units import UNITS
from .._summaries.words import list_chances
from .head import spell_unit

Row = dict[str, Any]
PEAK_COLUMNS = ("region", "x", "y", "z", "value", "unit", "rank")
REGION_COLUMNS = ("region", "value", "unit", "maximum", "sources")
AMPLITUDES, SPECTRA = "amplitudes.tsv", "spectra.tsv"
_WHOSE = ("recording", "subject", "group", "condition")
_AMPLITUDES = ("kind", "region", "peak_of", "rank", "latency", "mean_amplitude", "unit")
_SPECTRA = (*_WHOSE, "region", "offset", "exponent", "peak_alpha")


def recording_tables(records: Sequence[RecordingRecord]) -> Files:
    """Return the tables.

    Users' programs count on the order of the columns, so new ones come last.
    """
    sample = records[0].maps[0]
    first = ("recording", "band" if sample.band else "condition")
    last = ("subject", "group", *["condition"] * bool(sample.band), "method")
    last += ("component",) * (not sample.band)
    certainty = ("radius", "probability", *["time"] * bool(sample.window))
    timing = ("latency", "mean_amplitude") * bool(sample.window)

    def rows(of: Callable[[MapRecord], Iterator[Row]]) -> Iterator[Row]:
        for record in records:
            for one in record.maps + record.compared:
                yield from (vars(record) | vars(one) | row for row in of(one))

    columns = (*first, *PEAK_COLUMNS, *certainty, *last, *timing, "regions")
    columns += ("frequency", "rise") * (not sample.window) + ("lobe",)
    tables = {
        PEAKS: to_tsv(columns, rows(peak_rows)),
        REGIONS: to_tsv((*first, *REGION_COLUMNS, *last), rows(region_rows)),
    }
    if not sample.window:
        return tables | {SPECTRA: to_tsv(_SPECTRA, _spectra_rows(records))}
    measure = "band" if sample.band else "component"
    measured = _amplitude_rows(records, measure, spell_unit(sample.unit))
    return tables | {AMPLITUDES: to_tsv((*_WHOSE, measure, *_AMPLITUDES), measured)}


def _amplitude_rows(
    records: Iterable[RecordingRecord], measure: str, unit: str
) -> Iterator[Row]:
    for record in records:
        for one in record.amplitudes:
            kind = "region" if one.peak is None else "peak"
            own = dict(kind=kind, rank=one.peak, mean_amplitude=one.mean, unit=unit)
            yield vars(record) | vars(one) | own | {measure: one.measure}


def _spectra_rows(records: Iterable[RecordingRecord]) -> Iterator[Row]:
    for record in records:
        for condition, fits in record.spectra.fits.items() if record.spectra else ():
            for region, fit in fits.items():
                values = dict(zip(_SPECTRA[-3:], fit, strict=True))
                yield vars(record) | dict(values, condition=condition, region=region)


def peak_rows(described: MapRecord) -> Iterator[Row]:
    """Yield a map's peaks."""
    factor = UNITS.get(described.unit, (1.0,))[0]
    for rank, peak in enumerate(described.peaks, 1):
        latency, mean = next(iter(described.measures[rank - 1 :]), (None, None))
        yield vars(peak) | dict(
            zip("xyz", peak.mni, strict=True),
            value=factor * peak.value,
            unit=spell_unit(described.unit),
            rank=rank,
            regions=list_chances(peak),
            latency=latency,
            mean_amplitude=mean,
        )


def region_rows(described: MapRecord) -> Iterator[Row]:
    """Yield a map's regions."""
    unit = spell_unit(described.unit)
    for name, (mean, top, count) in described.regions.items():
        yield dict(region=name, value=mean, unit=unit, maximum=top, sources=count)
