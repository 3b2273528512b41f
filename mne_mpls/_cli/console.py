"""What a command prints."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

import mne_mpls

from .flags import in_flags, printable

_MOST_LINES = 12
_FAILED = "Failed: "  # how the warning about a recording that is left out begins


@contextmanager
def showing_warnings(command: click.Command) -> Iterator[None]:
    """Print each warning of the library as one line."""

    def show(message: Any, *details: Any, **more: Any) -> None:
        text = in_flags(str(message), command)
        kind = "Error" if text.startswith(_FAILED) else "Warning"
        click.echo(f"{kind}: {text.removeprefix(_FAILED)}", err=True)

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
    peaks = results.peaks.query("rank == 1")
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
        if peak["probability"] < 0.5:
            where = f"no clear source (the map is largest in {where})"
        elif peak["radius"] > 0:
            where += f", within {peak['radius']:.0f} mm"
        click.echo(printable(f"{title}: {where}"))
    click.echo(printable(f"Wrote {results.path / 'report.html'}"))
    return int(len(results.failures) > 0)
