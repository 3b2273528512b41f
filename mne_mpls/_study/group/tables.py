"""The tables of the folder ``group``."""

from collections.abc import Iterator

from ..._results.group_records import GroupRecord, TestRecord
from ..._results.layout import PEAKS, REGIONS, Files
from ..._results.tsv import to_tsv
from ...stats._permutation import LEVEL
from ..tables import PEAK_COLUMNS, REGION_COLUMNS, Row, peak_rows, region_rows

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


def group_tables(group: GroupRecord) -> Files:
    """Return the tables. Users' programs count on the order of their columns."""
    band = ["band"] * any(mean.band for mean in group.means)
    window = ["component"] * any(mean.component for mean in group.means)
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
            (*first, *columns, *window),
            (vars(mean) | row for mean in group.means for row in rows(mean)),
        )
        for name, columns, rows in (
            (PEAKS, PEAK_COLUMNS, peak_rows),
            (REGIONS, REGION_COLUMNS, region_rows),
        )
    } | {
        "tests.tsv": to_tsv((*_TESTS, *window), map(_test_row, group.tests)),
        "clusters.tsv": to_tsv((*band, *_CLUSTERS, *window), clusters),
        "values.tsv": to_tsv((*band, *window, *_VALUES), values),
    }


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
    first = next(_cluster_rows(test), dict.fromkeys(_TESTS))
    return (
        first
        | vars(test)
        | dict(
            subjects=sum(test.subjects),
            significant="yes" if test.significant else "no",
            finding=test.finding if test.significant else "nothing significant",
            covariates=", ".join(test.covariates),
        )
    )
