"""Test a contrast in the regions' tables too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._utils.warnings import collect_warnings
from ...stats._comparison import Comparison, run_comparison
from ...stats._measurements import Measurements
from ...stats._permutation import PermutationOptions
from ...stats._places import ColumnPlaces
from .subjects import SubjectMap


@dataclass(frozen=True)
class RegionTest:
    """The test of one table, with a column a region."""

    table: str  # what it holds of each region
    comparison: Comparison | None  # None if no region is left
    left_out: list[str]  # the regions that some map has no value for


def compare_regions(
    measured: Measurements,
    design: pd.DataFrame,
    members: Mapping[str, np.ndarray],
    maps: Sequence[SubjectMap],
    settings: PermutationOptions,
) -> list[RegionTest]:
    """Test the regions' means of the tested values, and the maps' other tables.

    The model is that of the maps, with any covariate that their confounds gave it.
    """
    if not members:
        return []
    settings, means = (
        replace(settings, tfce=False, n_jobs=1),
        measured.in_regions(members),
    )
    with collect_warnings():  # the test of the maps has given them
        tests = [RegionTest("value", run_comparison(means, design, settings), [])]
        # A latency or a frequency is not tested against zero.
        names = [n for one in maps for n in one.tables if measured.model.table.effect]
        for name in dict.fromkeys(names):
            cells = [one.tables.get(name, {}) for one in maps]
            table = pd.DataFrame(cells, columns=list(members), dtype=float)
            whole = table.dropna(axis=1)
            own = replace(
                means,
                values=whole.to_numpy(),
                places=ColumnPlaces(whole.columns),
                projection=None,
                is_power=False,
            )
            test = None if whole.empty else run_comparison(own, design, settings)
            tests.append(RegionTest(name, test, [r for r in members if r not in whole]))
    return tests
