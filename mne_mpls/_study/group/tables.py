"""The tables of the folder ``group``."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._results.group_records import GroupRecord, RegionTestRecord, TestRecord
from ..._results.layout import PEAKS, REGIONS, Files
from ..._results.tsv import to_tsv
from ...stats._permutation import LEVEL
from ..tables import PEAK_COLUMNS, REGION_COLUMNS, Row, peak_rows, region_rows
from .regions import RegionTest
from .subjects import SPECTRAL
from .testing import ContrastResult, holm

_CLUSTERS = (
    *("contrast", "cluster", "p", "significant", "sources", "t", "region", *"xyz"),
    *("regions", "p_corrected", "effect_size", "effect_name", "carried_by"),
)
_TESTS = (
    *("contrast", "band", "p_value", "p_corrected", "subjects", "name", "significant"),
    *("finding", "region", "effect_size", "effect_name", "carried_by", "covariates"),
    "permutations",
)
_VALUES = ("contrast", "cluster", "subject", "level", "x", "value", "value_label")
_HOW, _WHEN = ("procedure", "confounds"), ("tmin", "tmax", "peak_time")
_REGIONS = (
    *("band", "component", "contrast", "table", "region", "t", "p", "p_corrected"),
    *("significant", "effect_size", "effect_name", "carried_by"),
)


def group_tables(group: GroupRecord) -> Files:
    """Return the tables. Users' programs count on the order of their columns."""
    band = ["band"] * any(mean.band for mean in group.means)
    named: list[Any] = [*group.means, *group.tests]
    window = ["component"] * any(one.component for one in named)
    when = _WHEN * any(test.times for test in group.tests)
    first = (*band, "condition", "group", "subjects")
    values = (
        vars(test) | vars(value) | dict(cluster=i)
        for test in group.tests
        for i, cluster in enumerate(test.clusters, 1)
        for value in cluster.values
    )
    clusters = (row for test in group.tests for row in _cluster_rows(test))
    return {
        name: to_tsv(
            (*first, *columns, *window, "method", *["lobe"] * (name == PEAKS)),
            (vars(mean) | row for mean in group.means for row in rows(mean)),
        )
        for name, columns, rows in (
            (PEAKS, PEAK_COLUMNS, peak_rows),
            (REGIONS, REGION_COLUMNS, region_rows),
        )
    } | {
        "tests.tsv": to_tsv(
            (*_TESTS, *window, *_HOW, *when, "method"), map(_test_row, group.tests)
        ),
        "clusters.tsv": to_tsv((*band, *_CLUSTERS, *window, *when, "method"), clusters),
        "values.tsv": to_tsv((*band, *window, *_VALUES, "method"), values),
    }


def region_tables(
    results: Sequence[ContrastResult],
) -> tuple[list[RegionTestRecord], Files]:
    """Correct the regions' tests together, and return their records and table."""
    tests = [(result, one) for result in results for one in result.regions]
    p_values = [one.comparison.p_value for _, one in tests if one.comparison]
    corrections, records, rows = zip(*holm(p_values), strict=True), [], list[Row]()
    for result, one in tests:
        corrected, factor = next(corrections) if one.comparison else (None, None)
        own = list(_region_rows(result, one, corrected, factor))
        # The spectra's fits come with the first band, and are of none.
        measure = result.measure
        if one.table in SPECTRAL:
            own = [row | dict(band="") for row in own]
            measure = replace(measure, quantity=f"the {one.table}")
        rows += own
        records.append(
            RegionTestRecord(
                title=result.contrast.title(measure),
                table=one.table,
                p_corrected=corrected,
                significant=[r["region"] for r in own if r["significant"] == "yes"],
                left_out=len(one.left_out),
            )
        )
    return records, {"region_tests.tsv": to_tsv(_REGIONS, rows)} if rows else {}


def _region_rows(
    result: ContrastResult, test: RegionTest, least: float | None, factor: float | None
) -> Iterator[Row]:
    shared = dict.fromkeys(_REGIONS) | dict(
        band=result.measure.band,
        component=result.measure.component,
        contrast=result.contrast.name,
        table=test.table,
        effect_name=result.comparison.effect_measure,
    )
    for row in test.comparison.clusters.to_dict("records") if test.comparison else ():
        p = float(np.clip(factor * row["p_value"], least, 1))
        own = dict(region=row["column"], p=row["p_value"], p_corrected=p)
        yield shared | row | own | dict(significant="yes" if p <= LEVEL else "no")
    for region in test.left_out:
        yield shared | dict(region=region, significant="missing values")


def _cluster_rows(test: TestRecord) -> Iterator[Row]:
    for i, one in enumerate(test.clusters, 1):
        yield (
            vars(test)
            | vars(one)
            | dict(
                zip("xyz", one.mni, strict=True),
                cluster=i,
                significant="yes" if (one.p_corrected or 1) <= LEVEL else "no",
                regions=", ".join(one.regions),
            )
        )


def _test_row(test: TestRecord) -> Row:
    """Describe a test by its first cluster. Only a significant one is a finding."""
    first = next(_cluster_rows(test), dict.fromkeys((*_TESTS, *_WHEN)))
    return (
        first
        | vars(test)
        | dict(
            subjects=sum(test.subjects),
            significant="yes" if test.significant else "no",
            finding=test.finding if test.significant else "nothing significant",
            covariates=", ".join(test.covariates),
            confounds=" ".join(test.confounds),
        )
    )
