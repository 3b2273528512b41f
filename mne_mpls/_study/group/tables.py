"""The tables of the folder ``group``."""

from ..._results.group_records import GroupRecord
from ..._results.layout import PEAKS, REGIONS, Files
from ..._results.tsv import to_tsv
from ..tables import PEAK_COLUMNS, REGION_COLUMNS, peak_rows, region_rows
from .contrasts import LEVEL

_CLUSTER = ("contrast", "cluster", "p", "significant", "sources", "t", "region", *"xyz")


def group_tables(group: GroupRecord) -> Files:
    """Return the tables. Users' programs count on the order of their columns."""
    band = ["band"] * any(mean.band for mean in group.means)
    first = (*band, "condition", "group", "subjects")
    clusters = (
        vars(test)
        | vars(one)
        | dict(
            zip("xyz", one.mni, strict=True),
            cluster=i,
            significant="yes" if one.p <= LEVEL else "no",
            regions=", ".join(one.regions),
        )
        for test in group.tests
        for i, one in enumerate(test.clusters, 1)
    )
    return {
        name: to_tsv(
            (*first, *columns), (vars(m) | row for m in group.means for row in rows(m))
        )
        for name, columns, rows in (
            (PEAKS, PEAK_COLUMNS, peak_rows),
            (REGIONS, REGION_COLUMNS, region_rows),
        )
    } | {"clusters.tsv": to_tsv((*band, *_CLUSTER, "regions"), clusters)}
