"""Open files from Python, as the commands open them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_type_hints

import mne

from .._sensors.names import listed
from .._utils.checks import check_option
from .._utils.options import coerce
from .._utils.warnings import collect_warnings, warn
from .conditions import Conditions
from .options import ReadingOptions
from .record import FileError
from .selection import ALL, Tally
from .states import States

_FINDING = ("task", "stage")  # options that choose among files


def read_eeg(
    fname: str | PathLike | Sequence[str | PathLike],
    kind: Literal["averages", "epochs", "rest"] = "averages",
    *,
    conditions: str | Sequence[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Read a file of any format by condition, as the commands do.

    Trials and spans that are marked as bad are left out, and counted in a warning.

    Parameters
    ----------
    fname : path-like | list of path-like
        A file, or the runs of one recording, which are pooled.
    kind : "averages" | "epochs" | "rest"
        What to return of each condition: an :class:`mne.Evoked`, its
        :class:`mne.Epochs`, or its ongoing EEG for :func:`compute_band_power_mpls`.
    conditions : str | list of str | None
        The averages, events, bins or states to read. By default all are.
    **options
        ``montage``, ``filter``, ``reject``, ``bads``, ``events``, ``crop``,
        ``epoch``, ``sfreq``, ``start``, ``file_unit`` and ``trials``, as in
        :func:`run_erp_study`.

    Returns
    -------
    data : dict
        The data by condition. Ongoing EEG that has no states is under ``"all"``.

    Examples
    --------
    >>> rare = read_eeg("S1_ERPs.erp")["Rare"]
    >>> closed = read_eeg("rest.edf", "rest", filter=(1, 40))["eyes closed"]
    """
    check_option("kind", kind, ("averages", "epochs", "rest"))
    hints = get_type_hints(ReadingOptions)
    known = [one.name for one in fields(ReadingOptions) if one.name not in _FINDING]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"There is no option {unknown[0]!r}, only {', '.join(known)}.")
    given = ReadingOptions(**{n: coerce(n, v, hints[n]) for n, v in options.items()})
    given.check_reading(kind == "rest")
    is_one = isinstance(fname, str | PathLike)
    paths = [*map(Path, coerce("fname", [fname] if is_one else fname, tuple[str, ...]))]
    if not paths:
        raise ValueError("fname is empty.")
    if given.events is not None and len(paths) > 1:
        raise ValueError(
            "`events` holds the events of one file, and there are several."
        )
    wanted = coerce("conditions", conditions, tuple[str, ...])
    if kind == "rest":
        states = States(paths, given, wanted)
        chosen = {name or ALL: name for name in wanted or states.names or [""]}
        data = {name: states.data(own) for name, own in chosen.items()}
        tell_left_out({name: states.tally(own) for name, own in chosen.items()}, " s")
        return data
    file = Conditions(paths, given)
    read = file.average if kind == "averages" else file.epochs
    data = {name: read(name) for name in wanted or file.names}
    file.doubt()
    tallies = {name: file.tally(name) for name in data} if file.has_trials else {}
    tell_left_out(tallies | ({} if wanted else file.unused))
    return data


def open_averages(path: str | PathLike, conditions: Any = None) -> list[mne.Evoked]:
    """Return a file's averages for a cohort: all, or some by name or by place."""
    names = conditions if isinstance(conditions, list | tuple | None) else [conditions]
    with _without_options():
        if names is None or all(isinstance(name, str) for name in names):
            found = read_eeg(path, conditions=names)
            return [found[name].copy() for name in names or found]
        every = list(read_eeg(path).values())
        return [
            every[n] if isinstance(n, int) else open_averages(path, n)[0] for n in names
        ]


def open_ongoing(
    path: str | PathLike, fit: bool = True
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Return all of a file's ongoing EEG for a cohort, as ``States`` does."""
    with _without_options():
        states = States([Path(path)], ReadingOptions(), fit=fit)
        if states.names:
            warn(
                f"The states {listed(states.names)} are pooled. To map them apart, "
                "read the file with mne_mpls.read_eeg."
            )
        data = states.data(survey=False)
        if isinstance(data, mne.BaseEpochs):  # continuous data carry their marks
            tell_left_out({"": states.tally()}, " s")
        return data


def tell_left_out(tallies: dict[str, Tally], unit: str = "") -> None:
    """Warn of the trials or seconds that are left out, by condition."""
    told = [
        f"of {name!r}, " * bool(name) + (tally.reasons(unit) or "all, as it is empty")
        for name, tally in tallies.items()
        if tally.left_out or tally.used == 0
    ]
    if told:
        what = "Data" if unit else "Trials"
        more = f" And so in {len(told) - 6} more conditions." * (len(told) > 6)
        warn(f"{what} left out: {'. Also '.join(told[:6])}.{more}")


@contextmanager
def _without_options() -> Iterator[None]:
    """Point to the function that has the options which a message asks for."""

    def pointed(text: str) -> str:
        return text + " That is an option of mne_mpls.read_eeg." * bool(
            re.search("`", text)
        )

    try:
        with collect_warnings() as remarks:
            yield
    except FileError as error:
        raise FileError(pointed(str(error))) from error.__cause__
    for remark in dict.fromkeys(remarks):
        warn(pointed(remark))
