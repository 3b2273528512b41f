"""The tests that a study's design allows, and the words for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from ..._files.spreadsheet import key
from ..._utils.warnings import warn
from .subjects import GroupValues, Measure
from .variables import Variables


@dataclass(frozen=True)
class Predictor:
    """A number, or some levels of a factor. Of two, the second is the positive one."""

    column: str
    levels: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """As a contrast has it."""
        if len(self.levels) == 2:
            return f"{self.column} {self.levels[1]} - {self.levels[0]}"
        return self.column

    def label(self, level: str) -> str:
        """Name a level. A bare code would say nothing."""
        is_word = len(level) > 2 and not level.isdigit()
        return level if is_word else f"{self.column} {level}"


@dataclass(frozen=True)
class Contrast:
    """An effect of some columns, in one condition or in the change between several.

    With no columns it is that change itself, or else the one condition against zero.
    """

    terms: tuple[Predictor, ...]
    conditions: tuple[str, ...]

    @property
    def change(self) -> Predictor | None:
        """The conditions, if they are compared."""
        return (
            Predictor("condition", self.conditions)
            if len(self.conditions) > 1
            else None
        )

    @property
    def effect(self) -> tuple[Predictor, ...]:
        """All that is crossed in the test."""
        return (*self.terms, self.change) if self.change else self.terms

    @property
    def name(self) -> str:
        """A short name, which also gives t its sign."""
        if not self.terms and self.change:
            return self.change.name
        effect = " by ".join(term.name for term in self.terms) or "against zero"
        first, *others = self.conditions
        if len(others) == 1:
            return f"{effect}, in the change from {first} to {others[0]}"
        if others:
            return f"{effect}, in the change between conditions"
        return f"{effect}, in condition {first}" if first else effect

    def title(self, measure: Measure) -> str:
        """Put the contrast in words."""
        what, term = self._subject(measure)
        if term is None:
            return f"{what}: against zero"
        if len(self.terms) > 1:
            return f"{what}: {' by '.join(one.column for one in self.terms)}"
        if len(term.levels) == 2:
            return "{}: {} against {}".format(what, *map(term.label, term.levels[::-1]))
        return f"{what}: by {term.column}"

    def finding(self, measure: Measure, t: float) -> str:
        """Say what a cluster with this statistic would mean."""
        what, term = self._subject(measure)
        if term is None:
            return f"{what} is {'above' if t > 0 else 'below'} zero"
        if len(self.terms) > 1:
            others = " and ".join(one.column for one in self.terms[1:])
            return f"the effect of {term.column} on {what} depends on {others}"
        if any(len(one.levels) > 2 for one in self.effect):
            return f"{what} depends on {term.column}"
        is_change = len(self.effect) > 1  # which may be a smaller fall
        if not term.levels:
            up, down = ("rises", "falls")
            if is_change:
                up, down = "grows more positive", "grows more negative"
            return f"{what} {up if t > 0 else down} with {term.column}"
        low, high = map(term.label, term.levels if t > 0 else term.levels[::-1])
        more = "stronger" if measure.unit == "current" else "higher"
        more = "more positive" if is_change else more
        return f"{what} is {more} in {high} than in {low}"

    def _subject(self, measure: Measure) -> tuple[str, Predictor | None]:
        """Return what is measured, and what it is first compared by."""
        what, change = measure.quantity, self.change
        if not self.terms and change:
            return what, change
        names = [Predictor("condition").label(name) for name in self.conditions if name]
        if len(names) == 1:
            what = f"{what} ({names[0]})"
        elif len(names) == 2:
            what = f"the difference in {what} ({names[1]} minus {names[0]})"
        elif names:
            what = f"the difference in {what} between conditions"
        return what, self.terms[0] if self.terms else None


def list_contrasts(
    measure: Measure, values: GroupValues, variables: Variables
) -> list[Contrast]:
    """Return the tests of pairs of conditions and of groups, and those asked for."""
    plain = measure.plain
    asked = _find_pairs(plain, values.pairs)
    pairs, singles = list_pairs(measure, values), [(c,) for c in measure.conditions]
    contrasts = []
    if not any({"group", "condition"} & set(names) for names in variables.effects):
        contrasts += [
            Contrast((), own) for own in singles * values.against_zero + pairs
        ]
        for groups in variables.groups:
            terms: tuple[Predictor, ...] = (Predictor("group", groups),)
            contrasts += [Contrast(terms, own) for own in singles + pairs]
    for names in variables.effects:
        terms = tuple(
            Predictor(name, variables.columns[name].levels)
            for name in names
            if name != "condition"
        )
        if "condition" not in names:
            contrasts += [Contrast(terms, own) for own in singles]
        elif len(plain) > 1:
            contrasts += [Contrast(terms, own) for own in asked or [tuple(plain)]]
        else:
            warn(f"There is only one condition, so {':'.join(names)} is not tested.")
    return list(dict.fromkeys(contrasts))


def list_pairs(measure: Measure, values: GroupValues) -> list[tuple[str, ...]]:
    """Return the pairs of conditions that are compared, the earlier first."""
    return _find_pairs(measure.plain, values.pairs) or _all_pairs(measure.plain)


def _find_pairs(
    conditions: list[str], wanted: Sequence[tuple[str, str]]
) -> list[tuple[str, ...]]:
    """Return (B, A) for each A minus B, in each session that has both."""
    pairs: list[tuple[str, ...]] = []
    for a, b in wanted:
        first, second = dict(_sessions(conditions, a)), dict(_sessions(conditions, b))
        found = [(second[own], name) for own, name in first.items() if own in second]
        if not found:
            warn(f"The group has no conditions {a!r} and {b!r} to compare.")
        pairs += found
    return pairs


def _sessions(conditions: list[str], wanted: str) -> Iterator[tuple[str, str]]:
    """Yield the conditions of a name, by what precedes it. Exact ones come last."""
    for name in sorted(conditions, key=lambda name: name.endswith(wanted)):
        parts, count = name.split("/"), wanted.count("/") + 1
        if key("/".join(parts[-count:])) == key(wanted):
            yield "/".join(parts[:-count]), name


def _all_pairs(conditions: list[str]) -> list[tuple[str, ...]]:
    """Return all pairs, less those such as pre/face and post/car that differ twice."""
    pairs: list[tuple[str, ...]] = list(combinations(conditions, 2))
    if len({name.count("/") for name in conditions}) > 1:
        return pairs

    def differences(a: str, b: str) -> int:
        return sum(x != y for x, y in zip(a.split("/"), b.split("/"), strict=True))

    near = [pair for pair in pairs if differences(*pair) == 1]
    return near if {name for pair in near for name in pair} == {*conditions} else pairs
