"""What a command prints."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mne_mpls

from .flags import in_flags, printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_LINES = 12
_FAILED = "Failed: "  # how the warning about a recording that is left out begins


@contextmanager
def showing_warnings(command: click.Command) -> Iterator[None]:
    """Print each warning of the library as one line."""

    def show(message: Any, *details: Any, **more: Any) -> None:
        text = in_flags(str(message), command)
        kind = "Error" if text.startswith(_FAILED) else "Warning"
        click.echo(f"{kind}: {text.removeprefix(_FAILED)}", err=True)

    # The report repeats the warnings, and words them alike.
    click.get_current_context().meta["mne_mpls.reword"] = partial(
        in_flags, command=command
    )
    with warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = show
        yield


def explain(error: Exception, command: click.Command) -> str:
    """Say what went wrong. Errors that are not written for users get their class."""
    text = str(error)
    if not text or not isinstance(
        error, ValueError | OSError | RuntimeError | MemoryError
    ):
        text = f"{type(error).__name__}: {text}".rstrip(": ")
    lines = [text, *getattr(error, "__notes__", ())]
    return "\n".join(f"Error: {in_flags(line, command)}" for line in lines)


def tell_results(results: "mne_mpls.Results") -> int:
    """Print each map's peak, if the maps are few, and return the exit status."""
    peaks = results.peaks
    # Each map's strongest clear peak, or else its strongest.
    is_clear, maps = ~(peaks["probability"] < 0.5), (peaks["rank"] == 1).cumsum()
    peaks = peaks.loc[is_clear.groupby(maps).idxmax()]
    naming = ["recording", "subject", "band", "component", "condition", "method"]
    names = [
        name
        for name in naming
        if name in peaks and (name in naming[::2] or peaks[name].nunique() > 1)
    ]
    for peak in peaks.to_dict("records") if len(peaks) <= _MOST_LINES else ():
        title = ", ".join(dict.fromkeys(filter(None, (peak[n] for n in names))))
        place = "MNI ({x:z.0f}, {y:z.0f}, {z:z.0f})".format_map(peak)
        where = " at ".join(filter(None, [peak["region"], place]))
        if peak["probability"] == 0 and math.isnan(peak.get("frequency", 0)):
            where = "no rhythm above the background"
        elif peak["probability"] < 0.5:
            where = f"no clear source (the map is largest in {where})"
        elif peak["radius"] > 0:
            where += f", within {peak['radius']:.0f} mm"
            where += f" ({peak['regions']})" * ("," in peak["regions"])
        if peak["lobe"] and not peak["probability"] < 0.5:
            where += f"; {peak['lobe']} lobe"
        click.echo(printable(f"{title}: {where}"))
    click.echo(printable(f"Wrote {results.path / 'report.html'}"))
    return int(len(results.failures) > 0)


def tell_figures(paths: list[Path]) -> int:
    """Print the files that were written, or if they are many, their folder."""
    is_few = len(paths) <= _MOST_LINES
    for what in paths if is_few else [f"{len(paths)} figures in {paths[0].parent}"]:
        click.echo(printable(f"Wrote {what}"))
    return 0


def tell_table(table: "pd.DataFrame") -> int:
    """Print the table of a check, and return 1 if it holds a problem."""
    command = click.get_current_context().command
    cells = table.map(_cell).drop(columns="problem")
    if cells["files"].equals(cells["recording"]):
        cells = cells.drop(columns="files")
    columns = [
        [name.replace("_", " "), *own] for name, own in cells.items() if any(own)
    ]
    widths = [max(map(len, column)) for column in columns]
    click.echo(f"What mne-mpls {table.attrs['analysis']} would map:")
    for row in zip(*columns, strict=True):
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    faulty = table[table["problem"].map(_cell) != ""]
    for name, problem in zip(faulty["recording"], faulty["problem"], strict=True):
        click.echo(f"Error: {printable(name)}: {in_flags(problem, command)}", err=True)
    return int(len(faulty) > 0)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{round(value, 1):g}"
    return "" if value is None else printable(str(value)).replace("<NA>", "")
