"""Open a study's resting recordings, and the user's own models."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias, TypeVar

import mne

from .._files.events import IN_BAD_SPAN
from .._files.models import read_cov, read_forward
from .._files.opening import tell_left_out
from .._files.record import NOT_CHOSEN, FileError
from .._files.selection import ALL, Tally
from .._files.selection import marker_key as key
from .._files.states import States
from .._results.records import Usage
from .._sensors.names import listed
from .._utils.warnings import warn
from .entry import Entry
from .options import StudyOptions
from .usage import count_usage

Data: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
_T = TypeVar("_T")


@dataclass(frozen=True)
class State:
    """The data of one condition of a recording."""

    condition: str
    data: Data
    usage: Usage


def read_states(entry: Entry, options: StudyOptions) -> list[State]:
    """Return a resting recording's conditions."""
    file, chosen = open_states(entry, options)
    data = [file.data(name) for name in chosen.values()]
    usage = count_states(entry, options, file, chosen)
    return [State(*one) for one in zip(chosen, data, usage, strict=True)]


def open_states(entry: Entry, options: StudyOptions) -> tuple[States, dict[str, str]]:
    """Return a recording, and its states by the names of their conditions.

    The design's condition names a state, or else the whole file, which is the state "".
    """
    named = () if entry.is_inferred else entry.conditions
    file = States(entry.paths, entry.adapt(options), [*options.conditions, *named])
    is_label = len(entry.conditions) == 1 and not (named and file.lasts(named[0]))
    label, named = (entry.conditions[0], ()) if is_label else ("", named)
    wanted = asked_of(options, label)
    if not wanted and not named and label and not entry.is_inferred:
        if file.names:
            warn(
                f"The states {listed(file.names)} are pooled as {label!r}. To map them "
                "apart, name them in the design or as `conditions`."
            )
        return file, {label: ""}
    chosen = {}
    for name in wanted or named or file.names or [""]:
        is_whole = not name or (name == ALL and ALL not in file.known)
        own = "" if is_whole else spelled(name, named) or file.find(name) or name
        chosen["/".join(filter(None, [label, own]))] = name
    return file, chosen


def count_states(
    entry: Entry, options: StudyOptions, file: States, chosen: dict[str, str]
) -> list[Usage]:
    """Count each condition's seconds, and tell of those that the user did not mark."""
    tallies = {name: file.tally(state) for name, state in chosen.items()}
    first, others = next(iter(tallies)), file.rest_of(list(chosen.values()))
    if others:  # they are counted once
        is_chosen = options.epoch or (options.crop and "" in chosen.values())
        why = NOT_CHOSEN if is_chosen else "in no state that is mapped"
        more = {**tallies[first].left_out, why: others}
        tallies[first] = Tally(tallies[first].used, more)
    notable = {
        name: tally
        for name, tally in tallies.items()
        if sum(
            n
            for why, n in tally.left_out.items()
            if why not in (IN_BAD_SPAN, NOT_CHOSEN)
        )
        > (tally.used or 0) / 20
    }
    tell_left_out(notable, " s")
    rows = [(name, tallies[name], file.steps(state)) for name, state in chosen.items()]
    return count_usage(entry, options, file.recordings, rows, "s")


def asked_of(options: StudyOptions, label: str) -> list[str]:
    """Return the conditions that are asked for within a file that has this label."""
    if spelled(label, options.conditions):
        return []
    inner = [name.partition("/") for name in options.conditions]
    own = [name for first, _, name in inner if label and key(first) == key(label)]
    return own or list(options.conditions)


def spelled(name: str, names: tuple[str, ...]) -> str | None:
    """Return a name as the design spells it, which is the same for every file."""
    return next((one for one in names if key(one) == key(name)), None)


def read_models(
    options: StudyOptions,
) -> tuple[mne.Forward | None, mne.Covariance | None]:
    """Return the user's own forward model and noise covariance, where given."""
    fwd, cov = options.forward, options.noise_cov
    return (
        _read("forward", fwd, read_forward) if fwd else None,
        _read("noise_cov", cov, read_cov) if cov else None,
    )


def _read(option: str, path: Path, reader: Callable[[Path], _T]) -> _T:
    try:
        return reader(path)
    except FileError as error:
        raise FileError(f"`{option}` {error}") from error.__cause__
