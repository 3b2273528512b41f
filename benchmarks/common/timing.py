"""Time a call, measure its memory, and write tables for the manual."""

import os
import platform
import re
import sys
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import process_time
from typing import Any

from threadpoolctl import threadpool_limits

DOCS = Path(__file__).resolve().parents[2] / "docs"
RESULTS = DOCS / "results"


def once(
    call: Callable[[], Any], clock: Callable[[], float] = process_time
) -> tuple[float, Any]:
    """Return a call's time: by default the processor's, which others do not add to."""
    start = clock()
    result = call()
    return clock() - start, result


def timed(call: Callable[[], Any], budget: float = 0.5) -> tuple[float, Any]:
    """Return the shortest of the runs that fit in ``budget`` seconds, and a result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 10:
        seconds, result = once(call)
        times.append(seconds)
    return min(times), result


def in_turns(
    *calls: Callable[[], Any],
    budget: float = 3.0,
    clock: Callable[[], float] = process_time,
) -> list[float]:
    """Return each call's shortest time. They take turns, as the machine drifts."""
    rounds: list[list[float]] = []
    while sum(map(sum, rounds)) < budget and len(rounds) < 200:
        rounds.append([once(call, clock)[0] for call in calls])
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_memory(call: Callable[[], Any]) -> float:
    """Return the most memory that a call allocates at once, in MB."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def write_table(
    name: str, header: Sequence[str], rows: Iterable[Sequence[Any]], save: bool = True
) -> None:
    """Print rows as they come, and put them in the manual.

    They replace the table under the line ``<!-- table: name -->`` of a page in docs.
    """
    marked = _marked(name)
    page = _page_with(marked, name) if save else None  # before the rows' long work
    print(f"\n{name} ({platform.machine()}, {os.cpu_count()} cores)")
    lines = [_line(header), "|" + "---|" * len(header)]
    print(*lines, sep="\n")
    for row in rows:
        lines.append(_line(row))
        print(lines[-1], flush=True)
    if page:
        table = "\n".join(lines)
        text = marked.sub(lambda m: f"{m[1]}\n\n{table}\n", page.read_text("utf-8"))
        page.write_text(text, "utf-8", newline="\n")


def read_table(name: str) -> list[tuple[str, ...]]:
    """Return the rows that the manual has."""
    text = _page_with(_marked(name), name).read_text("utf-8")
    lines = _marked(name).search(text)[0].strip().splitlines()[4:]
    return [tuple(cell.strip() for cell in line.split("|")[1:-1]) for line in lines]


def _marked(name: str) -> re.Pattern[str]:
    return re.compile(
        rf"^(<!-- table: {re.escape(name)} -->)$(?:\n+(?:\|.*\n?)+|\n?)", re.MULTILINE
    )


def write_speed_tables(tables: dict[str, tuple[Sequence[str], Callable]]) -> None:
    """Make the tables that the command line names, or all, on one thread."""
    if unknown := [name for name in sys.argv[1:] if name not in tables]:
        sys.exit(f"There is no table {unknown[0]!r}. Choose from {', '.join(tables)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or tables:
            header, rows = tables[name]
            write_table(f"speed_{name}", header, rows())


def _page_with(marked: re.Pattern[str], name: str) -> Path:
    pages = [p for p in DOCS.glob("*.md") if marked.search(p.read_text("utf-8"))]
    if len(pages) != 1:
        raise LookupError(
            f"One page in {DOCS} must have the line <!-- table: {name} -->, and "
            f"{len(pages)} do."
        )
    return pages[0]


def _line(cells: Sequence[Any]) -> str:
    return "| " + " | ".join(_text(cell).replace("|", r"\|") for cell in cells) + " |"


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
