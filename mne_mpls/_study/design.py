"""The design table: each file's subject, group and condition, and other columns."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .._files.spreadsheet import Cells, clean, key, read_cells
from .._utils.warnings import warn
from ..stats._table import MOST_ROWS, DesignError, some

DesignLike: TypeAlias = Path | pd.DataFrame

_HEADINGS = {
    "file": r"(eeg|data)?(file|path|recording)s?(name|path)?|fname",
    "subject": r"(sub|subj|subject|participant|patient)s?(id|name|code)?|id",
    "group": r"(group|grp)s?(name|id)?",
    "condition": r"(cond|condition)s?(name)?",
}
_MODELS = {
    "forward": r"(forward|fwd)(model|solution)?(file|path)?",
    "cov": r"(noise)?cov(ariance)?(file|path)?",
}
_MISSING = ("n/a", "na", "#n/a", "nan", "null", "-")
_LAST_HEADER = 1000  # the line down to which the header is sought
_MOST_CODES = 4  # a column of more numbers is a measure, and no group


@dataclass(frozen=True)
class Row:
    """A row of the table. What it does not say is empty."""

    line: int
    file: str = ""
    subject: str = ""
    group: str = ""
    condition: str = ""
    others: tuple[tuple[str, str], ...] = ()  # the other columns' headings and cells

    @property
    def is_trial(self) -> bool:
        """Whether it is of a table with a row for each trial of one recording."""
        return not (self.file or self.subject)


def read_design(
    design: DesignLike, expected: Collection[str] = (), used: Collection[str] = ()
) -> list[Row]:
    """Read and check a design table, which may hold the ``expected`` texts.

    ``used`` names the other columns that are to be tested or allowed for. If
    just one file is expected, a table with no file or subject is one of its trials.
    """
    path, ways = name_design(design), list(_ways_to_read(design, expected))
    headers = [
        (cells, line, _columns(row))
        for cells in ways
        for line, row in enumerate(cells[:_LAST_HEADER])
    ]
    headers = [h for h in headers if {"file", "subject"} & set(h[2].values())]
    if not headers:
        if len(expected) == 1 and (trials := _read_trials(ways)):
            return trials
        raise ValueError(
            f"{path} has no column named file or subject. Its header should name the "
            "columns file, subject, group and condition. A table with a row a trial "
            "needs one file of epochs as the only input."
        )
    cells, line, columns = max(headers, key=_likelihood)
    try:
        if (count := sum(map(any, cells[line + 1 :]))) > MOST_ROWS:
            raise ValueError(
                f"there are {count:,} rows, and the limit is {MOST_ROWS:,}."
            )
        _check_headings(cells[line], columns)
        rows = _read_rows(cells, line, columns)
        return _complete(_with_group(rows, list(columns.values()), used))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def name_design(design: DesignLike) -> str:
    """Return what messages call a design."""
    return str(design) if isinstance(design, Path) else "The design"


def _ways_to_read(design: DesignLike, expected: Collection[str]) -> Iterable[Cells]:
    if isinstance(design, Path):
        return read_cells(design, expected)
    table = design.reset_index(drop=not any(design.index.names))
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [[[clean(cell) for cell in row] for row in [list(table.columns), *rows]]]


def heading_of(name: str) -> str | None:
    """Return which of the four known columns a heading means, if any."""
    return _meaning(name, _HEADINGS)


def model_of(name: str) -> str | None:
    """Return "forward" or "cov", if a heading is that of a column of such files."""
    return _meaning(name, _MODELS)


def _meaning(name: str, forms: dict[str, str]) -> str | None:
    bare = re.sub(r"[\W_]", "", name.lower())
    return next((n for n, form in forms.items() if re.fullmatch(form, bare)), None)


def is_missing(text: str) -> bool:
    """Tell whether a cell says nothing."""
    return text.lower() in ("", *_MISSING)


def as_number(text: str) -> float | None:
    """Return the number in a cell, which may have a decimal comma."""
    text = text.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text)
    return float(text) if is_number else None


def read_values(
    name: str, texts: Sequence[str], lines: Sequence[int]
) -> tuple[list[float | str], tuple[str, ...]]:
    """Return a column's filled cells as numbers, or as a factor with its levels."""
    if not texts:
        raise DesignError(f"The column {name!r} is empty.")
    numbers = [n for text in texts if (n := as_number(text)) is not None]
    odd = [i for i, text in enumerate(texts) if as_number(text) is None]
    if 0 < len(odd) < len(texts) / 2:
        raise DesignError(
            f"The column {name!r} holds numbers, but {texts[odd[0]]!r} in "
            f"{some((lines[i] for i in odd), 'row')}."
        )
    if odd:
        spelled = dict[str, str]()
        return [spelled.setdefault(key(t), t) for t in texts], tuple(spelled.values())
    if len(codes := sorted(set(numbers))) == 2:  # of two groups
        return [f"{n:g}" for n in numbers], tuple(f"{n:g}" for n in codes)
    return [*numbers], ()


def _read_trials(ways: list[Cells]) -> list[Row]:
    """Read the table in the way that gives every row the most cells."""
    tables = [[(i, row) for i, row in enumerate(own, 1) if row] for own in ways]
    even = [own for own in tables if len({len(row) for _, row in own}) == 1]
    if not even:
        return []
    (_, header), *rows = max(even, key=lambda own: len(own[0][1]))
    return [
        Row(line, others=tuple(c for c in zip(header, row, strict=True) if c[0]))
        for line, row in rows
    ]


def _columns(header: list[str]) -> dict[int, str]:
    return {i: name for i, cell in enumerate(header) if (name := heading_of(cell))}


def _likelihood(header: tuple[Cells, int, dict[int, str]]) -> tuple[int, bool, int]:
    """Rank a header by its known columns, by the row under it, and by being first."""
    cells, line, columns = header
    following = next(filter(any, cells[line + 1 :]), [])
    return len(set(columns.values())), len(following) == len(cells[line]), -line


def _check_headings(header: list[str], columns: dict[int, str]) -> None:
    for name in _HEADINGS:
        if list(columns.values()).count(name) > 1:
            twins = " and ".join(repr(header[i]) for i in columns if columns[i] == name)
            raise ValueError(f"{twins} could each be the {name}. Rename one of them.")


def _with_group(rows: list[Row], names: list[str], used: Collection[str]) -> list[Row]:
    """Take a lone column of labels as the group, and say what becomes of others."""
    others = [name for name, _ in rows[0].others if not model_of(name)]
    spare = [name for name in others if key(name) not in map(key, used)]
    if names == ["subject"] and len(others) == len(spare) == 1:
        cells = [dict(row.others)[spare[0]] for row in rows]
        pairs = list(zip(rows, cells, strict=True))
        labels = {row.subject: cell for row, cell in pairs if cell}
        if _are_labels(list(labels.values())):
            warn(f"The design's column {spare[0]!r} is taken as the group.")
            spelled = {key(label): label for label in reversed(labels.values())}
            return [replace(r, group=spelled.get(key(cell), "")) for r, cell in pairs]
    if "subject" not in names:
        warn("The design has no column named subject, so each file counts as one.")
    if "group" in names and not any(row.group for row in rows):
        warn("The design's column group is empty, so no groups are compared.")
    if spare and (absent := [name for name in _HEADINGS if name not in names]):
        warn(
            f"The design has no column named {' or '.join(absent)}, and these are not "
            f"used: {', '.join(spare)}. To use one, name it in `tests` or `covariates`."
        )
    return rows


def _are_labels(texts: list[str]) -> bool:
    """Tell groups' names or codes, which subjects share, from measures such as age."""
    counts = Counter(key(text) for text in texts if not is_missing(text))
    if len(counts) < 3:
        return bool(counts)
    if sum(as_number(text) is None for text in counts) > len(counts) / 2:
        return max(counts.values()) > 1
    return len(counts) <= _MOST_CODES and min(counts.values()) > 1


def _read_rows(cells: Cells, first: int, columns: dict[int, str]) -> list[Row]:
    header, rows = cells[first], []
    spare = [i for i, cell in enumerate(header) if cell and i not in columns]
    spellings: dict[tuple[str, str], str] = {}
    for line, row in enumerate(cells[first + 1 :], first + 2):
        values = {name: "".join(row[i : i + 1]) for i, name in columns.items()}
        if not any(values.values()) or row == header or row[0].startswith("#"):
            continue
        if any(row[len(header) :]):
            raise ValueError(
                f"line {line} has more cells than the header. Put names that hold the "
                "separator in quotes."
            )
        for name, value in values.items():
            if not value and name in ("file", "subject"):
                raise ValueError(
                    f"line {line} has no {name}. Fill it in, or delete it."
                )
            if name != "file":
                values[name] = spellings.setdefault((name, key(value)), value)
        others = tuple((header[i], "".join(row[i : i + 1])) for i in spare)
        rows.append(Row(line, **values, others=others))
    if not rows:
        raise ValueError("there are no rows under the header.")
    return rows


def _complete(rows: list[Row]) -> list[Row]:
    """Give all rows of a subject the group that any of them names."""
    rows = [replace(row, subject=row.subject or row.file) for row in rows]
    if any(row.condition for row in rows):
        for row in rows:
            if not row.condition:
                raise ValueError(f"line {row.line} has no condition, and others have.")
    grouped: dict[str, Row] = {}
    for row in rows:
        if row.group and grouped.setdefault(row.subject, row).group != row.group:
            other = grouped[row.subject]
            raise ValueError(
                f"subject {row.subject!r} is in group {other.group!r} on line "
                f"{other.line}, and in {row.group!r} on line {row.line}."
            )
    if not grouped:
        return rows
    for row in rows:
        if row.subject not in grouped:
            raise ValueError(
                f"line {row.line} has no group. Fill it in, or write n/a for none."
            )
    groups = {s: row.group for s, row in grouped.items()}
    if ungrouped := [s for s, group in groups.items() if is_missing(group)]:
        warn(f"These subjects are in no group: {', '.join(ungrouped)}.")
    groups |= dict.fromkeys(ungrouped, "")
    return [replace(row, group=groups[row.subject]) for row in rows]
