"""The design table: each file's subject, group and condition."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .._files.spreadsheet import Cells, clean, read_cells
from .._utils.warnings import warn

DesignLike: TypeAlias = Path | pd.DataFrame

_HEADINGS = {
    "file": r"(eeg|data)?(file|path|recording)s?(name|path)?|fname",
    "subject": r"(sub|subj|subject|participant|patient)s?(id|name|code)?|id",
    "group": r"(group|grp)s?(name|id)?",
    "condition": r"(cond|condition)s?(name)?",
}
_MISSING = ("n/a", "na", "#n/a", "nan", "null", "-")


@dataclass(frozen=True)
class Row:
    """A row of the table. What it does not say is empty."""

    line: int
    file: str = ""
    subject: str = ""
    group: str = ""
    condition: str = ""


def read_design(design: DesignLike, expected: Collection[str] = ()) -> list[Row]:
    """Read and check a design table, which may hold the ``expected`` texts."""
    path = name_design(design)
    headers = [
        (cells, line, _columns(row))
        for cells in _ways_to_read(design, expected)
        for line, row in enumerate(cells)
    ]
    headers = [h for h in headers if {"file", "subject"} & set(h[2].values())]
    if not headers:
        raise ValueError(
            f"{path} has no column named file or subject. Its header should name the "
            "columns file, subject, group and condition."
        )
    cells, line, columns = max(headers, key=_likelihood)
    try:
        rows = _read_rows(cells, line, _with_group(cells[line], columns))
        return _complete(rows)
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


def key(name: str) -> str:
    """Return what stays of a name when a spreadsheet has changed its case or zeros."""
    return re.sub(
        r"^0+(?=\d+$)|(?<=\d)[.,]0+$",
        "",
        unicodedata.normalize("NFKC", name).strip().casefold(),
    )


def _columns(header: list[str]) -> dict[int, str]:
    return {
        i: name
        for i, cell in enumerate(header)
        for name, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", cell.lower()))
    }


def _likelihood(header: tuple[Cells, int, dict[int, str]]) -> tuple[int, bool, int]:
    """Rank a header by its known columns, by the row under it, and by being first."""
    cells, line, columns = header
    following = next(filter(any, cells[line + 1 :]), [])
    return len(set(columns.values())), len(following) == len(cells[line]), -line


def _with_group(header: list[str], columns: dict[int, str]) -> dict[int, str]:
    """Return the columns to read, and say what becomes of the others."""
    names = list(columns.values())
    for name in _HEADINGS:
        if names.count(name) > 1:
            twins = " and ".join(repr(header[i]) for i in columns if columns[i] == name)
            raise ValueError(f"{twins} could each be the {name}. Rename one of them.")
    others = [i for i, cell in enumerate(header) if cell and i not in columns]
    if names == ["subject"] and len(others) == 1:
        warn(f"The design's column {header[others[0]]!r} is taken as the group.")
        return columns | {others[0]: "group"}
    if "subject" not in names:
        warn("The design has no column named subject, so each file counts as one.")
    if others and (absent := [name for name in _HEADINGS if name not in names]):
        warn(
            f"The design has no column named {' or '.join(absent)}, and these are not "
            f"used: {', '.join(header[i] for i in others)}."
        )
    return columns


def _read_rows(cells: Cells, first: int, columns: dict[int, str]) -> list[Row]:
    header, rows = cells[first], []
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
        rows.append(Row(line, **values))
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
    if ungrouped := [s for s, group in groups.items() if group.lower() in _MISSING]:
        warn(f"These subjects are in no group: {', '.join(ungrouped)}.")
    groups |= dict.fromkeys(ungrouped, "")
    return [replace(row, group=groups[row.subject]) for row in rows]
