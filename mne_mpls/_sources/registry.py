"""Keep each map's record beside it, and find it again by the map's values.

Estimates stay as MNE makes them. A map is known by its sketch: a few fixed random sums
over its sources, at each sample. Those are linear, so the sketch of a map that was
cropped, averaged over time or scaled follows from the original's, and neither a copy
nor a file changes it. A map that was changed in any other way has no record.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from .provenance import Provenance, Vectors
from .sources import Estimate

_SUMS = 8
_TOLERANCE = 1e-5  # about a hundred times the rounding of a file
# Records outlive their maps, whose means or files may still come. Beyond these limits
# the oldest of such records are forgotten.
_MOST_RECORDS, _MOST_BYTES = 5_000, 2**28
_MOST_TERMS = 256  # of a mean or a difference: the latest maps of its shape

_Axis = tuple[int, float, float]  # the number of samples, the first time and the step


@dataclass(frozen=True)
class Match:
    """A record, and how the map relates to the one that it was made for."""

    record: Provenance
    factor: float = 1.0  # NaN if the map was changed in place beyond recognition
    exponent: float = 1.0

    @property
    def is_scaled(self) -> bool:
        """Whether the values were multiplied by a number."""
        return abs(self.factor - 1) > _TOLERANCE

    @property
    def is_unchanged(self) -> bool:
        """Whether the values are on their original scale."""
        return self.exponent == 1 and not self.is_scaled


@dataclass(eq=False)
class _Entry:
    sketch: np.ndarray  # (sums, samples)
    record: Provenance
    serial: int = field(default_factory=count().__next__)
    maps: WeakSet = field(default_factory=WeakSet)  # that are known to have it

    @property
    def nbytes(self) -> int:
        vectors = self.record.vectors
        return self.sketch.nbytes + (vectors.data.nbytes if vectors else 0)


class _Index:
    """The entries of maps with one shape and the same times, to search at once."""

    def __init__(self, entries: list[_Entry]) -> None:
        self.entries = entries
        self._spans, self._means = b"", np.zeros((0, 0))

    def means(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Return each sketch's means over some spans of samples, in one row.

        The last answer is kept, since the maps of one test have the same spans.
        """
        if (spans := starts.tobytes() + stops.tobytes()) != self._spans:
            self._spans, self._means = spans, np.zeros((0, _SUMS * len(starts)))
        if new := [one.sketch for one in self.entries[len(self._means) :]]:
            totals = np.pad(np.cumsum(new, axis=2), [(0, 0), (0, 0), (1, 0)])
            means = (totals[..., stops] - totals[..., starts]) / (stops - starts)
            self._means = np.vstack([self._means, means.reshape(len(new), -1)])
        return self._means


class _Registry:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._indexes: dict[tuple[tuple[int, ...], _Axis], _Index] = {}
        self._known: WeakKeyDictionary[Estimate, tuple[np.ndarray, Match]]
        self._known = WeakKeyDictionary()
        self._added = np.zeros(2)  # shares of the two limits, since the last forgetting

    def add(self, stc: Estimate, record: Provenance) -> None:
        entry = _Entry(_sketch(stc.data), record)
        entry.maps.add(stc)
        with self._lock:
            self._added += 1 / _MOST_RECORDS, entry.nbytes / _MOST_BYTES
            if self._added.max() > 0.25:
                self._forget()
            if (key := (stc.data.shape[:-1], _axis(stc))) in self._indexes:
                self._indexes[key].entries.append(entry)
            else:
                self._indexes[key] = _Index([entry])
            self._known[stc] = entry.sketch, Match(record)

    def find(self, stc: Estimate) -> Match | None:
        sketch = _sketch(stc.data)
        with self._lock:
            before, known = self._known.get(stc, (None, None))
            if before is not None and np.array_equal(before, sketch):
                return known
            found: list[tuple[_Entry, Match]] = []
            for exponent in (1.0, 0.5, 2.0):
                if all(match.is_scaled for _, match in found):
                    found += self._search(stc, sketch, exponent)
            if found:
                entry, match = max(found, key=_closeness)
                entry.maps.add(stc)
                self._known[stc] = sketch, match
                return match
            if known is not None:
                return replace(known, factor=np.nan)
            return self._whole_of(stc)

    def in_use(self, like: Estimate, unit: str) -> list[np.ndarray]:
        with self._lock:
            index = self._indexes.get((like.data.shape[:-1], _axis(like)))
            entries = index.entries if index else []
            return [
                stc.data
                for entry in entries
                if entry.record.unit == unit
                for stc in list(entry.maps)
                if stc is not like
                and stc.data.shape == like.data.shape
                and self._known[stc][1].is_unchanged
            ]

    def _search(
        self, stc: Estimate, sketch: np.ndarray, exponent: float
    ) -> Iterator[tuple[_Entry, Match]]:
        """Yield the entries whose maps, times a factor, are a power of this one."""
        indexes = [
            (index, spans)
            for (shape, axis), index in self._indexes.items()
            if shape == stc.data.shape[:-1] and (spans := _find_spans(axis, stc))
        ]
        if indexes and exponent != 1:
            if stc.data.min() < 0:
                return
            sketch = _sketch(stc.data.astype(float, copy=False) ** (1 / exponent))
        if not 0 < (size := np.linalg.norm(sketch)) < np.inf:
            return
        direction = sketch.ravel() / size
        for index, spans in indexes:
            expected = index.means(*spans)
            along = expected @ direction
            across = np.einsum("ij,ij->i", expected, expected) - along**2
            for i in np.flatnonzero((across < (_TOLERANCE * along) ** 2) & (along > 0)):
                entry, factor = index.entries[i], float(size / along[i]) ** exponent
                yield entry, Match(entry.record, factor, exponent)

    def _whole_of(self, stc: Estimate) -> Match | None:
        """Find a map that is still in use, of which this one is a label's part."""
        for (shape, axis), index in self._indexes.items():
            if axis != _axis(stc) or shape[0] <= len(stc.data) or not stc.data.any():
                continue
            for entry in reversed(index.entries):
                if any(_is_part(stc, whole) for whole in entry.maps):
                    return Match(replace(entry.record, vectors=None))
        return None

    def _forget(self) -> None:
        entries = (one for index in self._indexes.values() for one in index.entries)
        unused = sorted((e for e in entries if not e.maps), key=lambda e: -e.serial)
        kept = np.searchsorted(np.cumsum([e.nbytes for e in unused]), _MOST_BYTES)
        gone = set(unused[min(int(kept), _MOST_RECORDS) :])
        self._indexes = {
            key: _Index(left)
            for key, index in self._indexes.items()
            if (left := [one for one in index.entries if one not in gone])
        }
        self._added[:] = 0


_registry = _Registry()


def remember(stc: Estimate, record: Provenance) -> Estimate:
    """Keep a record for a map with these values, and return the map as it is."""
    _registry.add(stc, record)
    return stc


def recognise(stc: Estimate) -> Match | None:
    """Return the record of the map that this one is, or was made from."""
    return _registry.find(stc)


def is_combination(stc: Estimate, unit: str) -> bool:
    """Tell if a map is a mean or a difference of maps in a unit that are still in use.

    The weights of a mean add up to one, and those of a difference to zero.
    """
    maps = _registry.in_use(stc, unit)[-_MOST_TERMS:]
    if not 1 < len(maps) < stc.data.size / 2:
        return False
    rows = np.unique(np.linspace(0, stc.data.size - 1, 4 * _MOST_TERMS).astype(int))
    X, y = np.array([one.flat[rows] for one in maps]).T, stc.data.flat[rows]
    if not (np.isfinite(X).all() and np.isfinite(y).all()):
        return False
    weights = np.linalg.lstsq(X, y, rcond=_TOLERANCE)[0]
    if np.linalg.norm(y - X @ weights) >= _TOLERANCE * np.linalg.norm(y):
        return False
    sums = weights.sum(), np.abs(weights).sum()
    return any(np.allclose(sums, own, atol=1e-3) for own in [(1, 1), (0, 2)])


def recall(stc: Estimate) -> Provenance:
    """Return a map's record, with its unit and currents only if they still match it."""
    if (match := recognise(stc)) is None:
        return Provenance()
    record = match.record
    vectors = record.vectors and _follow(record.vectors, stc)
    return replace(record, unit=record.unit * match.is_unchanged, vectors=vectors)


def _find_spans(axis: _Axis, stc: Estimate) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the samples of an axis that each of a map's would be the mean of."""
    size, tmin, tstep = axis
    if len(stc.times) == size:
        return np.arange(size), np.arange(size) + 1
    # A crop keeps the samples' times. A mean or a bin lies amid its span.
    width, places = stc.tstep / tstep, (stc.times - tmin) / tstep
    starts = places if abs(width - 1) < 1e-4 else places - width / 2
    starts, stops = np.ceil([starts - 0.01, starts + width - 0.01]).astype(int)
    is_inside = starts[0] >= 0 and stops[-1] <= size and (stops > starts).all()
    return (starts, stops) if is_inside else None


def _follow(vectors: Vectors, stc: Estimate) -> Vectors | None:
    """Follow a map that was cropped, averaged or scaled, and give up on any other."""
    spans = _find_spans((vectors.n_times, vectors.tmin, vectors.tstep), stc)
    if spans is None or (len(stc.times) > 1 and (spans[1] - spans[0]).max() > 1):
        return None
    part = vectors.cropped(spans[0][0], spans[1][-1])
    shown, lengths = stc.data[part.rows], np.linalg.norm(part.currents(), axis=1)
    lengths = lengths.reshape(*shown.shape, part.n_times // shown.shape[1]).mean(axis=2)
    factor = shown.sum() / lengths.sum() if lengths.any() else 1.0
    if not np.allclose(shown, factor * lengths, 1e-4, 1e-7 * shown.max(initial=0)):
        return None
    is_same = abs(factor - 1) < _TOLERANCE
    return part if is_same else replace(part, data=np.float32(factor) * part.data)


def _closeness(found: tuple[_Entry, Match]) -> tuple[bool, bool, float, int]:
    """Rank the records that fit: the least changed first, and of equals the latest."""
    entry, match = found
    change = round(abs(np.log(match.factor)), 4)
    return not match.is_scaled, match.exponent == 1, -change, entry.serial


def _is_part(part: Estimate, whole: Estimate) -> bool:
    if type(part) is not type(whole) or len(part.vertices) != len(whole.vertices):
        return False
    if not (whole.data[..., 0] == part.data[0, ..., 0]).any():  # which is quicker
        return False
    rows = np.concatenate(list(map(np.isin, whole.vertices, part.vertices)))
    return np.array_equal(whole.data[rows], part.data)


def _axis(stc: Estimate) -> _Axis:
    return len(stc.times), float(stc.tmin), float(stc.tstep)


def _sketch(data: np.ndarray) -> np.ndarray:
    rows = data.real.reshape(-1, data.shape[-1])
    return _weights(len(rows)) @ rows


@lru_cache(maxsize=8)
def _weights(size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((_SUMS, size))
