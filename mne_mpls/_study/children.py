"""Find the children among those whom a study gives the template's head."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from .._files.bids import identify, is_root
from .._files.spreadsheet import read_records
from .._sensors.names import listed
from .._template.age import ADULT, NOT_A_CHILDS
from .._utils.warnings import warn
from .design import Row, as_number
from .entry import Entry

_AGE = re.compile(r"age(?:in)?(?:(y|m|w|d)(?:ears?|rs?|onths?|os?|eeks?|ks?|ays?)?)?")
_PER_YEAR = dict(y=1, m=12, w=52, d=365)
_YOUNG = re.compile(r"(?i)child|infant|toddler|newborn|neonat|pa?ediatric|\bkids?\b")


def children_in(table: Sequence[Row]) -> set[str]:
    """Return the subjects whose age or group in a design is a child's."""
    by_age = _children((row.subject, [*row.others]) for row in table)
    return by_age | {row.subject for row in table if _YOUNG.search(row.group)}


def tell_children(entries: Sequence[Entry]) -> None:
    """Warn of those whom the design, or BIDS's table of participants, shows as such."""
    listed_in, children = cache(_participants), {}
    for entry in entries:
        own, folders = identify(entry.path), entry.path.parents[:5]
        is_listed = own and any(f"sub-{own.subject}" in listed_in(f) for f in folders)
        if entry.is_child or is_listed:
            children[entry.who] = entry
    if children:
        warn(f"These subjects are children: {listed([*children])}. {NOT_A_CHILDS}")


def _participants(folder: Path) -> set[str]:
    with suppress(ValueError, OSError):  # the table is not needed for a map
        if is_root(folder) and (path := folder / "participants.tsv").is_file():
            rows = read_records(path, re.compile("participant_id")) or []
            return _children((r.get("participant_id", ""), [*r.items()]) for r in rows)
    return set()


def _children(rows: Iterable[tuple[str, list[tuple[str, str]]]]) -> set[str]:
    ages = [
        (subject, number / _PER_YEAR[unit[1] or "y"])
        for subject, cells in rows
        for heading, cell in cells
        if (unit := _AGE.fullmatch(re.sub(r"[\W_]", "", heading.lower())))
        and (number := as_number(cell)) is not None
    ]
    is_centred = any(age < 0 for _, age in ages)  # as a covariate may be
    return {subject for subject, age in ages if age < ADULT and not is_centred}
