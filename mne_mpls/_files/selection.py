"""Find the trials or events that a condition's name means, and count them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from .record import Trial
from .spreadsheet import key

ALL = "all"
_Kinds = set[tuple[tuple[str, ...], frozenset[str]]]  # of items: their names and tags


@dataclass(frozen=True)
class Tally:
    """The trials or seconds that are used, and those left out for each reason."""

    used: float | None  # None if the file does not say
    left_out: Mapping[str, float] = field(default_factory=dict)

    def reasons(self, unit: str = "") -> str:
        """Return what is left out, in words."""
        return "; ".join(
            f"{round(n, 1):g}{unit} {why}" for why, n in self.left_out.items()
        )


def add_up(tallies: Iterable[Tally]) -> Tally:
    """Return the tally of several runs."""
    used: float | None = 0
    left_out: Counter[str] = Counter()
    for tally in tallies:
        used = None if used is None or tally.used is None else used + tally.used
        left_out.update(tally.left_out)
    return Tally(used, {why: n for why, n in left_out.items() if n})


class Selector:
    """Selects by name, or else by tags (``face/left``), or several with ``a+b``."""

    def __init__(self, items: Sequence[Trial]) -> None:
        self._items = items
        self._kinds = {(item.names, item.tags) for item in items}
        self._matched: dict[str, _Kinds] = {}
        self.names = list(dict.fromkeys(n for item in items for n in item.names))

    def spell(self, wanted: str) -> str | None:
        """Return a name as the file spells it, or None if it selects nothing."""
        if not self._match(wanted):
            return None
        parts = [part for name in self.names for part in name.split("/")]
        for known in (self.names, parts):
            if wanted in known:
                break
            if alike := [name for name in known if _key(name) == _key(wanted)]:
                return alike[0]
        return wanted

    def select(self, wanted: str) -> list[int]:
        """Return the items that a name means."""
        kinds = self._match(wanted)
        return [
            i for i, one in enumerate(self._items) if (one.names, one.tags) in kinds
        ]

    def _match(self, wanted: str) -> _Kinds:
        if wanted not in self._matched:
            self._matched[wanted] = self._search(wanted)
        return self._matched[wanted]

    def _search(self, wanted: str) -> _Kinds:
        alike = [name for name in self.names if _key(name) == _key(wanted)]
        if wanted in self.names or len(alike) == 1:
            name = wanted if wanted in self.names else alike[0]
            return {kind for kind in self._kinds if name in kind[0]}
        if alike:
            return set()
        parts = set(map(_key, wanted.split("/")))
        tagged = {
            (names, tags)
            for names, tags in self._kinds
            if (own := set(map(_key, [*tags, *"/".join(names).split("/")]))) >= parts
            or _key(wanted) in own
        }
        if tagged and wanted:
            return tagged
        if "+" in wanted:
            found = [self._match(part.strip()) for part in wanted.split("+")]
            return set().union(*found) if all(found) else set()
        return self._kinds if _key(wanted) == ALL else set()


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return key(name).replace(" ", "")  # BrainVision pads its codes: "S  1"
