"""Relabellings of the subjects: all of them if they are few, and else a seeded draw."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice, product
from math import factorial, prod

import numpy as np

Batch = tuple[np.ndarray, np.ndarray]  # orders and factors, (relabellings, subjects)


@dataclass(frozen=True)
class Relabellings:
    """Shuffles of subjects between their kinds, or else flips of their signs.

    With ``spreads``, a subject who is shuffled takes on the spread of their new place.
    """

    kinds: np.ndarray
    flips: bool
    most: int
    seed: int
    spreads: np.ndarray | None = None

    @property
    def name(self) -> str:
        """As a result reports it."""
        if self.flips:
            return "flip"
        return "shuffle" if self.spreads is None else "rescaled shuffle"

    @property
    def distinct(self) -> int:
        """How many there are. A flip of all signs would only mirror the map."""
        n = len(self.kinds)
        if self.flips:
            return 2 ** (n - 1)
        return factorial(n) // prod(map(factorial, np.bincount(self.kinds)))

    @property
    def is_exact(self) -> bool:
        """Whether all are tried."""
        return self.distinct <= self.most

    def __len__(self) -> int:
        return min(self.distinct, self.most)

    def batches(self, size: int) -> Iterator[Batch]:
        """Yield them some at a time. The labels as observed are always among them."""
        each, n = self._all() if self.is_exact else self._drawn(size), len(self.kinds)
        while len(batch := np.array(list(islice(each, size)))):
            if self.flips:
                yield np.broadcast_to(np.arange(n), batch.shape), batch
            elif self.spreads is None:
                yield batch, np.ones(batch.shape)
            else:
                yield batch, self.spreads[batch] / self.spreads

    def _all(self) -> Iterator[np.ndarray]:
        n = len(self.kinds)
        if self.flips:
            return (np.array((1, *rest)) for rest in product((1, -1), repeat=n - 1))
        places = np.argsort(self.kinds, kind="stable")
        splits = _splits(tuple(range(n)), np.bincount(self.kinds).tolist())
        return (places[np.argsort(subjects)] for subjects in splits)

    def _drawn(self, size: int) -> Iterator[np.ndarray]:
        n, rng = len(self.kinds), np.random.default_rng(self.seed)
        yield np.ones(n, int) if self.flips else np.arange(n)
        for start in range(1, self.most, size):
            shape = min(size, self.most - start), n
            if self.flips:
                yield from 2 * rng.integers(2, size=shape) - 1
            else:
                yield from rng.permuted(np.broadcast_to(np.arange(n), shape), axis=1)


def _splits(subjects: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Yield each way to deal subjects into groups, with the groups end to end."""
    if len(sizes) == 1:
        yield subjects
        return
    for chosen in combinations(subjects, sizes[0]):
        rest = tuple(one for one in subjects if one not in chosen)
        for others in _splits(rest, sizes[1:]):
            yield chosen + others
