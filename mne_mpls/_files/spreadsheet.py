"""Read the cells of a table, however a spreadsheet saved it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from .._utils.warnings import warn
from .record import FileError

Cells = list[list[str]]  # one list for each line of the file
Rows = dict[int, list[str]]  # by the number of the line

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
LEGACY = {
    "cp1252": "Western European",
    "mac_roman": "Macintosh",
    "cp850": "MS-DOS",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_BOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+−]?\d+)?", re.ASCII)
_MISSING = frozenset({"", "n/a", "na", "#n/a", "nan", "null", "none", "-", "[]"})
_COMMENT = re.compile(
    r"^\s*(%|//|```|#(?![A-Z/0]+[!?]|N/A))"
)  # but no error of Excel's
_LAST_HEADER = 100  # the line down to which a header is sought
_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average|median|sd|std)\W*")
_SAVE = "Save it as CSV UTF-8 or as XLSX."


def read_cells(path: Path, expected: Collection[str]) -> Iterator[Cells]:
    """Yield the ways to read a table: one for each sheet, or for each separator.

    ``expected`` are texts that it is likely to hold, which tell its encoding.
    """
    content = path.read_bytes()
    if content.startswith(_BOOKS):
        yield from _sheets(path, content)
        return
    text = _decode(path, content, expected)
    for separator in ",;\t| ":
        lines = io.StringIO(text, newline=None)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            yield [[clean(cell) for cell in row] for row in rows]
        except csv.Error as error:
            raise FileError(f"{path} is not a table ({error}). {_SAVE}") from None


def read_records(path: Path, needed: re.Pattern) -> list[dict[str, str]] | None:
    """Return the rows by their headings, of which one must match, or else None.

    Missing values are left out, and the empty heading has the number of the line.
    """
    tables = list(read_cells(path, ("µV",)))
    if not any(any(row) for cells in tables for row in cells):
        return []
    headers = [
        (cells, at, header)
        for cells in tables
        for at, row in enumerate(cells[:_LAST_HEADER])
        for header in [[cell.lower().replace(" ", "_") for cell in row]]
        if any(map(needed.fullmatch, header))
    ]
    if not headers:
        return None
    # A title may hold the word too, but the rows under it are not as long as it is.
    cells, at, header = max(
        headers,
        key=lambda one: sum(len(row) == len(one[2]) for row in one[0][one[1] :]),
    )
    rows = []
    for line, own in enumerate(cells[at + 1 :], at + 2):
        if any(own[len(header) :]):
            raise FileError(
                f"Line {line} of {path.name} has more cells than the header."
            )
        if any(own) and own != cells[at] and not _COMMENT.match(own[0]):
            pairs = zip(header, own, strict=False)
            rows.append({n: v for n, v in pairs if not is_missing(v)} | {"": str(line)})
    return rows


def read_rows(path: Path) -> Rows:
    """Read a table that is mostly numbers, without empty lines or comments."""
    content = path.read_bytes()
    if content.startswith(_BOOKS):
        cells = max(_sheets(path, content), key=_count_rows, default=[])
    else:
        cells = _read_text(read_lines(path))
    rows = {line: row for line, row in enumerate(cells, 1) if any(row)}
    margin = min(
        (row.index(next(filter(None, row))) for row in rows.values()), default=0
    )
    for row in rows.values():
        del row[:margin]
        while not row[-1]:
            row.pop()
    while len(rows) > 3 and _is_total(list(rows.values())):
        line, row = rows.popitem()
        warn(
            f"Line {line} of {path.name}, {row[0]!r}, is not used, as a row of totals."
        )
    return rows


def read_lines(path: Path) -> list[str]:
    """Return the lines of a text in any encoding."""
    text = _decode(path, path.read_bytes(), ("µV",))
    return re.split(r"\r\n|\r|\n", re.sub("[\ufeff\x1a\0]", "", text))


def decode_line(line: bytes) -> str:
    """Return a line of a header: in UTF-8, or else in Windows's Western encoding."""
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number, with a decimal point or comma."""
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def to_numbers(rows: Rows) -> np.ndarray:
    """Return rows of equal length as numbers, with NaN where they are missing."""
    width, has_point = len(next(iter(rows.values()), [])), False
    values, comma = [], None
    for line, row in rows.items():
        if len(row) != width:
            raise FileError(
                f"Line {line} has {len(row)} values, and line {min(rows)} has {width}."
            )
        for cell in row:
            if not is_number(cell) and not is_missing(cell):
                raise FileError(f"{cell[:30]!r} on line {line} is not a number.")
            if "," in cell:
                comma = comma or f"{cell!r} on line {line}"
            has_point = has_point or "." in cell
        values.append(np.array([to_number(cell) for cell in row]))
    if comma and has_point:
        raise FileError(
            f"{comma} has a comma, and other numbers have a point. Save the numbers "
            "with one decimal mark, and none for thousands."
        )
    numbers = np.reshape(values, (len(rows), width))
    if np.isinf(numbers).any():
        line = list(rows)[np.isinf(numbers).any(axis=1).argmax()]
        raise FileError(f"A number on line {line} is too large.")
    return numbers


def to_number(cell: str) -> float:
    """Return a cell's number, or NaN."""
    return float(cell.replace(",", ".").replace("−", "-") if is_number(cell) else "nan")


def key(name: str) -> str:
    """Return what stays of a name whatever its case, its zeros and a full stop."""
    text = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^0+(?=\d+$)|(?<=\d)[.,]0+$|(?<=[^\W\d])\.$", "", text)


def clean(cell: object) -> str:
    """Return a cell's text, without what cannot be seen."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = re.sub("[\ufeff\u200b-\u200f\x1a\0]", "", "" if cell is None else str(cell))
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return re.sub(r'^="(.*)"$', r"\1", text)  # how spreadsheets keep leading zeros


def _is_total(rows: Cells) -> bool:
    """Tell whether the last row sums up the others, by its name or by its numbers."""
    *above, last = rows
    columns = [i for i, cell in enumerate(last) if is_number(cell)][:20]
    if len(columns) < 2 or is_number(last[0]):
        return False
    if _TOTAL.fullmatch(last[0]):
        return True
    above = [row for row in above if len(row) == len(last)]
    own = np.array([to_number(last[i]) for i in columns])
    values = np.reshape(
        [[to_number(r[i]) for i in columns] for r in above], (-1, len(own))
    )
    # The first row may be a header of times.
    sums = (np.nansum(values[first:], axis=0) for first in (0, 1))
    return bool(own.any()) and any(np.allclose(one, own, 1e-4, 0) for one in sums)


def _read_text(lines: list[str]) -> Cells:
    plain = ["" if _COMMENT.match(line) else line for line in lines]
    sample = [line[:2000] for line in plain[:: len(lines) // 50 + 1]]
    # The first of those that fit equally, and of none the first that is there.
    separators = sorted("\t;|, ", key=lambda one: one not in "".join(sample))
    separator = max(separators, key=lambda one: _count_rows(_split(sample, one)))
    cells = _split(plain, separator)
    first = next((i for i, row in enumerate(cells) if any(row)), 0)
    if first and all(map(is_number, cells[first])):  # NumPy's header is a comment
        (header,) = _split([_COMMENT.sub("", lines[first - 1])], separator)
        cells[first - 1] = header if len(header) == len(cells[first]) else []
    return cells


def _split(lines: list[str], separator: str) -> Cells:
    cells = []
    for line in lines:
        if separator == " ":
            line = " ".join(line.split())
        if '"' in line or not line.isascii():
            try:
                row = next(
                    csv.reader([line], delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                row = [line]
            cells.append([clean(cell) for cell in row])
        else:
            cells.append([cell.strip() for cell in line.split(separator)])
    return cells


def _count_rows(cells: Cells) -> int:
    """Count the rows that have several numbers, and never two of them in a cell."""
    return sum(
        sum(map(is_number, row)) > 1
        and all(sum(map(is_number, re.split(r"[\s;|]+", cell))) < 2 for cell in row)
        for row in cells
    )


def _sheets(path: Path, content: bytes) -> list[Cells]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception:
        raise FileError(f"{path} is not a table that can be read. {_SAVE}") from None
    for sheet in book.worksheets:
        for merged in list(sheet.merged_cells.ranges):  # a group, written once
            sheet.unmerge_cells(merged.coord)
            for (first, column), (row, _) in ((merged.top[0], c) for c in merged.left):
                sheet.cell(row, column).value = sheet.cell(first, column).value
    return [
        [[clean(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
        for sheet in book.worksheets
    ]


def _decode(path: Path, content: bytes, expected: Collection[str]) -> str:
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return content.decode(encoding, "replace")
    if content.count(0) > len(content) / 5:
        is_little = content[1::2].count(0) > content[::2].count(0)
        return content.decode("utf-16-le" if is_little else "utf-16-be", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        texts = {name: content.decode(name, "replace") for name in LEGACY}
    encoding = max(
        texts,
        key=lambda name: (
            sum(clean(word).lower() in texts[name].lower() for word in expected),
            "\ufffd" not in texts[name],
        ),
    )
    warn(
        f"{path.name} does not say what its encoding is, and was read as "
        f"{LEGACY[encoding]} text. If names look wrong, save it as CSV UTF-8."
    )
    return texts[encoding]
