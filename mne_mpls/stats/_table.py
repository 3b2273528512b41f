"""The design table, checked: its subjects, and its columns as factors or numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from .._utils.checks import check_type

MOST_ROWS = 10_000
_MOST_NAMED = 8
_PEOPLE = r"(sub|subj|subject|participant|patient|person)s?[ _-]?(id|name|code|nr)?"


class DesignError(ValueError):
    """A design that cannot be tested."""


@dataclass(frozen=True)
class Column:
    """A column's value in each row: a number, or the position of a factor's level."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...]  # a number has none
    is_within: bool  # whether it differs between the rows of any subject

    @property
    def coded(self) -> np.ndarray:
        """Regressors for the rows. Of two levels, the second is the positive one."""
        if not self.levels:
            return (self.values - self.values.mean())[:, None]
        return -helmert(len(self.levels)).T[self.values]


@dataclass(frozen=True)
class Table:
    """The columns that a test uses, and the rows of each subject.

    In one person's design each trial stands where a subject would.
    """

    index: pd.Index
    subjects: list[Any]
    rows: list[np.ndarray]
    effect: list[Column]
    covariates: list[Column]
    noun: str = "subject"  # or "trial"

    @property
    def used(self) -> list[str]:
        """The names of the columns."""
        names = [column.name for column in self.effect + self.covariates]
        return ["subject"] * (self.noun == "subject") + names

    def name_rows(self, subjects: Iterable[int]) -> str:
        """Name some subjects and their rows, for a message."""
        chosen = list(subjects)
        rows = np.concatenate([self.rows[i] for i in chosen])
        if self.noun == "trial":
            return some(self.index[np.sort(rows)], "row")
        who = some([self.subjects[i] for i in chosen], "subject")
        return f"{who} ({some(self.index[np.sort(rows)], 'row')})"


def some(items: Iterable[Any], noun: str) -> str:
    """List the first few of some things."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
    return f"{noun}{'s' * (len(texts) > 1)} {', '.join(texts[:_MOST_NAMED])}{more}"


def read_table(
    design: pd.DataFrame, effect: str | None, covariates: str | Sequence[str] | None
) -> Table:
    """Check a design, and read the columns that the effect and the covariates name."""
    check_type("design", design, pd.DataFrame, "a pandas DataFrame")
    check_type("effect", effect, str | None, "a column's name, or two joined by ':'")
    if not 0 < len(design) <= MOST_ROWS:
        raise DesignError(
            f"The design has {len(design):,} rows, and a test takes from 1 to "
            f"{MOST_ROWS:,}."
        )
    tested = [] if effect is None else [effect]
    if effect is not None and effect not in design.columns:
        tested = [name.strip() for name in effect.split(":")]
    if covariates is None or isinstance(covariates, str):
        covariates = [] if covariates is None else [covariates]
    names = ["subject", *tested, *covariates]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DesignError(
            f"The column {twice[0]!r} is used twice. A column is either the subject, "
            "or part of the effect, or a covariate."
        )
    if "subject" in design.columns:
        # Sorted, so that the order of the rows does not change the relabellings.
        found, noun = _filled(design, "subject"), "subject"
        subjects = sorted(found.unique(), key=str)
        owner = pd.Index(subjects).get_indexer(found)
    else:
        _check_one_person(design)
        subjects, owner, noun = list(design.index), np.arange(len(design)), "trial"
    rows = np.split(np.argsort(owner, kind="stable"), np.bincount(owner).cumsum()[:-1])
    columns = [read_column(_filled(design, name), rows) for name in names[1:]]
    count = len(tested)
    return Table(design.index, subjects, rows, columns[:count], columns[count:], noun)


def _check_one_person(design: pd.DataFrame) -> None:
    """Refuse to take the repeated measures of several people for one's trials."""
    named = [*design.items()]
    named += [(n, design.index.get_level_values(n)) for n in design.index.names if n]
    for name, values in named:
        if re.fullmatch(_PEOPLE, str(name), re.I) and 1 < values.nunique() < len(
            design
        ):
            raise DesignError(
                "The design has no column named 'subject', so each row would be a "
                f"trial of one person, but {name!r} names several. Make it the column "
                "'subject'."
            )


def _filled(design: pd.DataFrame, name: str) -> pd.Series:
    """Return a column that has a value in every row."""
    if (count := list(design.columns).count(name)) != 1:
        raise DesignError(
            f"The design has {count or 'no'} column{'s' * bool(count)} named {name!r}. "
            f"It has the {some(design.columns, 'column')}."
        )
    column = design[name].infer_objects()
    is_blank = column.astype(str).str.strip() == ""
    missing = (column.isna() | is_blank | column.isin([np.inf, -np.inf])).to_numpy()
    if missing.all():
        raise DesignError(f"The column {name!r} is empty in all {len(column)} rows.")
    if missing.any():
        who = ""
        if name != "subject" and "subject" in design:
            who = f" ({some(dict.fromkeys(design['subject'][missing]), 'subject')})"
        raise DesignError(
            f"The column {name!r} has a missing value in "
            f"{some(design.index[missing], 'row')}{who}. "
            "Fill it in, or leave out those rows and their maps."
        )
    return column


def read_column(column: pd.Series, rows: list[np.ndarray]) -> Column:
    """Read text, categories and anything with only two values as a factor."""
    if column.nunique() == 1:
        raise DesignError(
            f"The column {column.name!r} is constant: it holds {column.iloc[0]} in "
            f"all {len(column)} rows, so it can explain no difference."
        )
    levels: list[Any] = []
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > 2:
        values = column.to_numpy(float)
    else:
        factor = pd.Categorical(column).remove_unused_categories()
        values, levels = factor.codes.astype(int), list(factor.categories)
    is_within = any(np.ptp(values[own]) for own in rows)
    names = (f"{one:g}" if isinstance(one, float) else str(one) for one in levels)
    return Column(str(column.name), values, tuple(names), is_within)
