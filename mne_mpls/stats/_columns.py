"""A table in place of maps: a row for each of the design, and a column a measure."""

import numpy as np
import pandas as pd

from .._utils.warnings import warn
from ._table import DesignError, Table, some


def read_columns(
    measures: pd.DataFrame, design: pd.DataFrame, table: Table
) -> pd.DataFrame:
    """Return the numbers to test. Columns that repeat the design must agree with it."""
    if len(measures) != len(design):
        raise DesignError(
            f"The table has {len(measures)} rows, and the design {len(design)}. Give "
            "one row for each of the design, in the same order."
        )
    measures = measures.infer_objects()
    is_number = np.array(
        list(map(pd.api.types.is_numeric_dtype, measures.dtypes)), bool
    )
    names = measures.columns.to_flat_index()
    is_label = names.isin(table.used) | (names.isin(design.columns) & ~is_number)
    _check_order(measures.loc[:, is_label], design)
    if (odd := ~is_label & ~is_number).any():
        raise ValueError(
            f"The table holds no numbers in the {some(names[odd], 'column')}. Give a "
            "column for each region, link or measure, as DataFrame.pivot makes them."
        )
    if is_label.all():
        raise ValueError("The table has no column of numbers to test.")
    numbers = measures.loc[:, ~is_label]
    if any(map(pd.api.types.is_complex_dtype, numbers.dtypes)):
        raise ValueError("The table holds complex numbers. Test their size, or a part.")
    numbers = numbers.astype(float)
    if (missing := ~np.isfinite(numbers.to_numpy())).any():
        raise ValueError(
            "The table has missing or infinite values in the "
            f"{some(numbers.columns[missing.any(axis=0)], 'column')} "
            f"({some(design.index[missing.any(axis=1)], 'row')}). Leave out those "
            "columns, or those rows of both the table and the design."
        )
    return numbers


def _check_order(labels: pd.DataFrame, design: pd.DataFrame) -> None:
    """Compare whatever names the table's rows with the design's own columns."""
    index = labels.index
    named = [(name, labels[name]) for name in labels.columns.unique()]
    named += [(n, index.get_level_values(n)) for n in index.names if n in design]
    is_text = not pd.api.types.is_numeric_dtype(index)
    if is_text and "subject" in design and set(index) == set(design["subject"]):
        named.append(("subject", index))
    for name, own in named:
        differs = np.asarray(own, object) != np.asarray(design[name], object)
        if (differs := differs & pd.notna(design[name]).to_numpy()).any():
            raise DesignError(
                f"The table and the design differ in {name!r}, in "
                f"{some(design.index[differs], 'row')}. Put their rows in one order."
            )
    if not named and not index.equals(design.index) and set(index) == set(design.index):
        warn(
            "The table and the design have the same index in different orders. Their "
            "rows were paired by position."
        )
