"""From source estimates to the values of each row of the design."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np

from .._sources.graph import make_graph
from .._sources.provenance import Provenance
from .._sources.registry import recall
from .._sources.sources import Estimate, check_estimate, read_sources
from .._summaries.units import SQUARED, find_unit
from .._utils.checks import check_memory, check_type
from ._places import SourcePlaces
from ._table import DesignError, some

TEST_COPIES = 5  # of the maps' values, that a test holds at once


@dataclass(frozen=True)
class Maps:
    """Estimates, their records, and the places that they are tested at."""

    stcs: list[Estimate]
    records: list[Provenance]
    places: SourcePlaces

    @property
    def has_vectors(self) -> bool:
        """Whether the direction of every map's currents is known."""
        return all(
            stc.data.ndim == 3 or own.vectors is not None
            for stc, own in zip(self.stcs, self.records, strict=True)
        )

    @property
    def is_power(self) -> bool:
        """Whether the maps hold squares of currents."""
        return (self.records[0].unit or find_unit(self.stcs[0])) in SQUARED

    def values(self) -> np.ndarray:
        """Return each map's values, or its vectors' lengths, by time or as a mean."""
        places = self.places
        values = np.empty((len(self.stcs), len(places.sources), places.n_times))
        for row, stc in zip(values, self.stcs, strict=True):
            data = self._spread(stc)
            data = np.linalg.norm(data, axis=1) if data.ndim == 3 else data
            if places.times is None:
                row[:, 0] = data.mean(axis=1)
            else:
                row[:] = _resample(data, stc.times, places.times)
        return values.reshape(len(values), -1)

    def vectors(self, row: int) -> np.ndarray:
        """Return a map's currents (sources, 3, samples), on the times of all."""
        data = self._vectors(row)
        if self.places.times is not None:
            return _resample(data, self.stcs[row].times, self.places.times)
        have, want = (np.linspace(0, 1, n) for n in (data.shape[2], self._n_samples))
        return _resample(data, have, want)

    @cached_property
    def _n_samples(self) -> int:
        return self._vectors(0).shape[2]

    def _vectors(self, row: int) -> np.ndarray:
        stc, own = self.stcs[row], self.records[row].vectors
        if own is None:
            return self._spread(stc)
        sources, rows = self.places.sources, own.rows
        data = np.zeros((len(sources), 3, own.n_times))
        if len(stc.data) < len(data):
            rows = np.flatnonzero(sources.covered_by(stc))[rows]
        data[rows] = own.currents()
        return data

    def _spread(self, stc: Estimate) -> np.ndarray:
        sources = self.places.sources
        return stc.data if len(stc.data) == len(sources) else sources.data_of(stc)


def check_maps(
    maps: Iterable[Estimate],
    n_rows: int,
    src: Any,
    by_time: bool,
    records: list[Provenance] | None = None,
) -> Maps:
    """Check the estimates. If all lie on one part of the sources, that is tested."""
    if isinstance(maps, Estimate | str | dict | np.ndarray):
        raise TypeError(
            "maps must be a list of source estimates, one for each row of the design "
            f"and in their order, or a pandas table, got {type(maps).__name__}."
        )
    stcs = list(maps)
    if len(stcs) != n_rows:
        raise DesignError(
            f"There are {len(stcs)} maps for the {n_rows} rows of the design. Give one "
            "estimate for each row, in the same order."
        )
    space, sources = _read_space(src), read_sources(src)
    for i, stc in enumerate(stcs):
        check_estimate(f"maps[{i}]", stc)
        if not i or not _are_alike(stc, stcs[0]):
            sources.data_of(stc, f"maps[{i}]")
    if odd := [i for i, stc in enumerate(stcs) if stc.data.ndim != stcs[0].data.ndim]:
        raise ValueError(
            f"Vector and scalar estimates are mixed: see {some(odd, 'map')}."
        )
    edges, used = make_graph(space).edges.T, sources.covered_by(stcs[0])
    if not used.all() and all(_are_alike(stc, stcs[0]) for stc in stcs):
        head, mri = sources.head[used], sources.mri[used]
        sources = replace(sources, vertices=stcs[0].vertices, head=head, mri=mri)
        edges = (np.cumsum(used) - 1)[edges[:, used[edges].all(axis=0)]]
    places = SourcePlaces(sources, edges, _common_times(stcs) if by_time else None)
    remedy = "Crop or decimate the maps." if by_time else "Use fewer sources."
    check_memory(
        TEST_COPIES * n_rows * len(sources) * places.n_times, f"{n_rows} maps", remedy
    )
    return Maps(stcs, records or list(map(recall, stcs)), places)


def _common_times(stcs: list[Estimate]) -> np.ndarray:
    """Return the times of the map with the fewest, if all cover the same window."""
    coarsest = min(stcs, key=lambda stc: len(stc.times))
    if len(times := coarsest.times) < 2:
        raise DesignError(
            "A test by time needs maps with several samples. Do not average them first."
        )
    ends = np.array([stc.times[[0, -1]] for stc in stcs])
    slack = 1.001 * coarsest.tstep
    if len(odd := np.flatnonzero(abs(ends - times[[0, -1]]).max(1) > slack)):
        raise DesignError(
            f"A test by time needs maps of one window, but some run from {times[0]:g} "
            f"to {times[-1]:g} s, and others from {ends[odd[0], 0]:g} to "
            f"{ends[odd[0], 1]:g} s ({some(odd, 'map')}). Crop them alike."
        )
    return times


def _resample(data: np.ndarray, have: np.ndarray, want: np.ndarray) -> np.ndarray:
    if len(have) == len(want) and np.allclose(have, want, 0, 1e-7):
        return data
    return data @ np.array([np.interp(want, have, one) for one in np.eye(len(have))])


def _are_alike(a: Estimate, b: Estimate) -> bool:
    is_same_kind = type(a) is type(b) and len(a.vertices) == len(b.vertices)
    return is_same_kind and all(map(np.array_equal, a.vertices, b.vertices))


def _read_space(src: Any) -> mne.SourceSpaces:
    found = getattr(src, "forward", src)
    kinds = mne.Forward | mne.SourceSpaces
    check_type("src", found, kinds, "the maps' source space or forward model")
    return found["src"] if isinstance(found, mne.Forward) else found
