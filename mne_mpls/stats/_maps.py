"""From source estimates to one value for each row of the design and each source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._sources.graph import make_graph
from .._sources.sources import Estimate, Sources, check_estimate, read_sources
from .._sources.underlying import Underlying, underlying_of
from .._utils.checks import check_memory, check_type
from ._table import DesignError, some


@dataclass(frozen=True)
class Maps:
    """Estimates, and the sources that they are tested on."""

    stcs: list[Estimate]
    sources: Sources
    edges: np.ndarray  # (2, pairs of neighbours)

    @cached_property
    def underlying(self) -> list[Underlying | None]:
        """What each map remembers."""
        return [underlying_of(stc) for stc in self.stcs]

    @property
    def has_vectors(self) -> bool:
        """Whether the direction of every map's currents is known."""
        return all(
            stc.data.ndim == 3 or (own is not None and own.vectors is not None)
            for stc, own in zip(self.stcs, self.underlying, strict=True)
        )

    def means(self) -> np.ndarray:
        """Return each map's mean over time: of its values, or its vectors' lengths."""
        values = np.empty((len(self.stcs), len(self.sources)))
        for row, stc in zip(values, self.stcs, strict=True):
            data = self._spread(stc)
            row[:] = (np.linalg.norm(data, axis=1) if data.ndim == 3 else data).mean(1)
        return values

    def vectors(self, row: int) -> np.ndarray:
        """Return a map's currents (sources, 3, samples), on the times of the first."""
        data = self._vectors(row)
        have, want = data.shape[2], self._n_times
        if have == want:
            return data
        old, new = np.linspace(0, 1, have), np.linspace(0, 1, want)
        return data @ np.array([np.interp(new, old, one) for one in np.eye(have)])

    @cached_property
    def _n_times(self) -> int:
        return self._vectors(0).shape[2]

    def _vectors(self, row: int) -> np.ndarray:
        stc, own = self.stcs[row], self.underlying[row]
        if own is None or own.vectors is None:
            return self._spread(stc)
        data = np.zeros((len(self.sources), *own.vectors.data.shape[1:]))
        rows = own.vectors.rows
        if len(stc.data) < len(data):
            rows = np.flatnonzero(self.sources.covered_by(stc))[rows]
        data[rows] = own.vectors.data
        return data

    def _spread(self, stc: Estimate) -> np.ndarray:
        is_whole = len(stc.data) == len(self.sources)
        return stc.data if is_whole else self.sources.data_of(stc)


def read_maps(maps: Sequence[Estimate], n_rows: int, src: Any) -> Maps:
    """Check the estimates. If all lie on one part of the sources, that is tested."""
    if isinstance(maps, Estimate | str | dict | np.ndarray):
        raise TypeError(
            "maps must be a list of source estimates, one for each row of the design "
            f"and in their order, got {type(maps).__name__}."
        )
    stcs = list(maps)
    if len(stcs) != n_rows:
        raise DesignError(
            f"There are {len(stcs)} maps for the {n_rows} rows of the design. Give one "
            "estimate for each row, in the same order."
        )
    space, sources = _read_space(src), read_sources(src)
    check_memory(5 * n_rows * len(sources), f"{n_rows} maps", "Use fewer sources.")
    for i, stc in enumerate(stcs):
        check_estimate(f"maps[{i}]", stc)
        if not i or not _are_alike(stc, stcs[0]):
            sources.data_of(stc, f"maps[{i}]")
    if odd := [i for i, stc in enumerate(stcs) if stc.data.ndim != stcs[0].data.ndim]:
        raise ValueError(
            f"Vector and scalar estimates are mixed: see {some(odd, 'map')}."
        )
    edges, used = make_graph(space).edges.T, sources.covered_by(stcs[0])
    if used.all() or not all(_are_alike(stc, stcs[0]) for stc in stcs):
        return Maps(stcs, sources, edges)
    part = replace(
        sources,
        vertices=stcs[0].vertices,
        head=sources.head[used],
        mri=sources.mri[used],
    )
    return Maps(stcs, part, (np.cumsum(used) - 1)[edges[:, used[edges].all(axis=0)]])


def _are_alike(a: Estimate, b: Estimate) -> bool:
    is_same_kind = type(a) is type(b) and len(a.vertices) == len(b.vertices)
    return is_same_kind and all(map(np.array_equal, a.vertices, b.vertices))


def _read_space(src: Any) -> mne.SourceSpaces:
    found = getattr(src, "forward", src)
    kinds = mne.Forward | mne.SourceSpaces
    check_type("src", found, kinds, "the maps' source space or forward model")
    return found["src"] if isinstance(found, mne.Forward) else found
