"""Read the cells of a table, however a spreadsheet saved it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator
from pathlib import Path

from .._utils.warnings import warn

Cells = list[list[str]]  # one list for each line of the file

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_LEGACY = {
    "cp1252": "Western European",
    "mac_roman": "Macintosh",
    "cp850": "MS-DOS",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Chinese",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_SAVE = "Save it as CSV UTF-8 or as XLSX."


def read_cells(path: Path, expected: Collection[str]) -> Iterator[Cells]:
    """Yield the ways to read a table: one for each sheet, or for each separator.

    ``expected`` are texts that it is likely to hold, which tell its encoding.
    """
    content = path.read_bytes()
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(path, content)
        return
    text = _decode(path, content, expected)
    for separator in ",;\t| ":
        lines = io.StringIO(text, newline=None)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            yield [[clean(cell) for cell in row] for row in rows]
        except csv.Error as error:
            raise ValueError(f"{path} is not a table ({error}). {_SAVE}") from None


def clean(cell: object) -> str:
    """Return a cell's text, without what cannot be seen."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = re.sub("[\ufeff\u200b-\u200f\x1a]", "", "" if cell is None else str(cell))
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return re.sub(r'^="(.*)"$', r"\1", text)  # how spreadsheets keep leading zeros


def _sheets(path: Path, content: bytes) -> list[Cells]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception:
        raise ValueError(f"{path} is not a table that can be read. {_SAVE}") from None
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
        texts = {name: content.decode(name, "replace") for name in _LEGACY}
    encoding = max(
        texts,
        key=lambda name: (
            sum(clean(word).lower() in texts[name].lower() for word in expected),
            "\ufffd" not in texts[name],
        ),
    )
    warn(
        f"{path.name} does not say what its encoding is, and was read as "
        f"{_LEGACY[encoding]} text. If names look wrong, save it as CSV UTF-8."
    )
    return texts[encoding]
