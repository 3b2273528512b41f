"""Find the trials or events that a condition's name means, and count them."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate, pairwise

from .._sensors.names import listed
from .._utils.warnings import warn
from .record import Trial
from .spreadsheet import LEGACY, key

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
    """Selects by name, or else by tags (``face/left``), or several with ``a+b``.

    All spellings of a name are one, except for those that are to stay ``apart``.
    ``=a`` selects a single spelling.
    """

    def __init__(
        self, runs: Sequence[Sequence[Trial]], apart: Collection[str] = ()
    ) -> None:
        items = [item for run in runs for item in run]
        self._edges = list(accumulate(map(len, runs), initial=0))
        written = Counter(name for item in items for name in item.names)
        self._spellings: dict[str, list[str]] = {}
        for name, _ in written.most_common():
            if name not in apart:
                self._spellings.setdefault(marker_key(name), []).append(name)
        self._written = items
        self._items = [
            replace(
                item,
                names=tuple(
                    n if n in apart else self._usual(n, item) for n in item.names
                ),
            )
            for item in items
        ]
        self._kinds = {(item.names, item.tags) for item in self._items}
        self._matched: dict[str, _Kinds] = {}
        self.names = list(dict.fromkeys(n for one in self._items for n in one.names))

    def tell_spellings(self, name: str) -> None:
        """Warn if a name pools markers that might have been meant to differ."""
        own = self._spellings.get(marker_key(name), [])
        if len({one.strip() for one in own}) > 1:
            warn(
                f"The markers {listed(list(map(repr, own)))} are taken as one. To keep "
                f"a spelling apart, ask for a condition such as {'=' + own[0]!r}."
            )

    def _usual(self, name: str, item: Trial) -> str:
        """Return a name as most spell it, with the value that other runs add to it."""
        values = [tag[6:] for tag in item.tags if tag.startswith("value=")]
        for one in (*(f"{name}/{value}" for value in sorted(values)), name):
            if own := self._spellings.get(marker_key(one)):
                return own[0]
        return name

    def spell(self, wanted: str) -> str | None:
        """Return a name as the file spells it, or None if it selects nothing."""
        if not self.select(wanted):
            return None
        parts = [part for name in self.names for part in name.split("/")]
        for known in (self.names, parts):
            if wanted in known:
                break
            if alike := [
                name for name in known if marker_key(name) == marker_key(wanted)
            ]:
                return alike[0]
        return wanted

    def select(self, wanted: str) -> list[int]:
        """Return the items that a name means."""
        kinds = self._match(wanted)
        if not kinds and wanted.startswith("="):
            return [i for i, one in enumerate(self._written) if wanted[1:] in one.names]
        return [
            i for i, one in enumerate(self._items) if (one.names, one.tags) in kinds
        ]

    def select_by_run(self, wanted: str) -> list[list[int]]:
        """Return the same as places within each run."""
        chosen = self.select(wanted)
        return [
            [i - first for i in chosen if first <= i < end]
            for first, end in pairwise(self._edges)
        ]

    def _match(self, wanted: str) -> _Kinds:
        if wanted not in self._matched:
            found = map(self._search, _as_misread(wanted))
            self._matched[wanted] = next(filter(None, found), set())
        return self._matched[wanted]

    def _search(self, wanted: str) -> _Kinds:
        alike = [name for name in self.names if marker_key(name) == marker_key(wanted)]
        if wanted in self.names or len(alike) == 1:
            name = wanted if wanted in self.names else alike[0]
            return {kind for kind in self._kinds if name in kind[0]}
        if alike:
            return set()
        parts = set(map(marker_key, wanted.split("/")))
        tagged = {
            (names, tags)
            for names, tags in self._kinds
            if (own := set(map(marker_key, [*tags, *"/".join(names).split("/")])))
            >= parts
            or marker_key(wanted) in own
        }
        if tagged and wanted:
            return tagged
        if "+" in wanted:
            found = [self._match(part.strip()) for part in wanted.split("+")]
            return set().union(*found) if all(found) else set()
        return self._kinds if marker_key(wanted) == ALL else set()


@lru_cache(maxsize=4096)
def marker_key(name: str) -> str:
    """Return what all spellings of a marker or a condition have in common."""
    return key(name).replace(" ", "")  # BrainVision pads its codes: "S  1"


def _as_misread(name: str) -> list[str]:
    """Return a name, and what it becomes if its encoding is taken for a Western one."""
    found = [name]
    for encoding in () if name.isascii() else ("utf-8", *LEGACY, "big5", "cp1253"):
        with suppress(UnicodeEncodeError):
            content = name.encode(encoding)
            found += [content.decode(one, "replace") for one in ("latin1", "cp1252")]
    return found
