"""Time a call, measure its memory, and write tables for the manual."""

import csv
import os
import platform
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

RESULTS = Path(__file__).resolve().parents[1] / "docs" / "results"


def timed(call: Callable[[], Any], budget: float = 0.5) -> tuple[float, Any]:
    """Return the shortest of the runs that fit in ``budget`` seconds, and a result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 10:
        start = perf_counter()
        result = call()
        times.append(perf_counter() - start)
    return min(times), result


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
    """Print rows as they come, and save them as ``docs/results/<name>.csv``."""
    table = [list(header)]
    print(f"\n{name} ({platform.machine()}, {os.cpu_count()} cores)")
    print(*header, sep=" | ")
    for row in rows:
        table.append([_text(cell) for cell in row])
        print(*table[-1], sep=" | ", flush=True)
    if save:
        RESULTS.mkdir(parents=True, exist_ok=True)
        with (RESULTS / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
