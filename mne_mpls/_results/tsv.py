"""Tables that spreadsheets and programs both read rightly."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils.texts import printable

# The columns that hold names, which stay text even where they look like numbers.
_NAMES = (
    *("recording", "subject", "group", "condition", "band", "component", "method"),
    *("region", "regions", "lobe", "contrast", "unit", "file", "files"),
    *("level", "carried_by", "covariates", "name", "finding", "title", "peak_of"),
    *("reasons", "channels_left_out", "problem"),
)


def to_tsv(header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    """Return a file's content. ``None`` is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows([_cell(row[name]) for name in header] for row in rows)
    return _encode(text.getvalue())


def numbers_to_tsv(
    header: Sequence[str], blocks: Iterable[tuple[Sequence[str], np.ndarray]]
) -> bytes:
    """Return a long table quickly, from arrays and the names that begin their rows."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, header))
    for names, values in blocks:
        start = io.StringIO()
        csv.writer(start, writer.dialect).writerow([*map(_cell, names), 0])
        form = start.getvalue()[:-2].replace("%", "%%")
        form += "\t".join(["%.6g"] * values.shape[1]) + "\n"
        text.writelines(form % tuple(row) for row in values.tolist())
    return _encode(text.getvalue())


def read_tsv(path: Path) -> pd.DataFrame:
    """Read a table back, with its names as they were given."""
    table = pd.read_csv(
        path,
        sep="\t",
        encoding="utf-8-sig",
        converters=dict.fromkeys(_NAMES, str),  # dtype is slow for a wide table
        keep_default_na=False,
        na_values=[""],
    )
    for name in table.columns.intersection(_NAMES):
        table[name] = [_unguarded(c) if isinstance(c, str) else "" for c in table[name]]
    return table.rename(columns=_unguarded)


def _encode(text: str) -> bytes:
    # Without the mark, spreadsheets misread whatever is not ASCII.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _guarded(value)
    return "" if value is None or value != value else f"{value:.6g}"


@lru_cache(maxsize=1024)  # tables repeat a few names
def _guarded(cell: str) -> str:
    """Keep a spreadsheet from taking a text for a formula."""
    return re.sub(r"^(?=\s*[=+\-@])", "'", printable(cell))


@lru_cache(maxsize=1024)
def _unguarded(cell: str) -> str:
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)
