"""Where values are tested: at sources, at sources and samples, or in columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._sources.sources import Sources
from .._summaries.units import with_unit


@dataclass(frozen=True)
class SourcePlaces:
    """Sources, each with one value or with one at each of some times, in a row."""

    sources: Sources
    edges: np.ndarray  # (2, pairs of neighbours)
    times: np.ndarray | None = None

    @property
    def n_times(self) -> int:
        """The number of values that a source has."""
        return 1 if self.times is None else len(self.times)

    @property
    def neighbours(self) -> sparse.csr_array:
        """Each pair of sources at one time, and each source at two times in a row."""
        n, links = len(self.sources), np.ones(self.edges.shape[1], np.int8)
        in_space = sparse.csr_array((links, self.edges.astype(np.int32)), (n, n))
        if self.times is None:
            return in_space
        in_time = sparse.eye_array(self.n_times, k=1, dtype=np.int8)
        return sparse.kronsum(in_time, in_space, "csr")

    def wrap(self, values: np.ndarray, unit: str) -> Any:
        """Return values as an estimate."""
        axis = (0.0, 1.0)
        if self.times is not None:
            axis = self.times[0], np.ptp(self.times) / (self.n_times - 1)
        data = values.reshape(len(self.sources), -1)
        return with_unit(self.sources.estimate(data, *axis), unit)


@dataclass(frozen=True)
class ColumnPlaces:
    """The columns of a table, which have no neighbours."""

    columns: pd.Index
    n_times, times, neighbours = 1, None, None

    def wrap(self, values: np.ndarray, unit: str) -> Any:
        """Return values under the columns' names."""
        return pd.Series(values, self.columns, name=unit)


Places = SourcePlaces | ColumnPlaces
