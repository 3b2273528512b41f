"""The design's columns that are tested or allowed for, checked before any mapping."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import pandas as pd

from ..._files.finding import stem_of
from ..._files.spreadsheet import key
from ..._sensors.names import listed
from ..._utils.checks import check_count
from ..._utils.warnings import collect_warnings, warn
from ...stats._model import FEWEST_CONTROLS, make_model
from ...stats._table import DesignError, read_table, some
from ..analyses import ErpOptions
from ..design import (
    DesignLike,
    Row,
    heading_of,
    is_missing,
    name_design,
    read_design,
    read_values,
)
from ..entry import Entry
from ..options import GroupOptions
from .trial_design import TrialDesign, read_trial_design


@dataclass(frozen=True)
class Variable:
    """A column: each subject's rows with their values, and a factor's levels."""

    cells: Mapping[str, Sequence[tuple[Row, float | str]]]
    levels: tuple[str, ...]  # in the design's order; a number has none

    @property
    def is_within(self) -> bool:
        """Whether it differs between the rows of any subject."""
        return any(len({v for _, v in own}) > 1 for own in self.cells.values())

    def value(self, entry: Entry, condition: str) -> float | str | None:
        """Return a map's value, if its subject, condition and file decide it."""
        own = self.cells.get(entry.subject, [])
        names = {key(one) for one in (condition, condition.split("/")[0])}
        own = [cell for cell in own if key(cell[0].condition) in names] or own
        stem = key(stem_of(entry.path.name))
        own = [cell for cell in own if _stem(cell[0].file) == stem] or own
        values = {value for _, value in own}
        return values.pop() if len(values) == 1 else None


@dataclass(frozen=True)
class Variables:
    """What the options ask of the design."""

    columns: dict[str, Variable] = field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    effects: tuple[tuple[str, ...], ...] = ()
    groups: tuple[tuple[str, str], ...] = ()  # the pairs that can be compared
    trials: TrialDesign | None = None  # if one person's are tested, and no subjects


def read_variables(
    design: DesignLike | None, entries: Sequence[Entry], options: GroupOptions
) -> Variables:
    """Read the columns that the options name, and refuse what cannot be tested."""
    check_count("`n_permutations`", options.n_permutations, 20)
    if not any(entry.subject for entry in entries):
        return Variables(trials=_read_trials(design, entries, options))
    assert design is not None
    groups = {entry.subject: entry.group for entry in entries if entry.subject}
    group, pairs = _read_groups(groups)
    columns, names = {"group": group}, {}
    if options.columns:
        rows = _read_again(design, entries, options)
        rows = [row for row in rows if row.subject in groups]
    try:
        for given in options.columns:
            names[given] = name = _find_column(given, rows, columns["group"])
            if name not in ("group", "condition"):
                columns[name] = _read_column(name, rows)
        variables = Variables(
            columns,
            tuple(dict.fromkeys(names[name] for name in options.covariates)),
            tuple(
                dict.fromkeys(
                    tuple(names[name.strip()] for name in test.split(":"))
                    for test in options.tests
                )
            ),
            pairs,
        )
        if options.tests_by_time and len(groups) < 2:
            raise DesignError(
                "`by_time` is for tests, which need two subjects or more."
            )
        _check_conditions(variables, entries)
        if options.columns:
            _check_models(variables, rows)
    except DesignError as error:
        raise ValueError(f"{name_design(design)}: {error}") from None
    return variables


def _read_again(
    design: DesignLike, entries: Sequence[Entry], options: GroupOptions
) -> list[Row]:
    with collect_warnings():  # the plan has given them
        stems = [stem_of(entry.path.name) for entry in entries]
        return read_design(design, stems, options.columns)


def _read_trials(
    design: DesignLike | None, entries: Sequence[Entry], options: GroupOptions
) -> TrialDesign | None:
    """With no subjects, whatever asks for a test means one recording's trials."""
    if design is None and not (options.columns or options.tests_by_time):
        return None
    if len(entries) > 1 or not isinstance(options, ErpOptions):
        asked = "`tests` and `covariates` name columns"
        asked = asked if options.columns else "`by_time` is for tests"
        raise ValueError(
            f"{asked}. Give `design`."
            if design is None
            else f"{name_design(design)} has no column named file or subject. A table "
            "with a row a trial is for evoked responses, in mne-mpls erp."
        )
    rows = None if design is None else _read_again(design, entries, options)
    try:
        return read_trial_design(entries[0], rows, options)
    except ValueError as error:
        start = "With no `design`, one recording's trials are tested."
        start = start if design is None else f"{name_design(design)}:"
        raise ValueError(f"{start} {error}") from None


def _stem(file: str) -> str:
    return key(stem_of(re.split(r"[/\\]", file)[-1]))


def _read_groups(
    groups: dict[str, str],
) -> tuple[Variable, tuple[tuple[str, str], ...]]:
    """Return the column, and its pairs. A group of one is a patient beside controls."""
    counts = Counter(filter(None, groups.values()))
    pairs = tuple(
        (a, b)
        for a, b in combinations(counts, 2)
        if min(counts[a], counts[b]) > 1 or max(counts[a], counts[b]) >= FEWEST_CONTROLS
    )
    paired = {name for pair in pairs for name in pair}
    if len(counts) == 1:
        warn(
            f"The column group is constant ({[*counts][0]}), so no groups are compared."
        )
    elif alone := [
        f"{g} ({s})" for s, g in groups.items() if counts[g] == 1 and g not in paired
    ]:
        warn(
            f"Too few subjects to test a group of one, which needs {FEWEST_CONTROLS} "
            f"controls or more: {listed(alone)}."
        )
    levels = pairs[0] if len(pairs) == 1 else tuple(g for g in counts if counts[g] > 1)
    cells = {s: [(Row(0), g)] for s, g in groups.items() if g in {*levels, *paired}}
    return Variable(cells, levels), pairs


def _find_column(given: str, rows: list[Row], group: Variable) -> str:
    """Return a column's name as the design spells it."""
    others = [name for name, _ in rows[0].others] if rows else []
    if (role := heading_of(given)) == "group" and len(group.levels) < 2:
        raise DesignError("The column 'group' needs two groups of two or more.")
    if role in ("group", "condition"):
        return role
    if len(found := [name for name in others if key(name) == key(given)]) != 1:
        known = listed(["group", "condition", *others], 20)
        raise DesignError(
            f"There {'are several columns' if found else 'is no column'} {given!r} to "
            f"test or to allow for. There are: {known}."
        )
    return found[0]


def _read_column(name: str, rows: list[Row]) -> Variable:
    """Read numbers as numbers. One of a subject's rows may speak for all."""
    filled = [(row, dict(row.others)[name]) for row in rows]
    filled = [(row, text) for row, text in filled if not is_missing(text)]
    texts, lines = [text for _, text in filled], [row.line for row, _ in filled]
    values, levels = read_values(name, texts, lines)
    cells = defaultdict(list)
    for (row, _), value in zip(filled, values, strict=True):
        cells[row.subject].append((row, value))
    variable = Variable(dict(cells), levels)
    known = {row.line for row, _ in filled}
    lacking = [row for row in rows if row.line not in known]
    if lacking := [r for r in lacking if variable.is_within or r.subject not in cells]:
        raise DesignError(
            f"The column {name!r} has a missing value in "
            f"{some((row.line for row in lacking), 'row')} "
            f"({some(dict.fromkeys(row.subject for row in lacking), 'subject')}). Fill "
            "it in, or delete these rows."
        )
    return variable


def _check_conditions(variables: Variables, entries: Sequence[Entry]) -> None:
    """Refuse conditions that the design gives to different subjects."""
    of_subject, of_group = (defaultdict[str, set[str]](set) for _ in range(2))
    for entry in entries:
        if entry.subject and not entry.is_inferred:
            of_subject[entry.subject] |= set(entry.conditions)
            of_group[entry.group] |= set(entry.conditions)
    names = sorted(set().union(*of_subject.values()))
    if not 1 < len(names) < len(of_subject) or max(map(len, of_subject.values())) > 1:
        return
    if any("condition" in effect for effect in variables.effects):
        raise DesignError(
            "Conditions are compared within subjects, and no subject has more than one "
            f"of {listed(names)}. To compare them between subjects, name the column "
            "group."
        )
    if variables.groups and not any(
        of_group[a] & of_group[b] for a, b in variables.groups
    ):
        raise DesignError(
            f"No two groups share a condition ({listed(names)}), so a difference "
            "between groups cannot be told from one between conditions."
        )


def _check_models(variables: Variables, rows: list[Row]) -> None:
    """Build the model of each test between subjects, which refuses a faulty one."""
    if "condition" in variables.covariates:
        raise DesignError("Conditions are tested one by one, and are no covariate.")
    steady = {n: v for n, v in variables.columns.items() if not v.is_within}
    _check_between(variables, rows, steady)
    # What varies within subjects is tested, or allowed for, in each condition.
    if len(steady) < len(variables.columns) and rows[0].condition:
        for name in dict.fromkeys(row.condition for row in rows):
            own = [row for row in rows if row.condition == name]
            if len(own) == len({row.subject for row in own}) > 2:
                try:
                    _check_between(variables, own, variables.columns, name)
                except DesignError as error:
                    raise DesignError(f"In condition {name!r}: {error}") from None


def _check_between(
    variables: Variables,
    rows: list[Row],
    columns: Mapping[str, Variable],
    condition: str = "",
) -> None:
    firsts = {row.subject: row for row in reversed(rows)}
    table = pd.DataFrame(dict(subject=list(firsts)), [r.line for r in firsts.values()])
    for name, variable in columns.items():
        cells = (variable.cells.get(s, [(r, None)]) for s, r in firsts.items())
        table[name] = [
            next((v for row, v in own if row.condition == condition), own[0][1])
            for own in cells
        ]
    levels = columns["group"].levels
    tests = [
        (e, levels) for e in variables.effects if not (condition and "condition" in e)
    ]
    tests += [] if condition else [(("group",), pair) for pair in variables.groups]
    for effect, groups in [*tests, *[((), levels)] * (not condition)]:
        names = [name for name in effect if name in columns]
        others = [n for n in variables.covariates if n in columns and n not in effect]
        own = table[table["group"].isin(groups)] if "group" in names + others else table
        make_model(read_table(own.sort_index(), ":".join(names) or None, others))
