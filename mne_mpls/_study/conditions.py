"""The averages or trials that a recording gives: its conditions, and differences."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import mne

from .._files.conditions import Conditions
from .._files.events import Cut
from .._files.opening import tell_left_out
from .._files.pooling import share_channels
from .._files.selection import marker_key as key
from .._results.records import Usage
from .._sensors.names import listed
from .._utils.warnings import collect_warnings, warn
from .analyses import ErpOptions
from .entry import Entry
from .opening import State, asked_of, spelled
from .options import StudyOptions
from .usage import count_usage

_BASELINE, _LENGTH = 0.2, 0.5  # s, of the epochs that are cut from continuous data


@dataclass(frozen=True)
class Responses:
    """A recording's averages and their differences, named by their comments."""

    averages: list[mne.Evoked]
    differences: list[mne.Evoked]
    usage: list[Usage]  # of each average, and then of what is not mapped


@dataclass(frozen=True)
class Choice:
    """A recording, and which of its conditions are mapped under what names."""

    file: Conditions
    names: dict[str, str]  # the file's names, by those of the maps
    label: str  # the design's name for the whole file, if it has one
    is_all: bool  # whether no condition was asked for by name


def read_conditions(entry: Entry, options: ErpOptions) -> Responses:
    """Return an entry's conditions and its differences."""
    choice = choose_conditions(entry, options, cut_for(options))
    averages = [
        _named(choice.file.average(own), name, options)
        for name, own in choice.names.items()
    ]
    differences = [
        _named(_subtract(first, second), name, options)
        for name, first, second in _pairs(entry, choice, options)
    ]
    choice.file.doubt()
    return Responses(averages, differences, count_conditions(entry, options, choice))


def read_trials(
    entry: Entry, options: StudyOptions, span: tuple[float, float] | None
) -> list[State]:
    """Return each condition's good epochs. Continuous data are cut over ``span``."""
    start, stop = span or (0, 1)
    choice = choose_conditions(entry, options, Cut(start, stop, None))
    if choice.file.is_cut and span is None and options.epoch is None:
        raise ValueError(
            "This is a continuous recording. Give `baseline` and `tmax`, which say "
            "what to cut around each event."
        )
    data = [choice.file.epochs(own) for own in choice.names.values()]
    choice.file.doubt()
    usage = count_conditions(entry, options, choice)
    return [State(*one) for one in zip(choice.names, data, usage, strict=False)]


def cut_for(options: ErpOptions) -> Cut:
    """Return times to cut continuous data at, which hold the windows and a baseline."""
    first, last = options.span
    end = min(first or 0.0, 0.0)
    baseline = options.baseline or (end - _BASELINE, end)
    return Cut(min(baseline[0], end), max(last or 0.0, baseline[1], _LENGTH), baseline)


def choose_conditions(entry: Entry, options: StudyOptions, cut: Cut) -> Choice:
    """Open a recording. The design's condition names a part of it, or else all."""
    reading = entry.adapt(options)
    if entry.shares_file:
        file, remarks = _open_shared(entry.paths, reading, cut, _stamp(entry, options))
        for remark in remarks:
            warn(remark)
        return _choose_subject(file, entry, options)
    file = Conditions(entry.paths, reading, cut)
    named = () if entry.is_inferred else entry.conditions
    is_label = len(entry.conditions) == 1 and not (named and file.find(named[0]))
    label, named = (entry.conditions[0], ()) if is_label else ("", named)
    wanted = asked_of(options, label)
    sides = _sides(options) if entry.subject else ()
    # Those that the design puts into the subject's other files are not sought here.
    here = [name for name in wanted if spelled(name, named)]
    own = here if here and not all(map(file.find, wanted)) else wanted or list(named)
    own = own or _as_in_differences(file, entry, options)
    names = {
        spelled(name, named + sides) or file.find(name) or name: name for name in own
    }
    if label:
        # A condition that lost all its trials does not make another the only one.
        lost = {} if wanted else file.unused
        is_sole = len(names) == 1 and not any(
            name and sum(one.left_out.values()) > 1 for name, one in lost.items()
        )
        names = {
            label if is_sole else f"{label}/{name}": one for name, one in names.items()
        }
    return Choice(file, names, label, not (wanted or named))


def count_conditions(
    entry: Entry, options: StudyOptions, choice: Choice
) -> list[Usage]:
    """Count each condition's trials, and tell of those that are left out."""
    file = choice.file
    tallies = {name: file.tally(own) for name, own in choice.names.items()}
    unused = file.unused if choice.is_all else {}
    # What was left out before the file was saved is known to the user.
    tell_left_out(
        (tallies if file.has_trials else {})
        | {name: one for name, one in unused.items() if name or file.has_unlocked}
    )
    rows = [(name, tally, file.steps) for name, tally in tallies.items()]
    rows += [(name, tally, []) for name, tally in unused.items()]
    return count_usage(entry, options, file.recordings, rows, "trials")


def _sides(options: StudyOptions) -> tuple[str, ...]:
    return tuple(one for pair in getattr(options, "differences", ()) for one in pair)


def _as_in_differences(
    file: Conditions, entry: Entry, options: StudyOptions
) -> list[str]:
    """Return all conditions, under the short names that a group's test asks for."""
    short = {
        name: one
        for one in _sides(options)
        for name in file.names
        if entry.subject
        and one.casefold() not in (name.casefold(), *name.casefold().split("/"))
        and file.are_same(one, name)
    }
    return [short.get(name, name) for name in file.names]


@lru_cache(maxsize=1)
def _open_shared(
    paths: tuple[Path, ...], options: StudyOptions, cut: Cut, stamp: object
) -> tuple[Conditions, list[str]]:
    """Read a file of several subjects once, for as long as it has the same stamp."""
    with collect_warnings() as remarks:
        return Conditions(paths, options, cut), remarks


def _stamp(entry: Entry, options: StudyOptions) -> object:
    found = [
        p.stat() for p in [*entry.parts(), Path(options.montage or "")] if p.is_file()
    ]
    return tuple((one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in found)


def _choose_subject(file: Conditions, entry: Entry, options: StudyOptions) -> Choice:
    """Find a subject's averages in a file of several subjects."""
    names = {}
    for name in entry.conditions or [""]:
        both = [f"{entry.subject}/{name}", f"{entry.subject} {name}"] * bool(name)
        alone = [entry.subject] * (len(entry.conditions) < 2)
        own = next(filter(file.find, [*both, *filter(None, [name]), *alone]), None)
        if own is None:
            raise ValueError(
                "The design gives this file to several subjects, but no average in it "
                "is named as the subject or the condition. It has: "
                f"{listed(file.known, 20)}."
            )
        names[name or file.find(own) or own] = own
    if options.conditions and entry.conditions:
        names = {n: own for n, own in names.items() if spelled(n, options.conditions)}
        if not names:
            raise ValueError(f"`conditions` names none of {listed(entry.conditions)}.")
    return Choice(file, names, "", False)


def _pairs(
    entry: Entry, choice: Choice, options: ErpOptions
) -> Iterator[tuple[str, mne.Evoked, mne.Evoked]]:
    """Yield each difference's name and sides. One between files is its first one's."""
    file = choice.file

    def average(of: Choice, name: str) -> mne.Evoked:
        own = spelled(name, tuple(of.names)) if entry.shares_file else None
        return of.file.average(of.names[own] if own else name)

    for pair in options.differences:
        apart = [
            next((p for p in entry.partners if spelled(name, p.conditions)), None)
            for name in pair
        ]
        if not any(apart) or all(map(file.find, pair)):
            name = "/".join(filter(None, [choice.label, " - ".join(pair)]))
            yield name, average(choice, pair[0]), average(choice, pair[1])
        elif apart[0] is None and apart[1] is not None:
            whole = options if choice.label else replace(options, conditions=())
            other = choose_conditions(apart[1], whole, cut_for(options))
            sides = [_side(choice, pair[0]), _side(other, pair[1])]
            for inner in (inner for inner in sides[0] if inner in sides[1]):
                name = " - ".join("/".join(filter(None, [one, inner])) for one in pair)
                yield (
                    name,
                    file.average(sides[0][inner]),
                    other.file.average(sides[1][inner]),
                )


def _side(choice: Choice, name: str) -> dict[str, str]:
    """Return the conditions that a name stands for, by what follows it in theirs."""
    if key(name) != key(choice.label):
        return {"": name}
    return {one[len(choice.label) + 1 :]: own for one, own in choice.names.items()}


def _subtract(first: mne.Evoked, second: mne.Evoked) -> mne.Evoked:
    return mne.combine_evoked(share_channels([first, second]), [1, -1])


def _named(evoked: mne.Evoked, name: str, options: ErpOptions) -> mne.Evoked:
    if options.baseline is not None:
        evoked.apply_baseline(options.baseline)
    evoked.comment = name
    return evoked
