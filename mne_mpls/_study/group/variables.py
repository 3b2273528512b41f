"""The design's columns that are tested or allowed for, checked before any mapping."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..._files.finding import stem_of
from ..._files.spreadsheet import key
from ..._sensors.names import listed
from ..._utils.checks import check_count
from ..._utils.warnings import collect_warnings, warn
from ...stats._model import make_model
from ...stats._table import DesignError, read_table, some
from ..design import (
    DesignLike,
    Row,
    as_number,
    heading_of,
    is_missing,
    name_design,
    read_design,
)
from ..entry import Entry
from ..group_options import GroupOptions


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


def read_variables(
    design: DesignLike | None, entries: Sequence[Entry], options: GroupOptions
) -> Variables:
    """Read the columns that the options name, and refuse what cannot be tested."""
    check_count("`n_permutations`", options.n_permutations, 20)
    if design is None:
        if options.columns:
            raise ValueError("`tests` and `covariates` name columns. Give `design`.")
        return Variables()
    groups = {entry.subject: entry.group for entry in entries if entry.subject}
    columns, names = {"group": _read_groups(groups)}, {}
    if options.columns:
        with collect_warnings():  # the plan has given them
            stems = [stem_of(entry.path.name) for entry in entries]
            rows = read_design(design, stems, options.columns)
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
        )
        if options.columns:
            _check_models(variables, rows)
    except DesignError as error:
        raise ValueError(f"{name_design(design)}: {error}") from None
    return variables


def _stem(file: str) -> str:
    return key(stem_of(re.split(r"[/\\]", file)[-1]))


def _read_groups(groups: dict[str, str]) -> Variable:
    counts = Counter(filter(None, groups.values()))
    levels = tuple(name for name, count in counts.items() if count > 1)
    if len(counts) == 1:
        warn(
            f"The column group is constant ({[*counts][0]}), so no groups are compared."
        )
    elif alone := [f"{g} ({s})" for s, g in groups.items() if counts[g] == 1]:
        warn(f"Too few subjects to test a group of one: {listed(alone)}.")
    cells = {s: [(Row(0), group)] for s, group in groups.items() if group in levels}
    return Variable(cells, levels)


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
    if not filled:
        raise DesignError(f"The column {name!r} is empty.")
    numbers = [as_number(text) for _, text in filled]
    odd = [cell for cell, n in zip(filled, numbers, strict=True) if n is None]
    if 0 < len(odd) < len(filled) / 2:
        raise DesignError(
            f"The column {name!r} holds numbers, but {odd[0][1]!r} in "
            f"{some((row.line for row, _ in odd), 'row')}."
        )
    cells, spelled = defaultdict(list), dict[str, str]()
    for (row, text), number in zip(filled, numbers, strict=True):
        value = spelled.setdefault(key(text), text) if odd or number is None else number
        cells[row.subject].append((row, value))
    variable = Variable(dict(cells), tuple(spelled.values()))
    known = {row.line for row, _ in filled}
    lacking = [row for row in rows if row.line not in known]
    if lacking := [r for r in lacking if variable.is_within or r.subject not in cells]:
        raise DesignError(
            f"The column {name!r} has a missing value in "
            f"{some((row.line for row in lacking), 'row')} "
            f"({some(dict.fromkeys(row.subject for row in lacking), 'subject')}). Fill "
            "it in, or delete these rows."
        )
    if not odd and len(distinct := sorted({n for n in numbers if n is not None})) == 2:
        cells_of = variable.cells.items()  # two numbers are the codes of two groups
        coded = {s: [(row, f"{v:g}") for row, v in own] for s, own in cells_of}
        return Variable(coded, tuple(f"{v:g}" for v in distinct))
    return variable


def _check_models(variables: Variables, rows: list[Row]) -> None:
    """Build the model of each test between subjects, which refuses a faulty one."""
    if "condition" in variables.covariates:
        raise DesignError("Conditions are tested one by one, and are no covariate.")
    steady = {n: v for n, v in variables.columns.items() if not v.is_within}
    lines = {row.subject: row.line for row in reversed(rows)}
    table = pd.DataFrame(dict(subject=list(lines)), index=list(lines.values()))
    for name, variable in steady.items():
        table[name] = [variable.cells.get(s, [(0, None)])[0][1] for s in lines]
    effects = [*variables.effects, *[("group",)] * (len(steady["group"].levels) > 1)]
    for effect in [*effects, ()]:
        names = [name for name in effect if name in steady]
        others = [n for n in variables.covariates if n in steady and n not in effect]
        own = table.dropna(subset=names + others).sort_index()
        make_model(read_table(own, ":".join(names) or None, others))
