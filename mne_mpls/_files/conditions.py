"""A recording's conditions as averages or epochs, pooled over its runs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import mne
import numpy as np

from .._sensors.montage import electrode_rows
from .._sensors.names import listed
from .._utils.warnings import warn
from .cleaning import (
    Size,
    clean,
    describe_rejection,
    doubt_cleaning,
    judge,
    measure,
    without_loose,
)
from .events import Cut, all_events, cut_trials, limits_of
from .options import ReadingOptions
from .pooling import as_epochs, check_epochs_fit, pool_averages, pool_epochs
from .reading import read_runs
from .record import (
    LONGEST,
    FileError,
    RecordingFile,
    Trial,
    Trials,
    hints,
    make_average,
)
from .selection import Selector, Tally, add_up, marker_key

_UNNAMED = "average"
_SHARE = re.compile(r"(?:^|(?<= \+ ))(0\.\d+) [×*] ")  # as in "0.49 × a + 0.51 × b"


class _Averages:
    """A run that holds averages."""

    def __init__(self, recording: RecordingFile, options: ReadingOptions) -> None:
        self.recording, averages = recording, recording.averages
        self._averages = [
            replace(one, trials=options.trials) if one.trials is None else one
            for one in averages
        ]
        self.info = averages[0].evoked.info
        self.items, self.dropped, counts = [], 0, Counter[str]()
        names = [(one.evoked.comment or "").strip() or _UNNAMED for one in averages]
        plain = [_without_shares(name) for name in names]
        for written, name, one in zip(names, plain, averages, strict=True):
            name = name if plain.count(name) == 1 else written
            tags = one.tags | {written} if name != written else one.tags
            counts[name] += 1
            name += f" ({counts[name]})" * (counts[name] > 1)
            self.items.append(Trial((name,), tags, "empty" * (one.trials == 0)))
        keys = Counter(marker_key(item.names[0]) for item in self.items)
        # Two averages of one file are two, however alike their names are.
        self.apart = {n for i in self.items for n in i.names if keys[marker_key(n)] > 1}

    def tally(self, chosen: list[int]) -> Tally:
        return add_up(
            Tally(self._averages[i].trials, self._averages[i].left_out) for i in chosen
        )

    def average(self, chosen: list[int]) -> list[mne.Evoked]:
        found = []
        for one in (self._averages[i] for i in chosen if not self.items[i].fault):
            found.append(one.evoked.copy())
            found[-1].nave = one.trials or 1
        return found


class _Epochs:
    """A run that holds trials, or is cut into them."""

    def __init__(
        self, recording: RecordingFile, epochs: Trials, options: ReadingOptions
    ) -> None:
        if epochs.tmin is None and options.start is None:
            raise FileError(
                "The file's segments have no time zero. Give the time of their first "
                "sample with `start`, or map their rhythms with mne-mpls rest."
            )
        self.source = (
            replace(epochs, tmin=options.start) if epochs.tmin is None else epochs
        )
        good = [i for i, trial in enumerate(epochs.trials) if not trial.fault]
        self.recording = without_loose(recording, good, epochs.read, options)
        self.info, self.dropped, self.apart = epochs.info, epochs.dropped, set[str]()
        self.is_cut = recording.raw is not None
        self.items = list(epochs.trials)
        if not any(trial.names for trial in self.items):
            self.items = [replace(trial, names=(_UNNAMED,)) for trial in self.items]
        self.sizes: dict[int, Size] = {}
        self._options = options

    def tally(self, chosen: list[int]) -> Tally:
        if self._options.reject is not None:
            for _ in self._good([i for i in chosen if i not in self.sizes]):
                pass
        faults = Counter(self.items[i].fault for i in chosen)
        return Tally(faults.pop("", 0), faults)

    def average(self, chosen: list[int]) -> list[mne.Evoked]:
        total, count = np.zeros((len(self.info.ch_names), self.source.n_times)), 0
        for data in self._good(chosen):
            total, count = total + data, count + 1
        if not count:
            return []
        evoked = mne.EvokedArray(total / count, self.info, self.source.tmin, nave=count)
        return [self._with_baseline(evoked.pick("data", exclude=()))]

    def epochs(self, chosen: list[int]) -> list[mne.BaseEpochs]:
        check_epochs_fit(len(chosen), self.info, self.source.n_times)
        if not (data := list(self._good(chosen))):
            return []
        return [self._with_baseline(as_epochs(data, self.info, self.source.tmin or 0))]

    @cached_property
    def _scalp(self) -> tuple[list[int], list[str]]:
        rows = electrode_rows(self.info)
        return rows, [self.info.ch_names[i] for i in rows]

    def _good(self, chosen: list[int]) -> Iterator[np.ndarray]:
        """Yield the trials that pass, and note the fault of each that does not."""
        for i in chosen:
            if not self.items[i].fault:
                data = self.source.read(i)
                self.sizes[i] = measure(data[self._scalp[0]], self._scalp[1])
                if fault := judge(self.sizes[i], self._options):
                    self.items[i] = replace(self.items[i], fault=fault)
                else:
                    yield data

    def _with_baseline(self, inst: mne.Evoked | mne.BaseEpochs) -> mne.Evoked:
        baseline = self.source.baseline
        if baseline is not None and (self.is_cut or self._options.filter):
            inside = np.clip(baseline, inst.times[0], inst.times[-1]).tolist()
            return inst.apply_baseline(tuple(inside), verbose="warning")
        inst.baseline = baseline
        return inst


class Conditions:
    """The conditions of a recording's runs. Their data are read when asked for.

    ``names`` are those to map unless others are named, and ``unused`` says what that
    leaves out. ``steps`` are sentences on what is done to the data.
    """

    def __init__(
        self, paths: Sequence[Path], options: ReadingOptions, cut: Cut | None = None
    ) -> None:
        cut = _within(cut or Cut(), options.epoch)
        self._options = options
        self._runs = read_runs(paths, options, lambda one: _open(one, options, cut))
        self._selector = Selector(
            [run.items for run in self._runs],
            {name for run in self._runs for name in run.apart},
        )
        self.recordings = [run.recording for run in self._runs]
        self._averages: dict[str, mne.Evoked] = {}
        self.known = self._selector.names
        self.has_trials = all(isinstance(run, _Epochs) for run in self._runs)
        self.is_cut = any(isinstance(r, _Epochs) and r.is_cut for r in self._runs)
        self.has_unlocked = any(not trial.names for trial in self.trials)
        self.steps = list(dict.fromkeys(s for x in self.recordings for s in x.steps))
        if self.is_cut:
            self.steps.append(_describe(cut))
        elif options.epoch is not None:
            warn("`epoch` has no effect, as the file is cut already.")
        if any(isinstance(run, _Epochs) for run in self._runs):
            self.steps += describe_rejection(options, "Trials")
        if len(paths) > 1:
            self.steps.append("Runs were pooled, each by its number of trials.")
        if options.reject is not None and not self.has_trials:
            warn("The file holds averages, from which `reject` cannot take any trial.")

    @cached_property
    def unused(self) -> dict[str, Tally]:
        """The conditions that cannot be mapped, and under "" the trials of none."""
        found = {}
        for name in self.known:
            tally = self.tally(name)
            if tally.used == 0:
                found[name] = tally
            elif self.is_cut and len(self._selector.select(name)) == 1:
                found[name] = Tally(0, {"of an event that occurs once": 1})
        faults = {
            "with no event at time zero": sum(not one.names for one in self.trials),
            "dropped before the file was saved": sum(run.dropped for run in self._runs),
        }
        return found | (
            {"": add_up([Tally(0, faults)])} if any(faults.values()) else {}
        )

    @property
    def names(self) -> list[str]:
        """The conditions that have something to average."""
        if names := [name for name in self.known if name not in self.unused]:
            return names
        told = [
            f"{n} ({one.reasons() or 'empty'})" for n, one in self.unused.items() if n
        ]
        hint = hints(self.recordings)
        raise ValueError(f"No condition has trials to average: {listed(told)}.{hint}")

    def find(self, name: str) -> str | None:
        """Return a name as the file spells it. Trials are found by their tags too."""
        if "+" not in name and any(
            len(chosen) > 1 and isinstance(run, _Averages)
            for run, chosen in self._split(name)
        ):
            return None  # a word that several averages share names none of them
        return self._selector.spell(name)

    def are_same(self, name: str, other: str) -> bool:
        """Tell whether two names select the same trials or averages."""
        return self._selector.select(name) == self._selector.select(other)

    def tally(self, name: str) -> Tally:
        """Count a condition's trials. Only rejection needs their data for that."""
        return add_up(run.tally(chosen) for run, chosen in self._choose(name))

    def average(self, name: str) -> mne.Evoked:
        """Return a condition's average, whose comment is its name."""
        if name not in self._averages:
            parts = [one for run, own in self._choose(name) for one in run.average(own)]
            self.check(name)
            self._averages[name] = pool_averages(parts)
            self._averages[name].comment = self.find(name)
        return self._averages[name].copy()

    def epochs(self, name: str) -> mne.BaseEpochs:
        """Return a condition's good trials."""
        parts = [
            one
            for run, own in self._choose(name)
            if isinstance(run, _Epochs)
            for one in run.epochs(own)
        ]
        self.check(name, needs_trials=True)
        epochs = pool_epochs(parts)
        epochs.event_id = {self.find(name): 1}
        return epochs

    @property
    def trials(self) -> list[Trial]:
        """What the runs say of each trial, good or not."""
        return [trial for run in self._runs for trial in run.items]

    def good_trials(self, name: str) -> list[int]:
        """Return the places among ``trials`` of the epochs that a condition has."""
        self.tally(name)  # which finds those to reject
        trials = self.trials
        return [i for i in self._selector.select(name) if not trials[i].fault]

    def doubt(self) -> None:
        """Warn if the trials that were read so far plainly were not cleaned."""
        sizes = [
            size
            for run in self._runs
            if isinstance(run, _Epochs)
            for i, size in run.sizes.items()
            if not run.items[i].fault
        ]
        doubt_cleaning(sizes, "trials", self._options)
        if (
            self.is_cut
            and self._options.filter is None
            and self._options.reject is None
        ):
            warn(
                "Epochs were cut from the continuous recording. Nothing was filtered, "
                "and only what is marked as bad was left out. See `filter`, `reject`."
            )

    def _split(self, name: str) -> list[tuple[_Averages | _Epochs, list[int]]]:
        return list(zip(self._runs, self._selector.select_by_run(name), strict=True))

    def _choose(self, name: str) -> list[tuple[_Averages | _Epochs, list[int]]]:
        if self.find(name) is None:
            raise ValueError(
                f"There is no condition {name!r}. The file has: "
                f"{listed(self.known, 20)}."
            )
        return self._split(name)

    def check(self, name: str, needs_trials: bool = False) -> None:
        """Refuse a condition that has no data, and warn of one that may mislead."""
        if needs_trials and not self.has_trials:
            raise ValueError(
                "This file holds averages, and single trials are needed. Give the "
                "epochs, or the continuous recording."
            )
        tally, spelled = self.tally(name), self.find(name)
        if tally.used == 0:
            reasons = f": {tally.reasons()}" * bool(tally.left_out)
            raise ValueError(
                f"Condition {name!r} has no good trials{reasons}."
                + hints(self.recordings)
            )
        self._selector.tell_spellings(name)
        if tally.used is None:
            warn(
                "The file does not give its number of trials, so it is taken as 1. "
                "That matters with `noise_cov` and in group tests: give `trials`."
            )
        longer = [one for one in self.known if one.startswith(f"{spelled}/")]
        if self.has_trials and spelled in self.known and longer:
            warn(
                f"{spelled!r} does not include {listed(longer)}. To pool them, ask for "
                f"the condition {spelled + '+' + longer[0]!r}."
            )


def _open(
    recording: RecordingFile, options: ReadingOptions, cut: Cut
) -> _Averages | _Epochs:
    raw, events = recording.raw, []
    if raw is not None:
        start = options.start if recording.start is None else recording.start
        events = all_events(recording, raw)
        is_short = bool(raw.n_times <= LONGEST * raw.info["sfreq"])
        has_zero = recording.start is not None or len(events) < 2
        if start is not None and is_short and has_zero:
            average = make_average(raw.get_data(), raw.info, start, "", None)
            if options.crop is not None:
                raise FileError("This is an average, which `crop` does not apply to.")
            recording = replace(recording, raw=None, averages=(average,))
        elif not events:
            raise FileError(
                "This is a continuous recording with no events to cut it at. Map its "
                "rhythms with mne-mpls rest."
                + " If it is an average, give its first time with `start`."
                * is_short
            )
        else:
            for name in ("start", "trials"):
                if getattr(options, name) is not None:
                    warn(f"`{name}` has no effect on data that are cut at events.")
    times = [(event.onset + cut.start, event.onset + cut.stop) for event in events]
    recording = clean(recording, options, times)
    if (raw := recording.raw) is not None:
        trials = cut_trials(raw, events, cut, limits_of(raw, options.crop))
        return _Epochs(recording, trials, options)
    if recording.epochs is not None:
        return _Epochs(recording, recording.epochs, options)
    return _Averages(recording, options)


def _without_shares(name: str) -> str:
    """Return MNE's name for pooled events without their shares, which vary."""
    shares = [float(one) for one in _SHARE.findall(name)]
    is_pooled = len(shares) > 1 and abs(sum(shares) - 1) <= 0.01 * len(shares)
    return _SHARE.sub("", name) if is_pooled else name


def _within(cut: Cut, epoch: tuple[float, float] | None) -> Cut:
    """Take the user's own times, with as much of the baseline as lies in them."""
    if epoch is None:
        return cut
    if cut.baseline is None or cut.baseline[1] <= epoch[0]:
        return Cut(*epoch, None)
    return Cut(*epoch, (max(cut.baseline[0], epoch[0]), min(cut.baseline[1], epoch[1])))


def _describe(cut: Cut) -> str:
    text = (
        f"Epochs from {cut.start:g} to {cut.stop:g} s were cut at the events of the "
        "continuous recording, outside its breaks and the spans marked as bad"
    )
    if cut.baseline is None:
        return f"{text}."
    start, stop = cut.baseline
    return f"{text}, and their mean from {start:g} to {stop:g} s was subtracted."
