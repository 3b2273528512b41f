"""Ongoing EEG by the states that a recording names, pooled over its runs."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import mne
import numpy as np

from .._sensors.montage import electrode_rows
from .._sensors.names import listed
from .._sensors.recording import bad_spans, outside, read, split, to_sample
from .._utils.warnings import warn
from .activities import activity_of, activity_times, is_change, is_eyes
from .cleaning import (
    Size,
    clean,
    describe_rejection,
    doubt_cleaning,
    judge,
    measure,
    without_loose,
)
from .events import all_events, limits_of, lost_spans, named_events
from .options import ReadingOptions
from .pooling import as_epochs, check_epochs_fit, pool_continuous, pool_epochs
from .reading import read_runs
from .record import Event, FileError, RecordingFile, Trial, hints
from .selection import ALL, Selector, Tally, add_up

Spans = list[tuple[int, int]]

_SEGMENT = 4.0  # s, of a spectrum, where the data have stretches as long
_SHORTEST = 1.0  # s, of a shorter segment, and of a piece that is rejected
_LASTING = 2.0  # s: a briefer annotation is a stimulus, and no state
_LEAST = 8.0  # s of a state in all


@dataclass(frozen=True)
class _Part:
    """What one run has of a state. Epochs count as lying end to end."""

    spans: Spans
    left_out: Counter[str]  # samples
    sizes: list[Size]


class _Run:
    def __init__(self, recording: RecordingFile, options: ReadingOptions) -> None:
        if recording.averages:
            raise FileError("This file holds averages. Map it with mne-mpls erp.")
        if options.epoch is not None and recording.raw is None:
            raise FileError(
                "`epoch` needs continuous data, and this file is cut already."
            )
        self.recording, self._options = clean(recording, options), options
        self.info = self.recording.infos[0]
        self.sfreq, self.events = self.info["sfreq"], []
        if (raw := self.recording.raw) is not None:
            self.n_times, self.limits = raw.n_times, limits_of(raw, options.crop)
            find = named_events if options.epoch is None else all_events
            self.events = sorted(find(self.recording, raw), key=lambda e: e.onset)
            self.items = [Trial((event.name,), event.tags) for event in self.events]
            self._step = round(_SHORTEST * self.sfreq) or 1
        elif (epochs := self.recording.epochs) is not None:
            self.n_times = len(epochs.trials) * epochs.n_times
            self.limits, self._step = (0, self.n_times), epochs.n_times
            self.items = list(epochs.trials)
        if options.reject is not None:
            pieces = list(split(self.sift(self.spans(None), False).spans, self._step))
            self.recording = without_loose(
                self.recording, pieces, lambda span: self.read(*span), options
            )

    def spans(self, chosen: list[int] | None, ends: Collection[int] = ()) -> Spans:
        """Return some items' samples. A marker lasts until the next of ``ends``."""
        if (epochs := self.recording.epochs) is not None:
            own = range(len(self.items)) if chosen is None else chosen
            return [(i * epochs.n_times, (i + 1) * epochs.n_times) for i in own]
        if chosen is None:
            return [self.limits]
        times, stops = [], np.array([self.events[i].onset for i in ends])
        events, epoch = [self.events[i] for i in chosen], self._options.epoch
        for event in events:
            start, stop = event.onset, event.onset + event.duration
            if epoch is not None:
                start, stop = start + epoch[0], start + epoch[1]
            elif self.is_marker(event):
                stop = stops[stops > stop].min(initial=self.n_times / self.sfreq)
            times.append((start, stop))
        # The eyes may be closed during an activity, and that is no rest either.
        is_rest = epoch is None and all(map(is_eyes, {one.name for one in events}))
        busy = activity_times(self.events) if is_rest else []
        gaps = outside(self._samples(times), *self.limits) + self._samples(busy)
        return outside(gaps, *self.limits)

    def markers_in(self, spans: Spans, own: Collection[int]) -> set[str]:
        """Return the names of the other events that begin within some spans."""
        begins, ends = np.reshape(spans, (-1, 2)).T
        return {
            event.name
            for i, event in enumerate(self.events)
            if i not in own
            for at in [to_sample(event.onset, self.sfreq)]
            if ((begins < at) & (at < ends)).any()
        }

    def _samples(self, times: Sequence[tuple[float, float]]) -> Spans:
        return [(to_sample(a, self.sfreq), to_sample(b, self.sfreq)) for a, b in times]

    def is_marker(self, event: Event) -> bool:
        return event.duration * self.sfreq < 1.5

    def sift(self, spans: Spans, must_read: bool) -> _Part:
        """Leave out what is marked as bad, and what is too large."""
        left_out, sizes, epochs = Counter[str](), list[Size](), self.recording.epochs
        if epochs is None:
            good = spans
            for why, cuts in lost_spans(self.recording.raw).items():
                before = _length(good)
                good = [one for span in good for one in outside(cuts, *span)]
                left_out[why] = before - _length(good)
        else:
            faults = [self.items[start // epochs.n_times].fault for start, _ in spans]
            left_out.update(fault for fault in faults if fault)
            left_out = Counter({why: n * epochs.n_times for why, n in left_out.items()})
            good = [span for span, why in zip(spans, faults, strict=True) if not why]
        if not must_read:
            return _Part(good, left_out, sizes)
        rows, cuts, step = electrode_rows(self.info), [], self._step
        names = [self.info.ch_names[i] for i in rows]
        for start, stop in split(good, 16 * step):
            data = self.read(start, stop)[rows]
            for begin, end in split([(start, stop)], step):
                size = measure(data[:, begin - start : end - start], names)
                if fault := judge(size, self._options):
                    cuts.append((begin, end))
                    left_out[fault] += end - begin
                else:
                    sizes.append(size)
        return _Part(
            [one for span in good for one in outside(cuts, *span)], left_out, sizes
        )

    def read(self, start: int, stop: int) -> np.ndarray:
        if (epochs := self.recording.epochs) is None:
            return read(self.recording.raw, start, stop)
        i, begin = divmod(start, epochs.n_times)
        return epochs.read(i)[:, begin : begin + stop - start]

    def continuous(self, spans: Spans) -> mne.io.BaseRaw:
        """Return the data with all but some spans marked as bad."""
        raw = self.recording.raw
        assert raw is not None
        raw, marked = raw.copy(), [span[:2] for span in bad_spans(raw)]
        rest = (
            np.reshape(outside(spans + marked, 0, self.n_times), (-1, 2)) / self.sfreq
        )
        names = ["BAD_left_out"] * len(rest)
        raw.annotations.append(rest[:, 0] + raw.first_time, np.diff(rest)[:, 0], names)
        return raw

    def pieces(self, spans: Spans, size: int, is_alone: bool) -> mne.BaseEpochs:
        """Return the data as epochs of one length."""
        epochs, tmin = self.recording.epochs, 0.0
        if epochs is not None and is_alone:
            if epochs.original is not None:
                return epochs.original[[start // size for start, _ in spans]]
            tmin = epochs.tmin or 0.0
        check_epochs_fit(_length(spans) // size, self.info, size)
        data = [self.read(a, b) for a, b in split(spans, size) if b - a == size]
        return as_epochs(data, self.recording.infos[0], tmin)


class States:
    """The ongoing EEG of a recording's runs: as a whole, or by state.

    ``names`` are the states that divide the recording, if any do. ``together`` are
    those that the user has named, whose markers end each other. Without ``fit``,
    continuous data stay so however short their good stretches are.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadingOptions,
        together: Sequence[str] = (),
        fit: bool = True,
    ) -> None:
        self._options, self._fit = options, fit
        self._runs = read_runs(paths, options, lambda one: _Run(one, options))
        self._selector = Selector([run.items for run in self._runs])
        self._parts: dict[str, tuple[bool, list[_Part]]] = {}
        self.recordings = [run.recording for run in self._runs]
        self.known = self._selector.names
        self._is_continuous = all(one.raw is not None for one in self.recordings)
        self._has_activity = any(map(activity_of, self.known))
        eyes = list(filter(is_eyes, self.known))
        self._eyes = eyes if len(eyes) > 1 or self._has_activity else []
        self._ends = [name for name in [*together, *self._eyes] if name != ALL]

    @cached_property
    def names(self) -> list[str]:
        """The lasting states, if they cover most data or set rest apart from others."""
        if self._options.epoch is not None:
            return []
        seconds = {name: self._seconds(name) for name in self.known if self.lasts(name)}
        seconds = {name: own for name, own in seconds.items() if own >= _LEAST}
        is_most = len(seconds) > 1 and sum(seconds.values()) > self._seconds("") / 2
        is_routine = self._has_activity and any(map(is_eyes, seconds))
        is_scored = any(one.beside for one in self.recordings) and len(seconds) > 1
        return list(seconds) if is_most or is_routine or is_scored else []

    def lasts(self, name: str) -> bool:
        """Tell whether a name is that of spans or epochs, and not of brief events."""
        return self.find(name) is not None and all(
            not run.events
            or self._options.epoch is not None
            or self.find(name) in self._eyes
            or np.median([run.events[i].duration for i in chosen]) >= _LASTING
            for run, chosen in self._split(name)
            if chosen
        )

    def find(self, name: str) -> str | None:
        """Return a state's name as the file spells it."""
        return ALL if name == ALL else self._selector.spell(name)

    def tally(self, name: str = "") -> Tally:
        """Count the seconds of a state, or of all. Only rejection needs their data."""
        parts = self._sift(name, self._options.reject is not None)
        size, tallies = self._segment(parts), []
        for run, part in zip(self._runs, parts, strict=True):
            lengths = np.array([stop - start for start, stop in part.spans], int)
            is_cut = not self._stays_continuous(size)
            used = (
                lengths // size * size if is_cut else lengths * (lengths >= size)
            ).sum()
            short = {f"in pieces under {size / run.sfreq:.3g} s": lengths.sum() - used}
            left_out = {
                why: n / run.sfreq for why, n in {**part.left_out, **short}.items()
            }
            tallies.append(Tally(used / run.sfreq, left_out))
        return add_up(tallies)

    def rest_of(self, names: Sequence[str]) -> float:
        """Return the seconds that belong to none of some states."""
        total = 0.0
        for i, run in enumerate(self._runs):
            spans = [span for name in names for span in self._spans(name)[i]]
            total += _length(outside(spans, 0, run.n_times)) / run.sfreq
        return total

    def data(
        self, name: str = "", survey: bool = True
    ) -> mne.io.BaseRaw | mne.BaseEpochs:
        """Return a state's good data. ``survey`` reads them once, for artefacts."""
        parts = self._sift(name, survey or self._options.reject is not None)
        size = self._segment(parts)
        pairs = [(r, p.spans) for r, p in zip(self._runs, parts, strict=True)]
        if survey or not self._is_continuous:
            self.check(name)
        what = "seconds" if self._is_continuous else "epochs"
        doubt_cleaning([s for part in parts for s in part.sizes], what, self._options)
        if self._stays_continuous(size):
            return pool_continuous([run.continuous(spans) for run, spans in pairs])
        pairs = [(r, own) for r, own in pairs if any(b - a >= size for a, b in own)]
        return pool_epochs(
            [r.pieces(own, size, len(self._runs) == 1) for r, own in pairs]
        )

    def check(self, name: str = "") -> None:
        """Refuse a state that has no data."""
        if not (tally := self.tally(name)).used:
            what = f"The state {name!r}" if name else "The recording"
            reasons = tally.reasons(" s") or "it has no duration"
            raise ValueError(
                f"{what} is too short, or has no good data: {reasons}."
                + hints(self.recordings)
            )
        self._selector.tell_spellings(name)
        self._tell_crossed(name)

    def steps(self, name: str = "") -> list[str]:
        """Return sentences on what is done to the data."""
        steps = list(dict.fromkeys(s for one in self.recordings for s in one.steps))
        if (epoch := self._options.epoch) is not None:
            steps.append(
                "The data from {:g} to {:g} s after each marker were used.".format(
                    *epoch
                )
            )
        steps += describe_rejection(
            self._options, "Seconds" if self._is_continuous else "Epochs"
        )
        size = self._segment(self._sift(name, self._options.reject is not None))
        if self._is_continuous and not self._stays_continuous(size):
            steps.append(
                f"Where most good stretches were shorter than {_SEGMENT:g} s, they "
                f"were cut into segments of {size / self._runs[0].sfreq:.3g} s."
            )
        return steps + ["Runs were pooled."] * (len(self._runs) > 1)

    def _tell_crossed(self, name: str) -> None:
        """Name the markers within a state whose end the file does not give."""
        if name == ALL or self._options.epoch is not None or (not name and self.names):
            return
        crossed: set[str] = set()
        own = self._split(name) if name else [(run, []) for run in self._runs]
        for (run, chosen), spans in zip(own, self._spans(name), strict=True):
            is_open = any(run.is_marker(run.events[i]) for i in chosen if run.events)
            if is_open or not name:
                crossed |= run.markers_in(spans, set(chosen))
            if is_open and not self._counterparts(name):
                warn(
                    f"The marker {name!r} has no duration, so it lasts until the next "
                    "marker or the end. To map the seconds after it, give `epoch`."
                )
        if crossed:
            what = (
                f"The state {name!r}" if name else "The recording is mapped whole, and"
            )
            warn(
                f"{what} runs across the markers {listed(sorted(crossed), 12)}. If one "
                "of them begins something else, name it among `conditions`, or choose "
                "the times with `crop`."
            )

    def _split(self, name: str) -> list[tuple[_Run, list[int]]]:
        return list(zip(self._runs, self._selector.select_by_run(name), strict=True))

    def _spans(self, name: str) -> list[Spans]:
        if not name or (name == ALL and ALL not in self.known):
            if self._options.epoch is not None:
                raise ValueError(
                    "`epoch` counts from a marker, so name one in `conditions`. The "
                    f"file has: {listed(self.known, 20)}. For a plain range of times, "
                    "use `crop`."
                )
            return [run.spans(None) for run in self._runs]
        if self.find(name) is None:
            raise ValueError(
                f"There is no state {name!r}. The file has: {listed(self.known, 20)}."
            )
        # A marker whose counterpart is not known lasts until any other.
        others = self._counterparts(name)
        changes = [name, *others, *filter(is_change, self.known)]
        ends = [self._split(one) for one in (changes if others else [ALL])]
        return [
            run.spans(chosen, {i for own in ends for i in own[k][1]})
            for k, (run, chosen) in enumerate(self._split(name))
        ]

    def _counterparts(self, name: str) -> list[str]:
        """Return the markers that are known to alternate with one."""
        others = [one for one in self._ends if self._split(one) != self._split(name)]
        return others + [name] * (self.find(name) in self._eyes)

    def _seconds(self, name: str) -> float:
        pairs = zip(self._runs, self._spans(name), strict=True)
        return sum(_length(spans) / run.sfreq for run, spans in pairs)

    def _sift(self, name: str, must_read: bool) -> list[_Part]:
        if name not in self._parts or (must_read and not self._parts[name][0]):
            pairs = zip(self._runs, self._spans(name), strict=True)
            self._parts[name] = must_read, [r.sift(own, must_read) for r, own in pairs]
        return self._parts[name][1]

    def _segment(self, parts: list[_Part]) -> int:
        """Return the usual segment's samples, or fewer if most data need that."""
        sfreq = self._runs[0].sfreq
        lengths = np.array([b - a for part in parts for a, b in part.spans])
        usual = round(_SEGMENT * sfreq)
        if not len(lengths):
            return usual
        if not self._is_continuous:
            return min(one.epochs.n_times for one in self.recordings if one.epochs)
        total = lengths.sum()
        is_usual = 2 * lengths[lengths >= usual].sum() >= total
        is_chosen = self._options.epoch or self._options.crop
        if is_usual or not self._fit or (total < _LEAST * sfreq and not is_chosen):
            return usual
        # The longest segment that keeps nearly as much of the data as any does.
        least = round(_SHORTEST * sfreq)
        sizes = sorted({least, *(int(n) for n in lengths if least < n < usual)})
        kept = np.array([(lengths // size * size).sum() for size in sizes])
        return (
            sizes[np.flatnonzero(kept >= 0.8 * kept.max())[-1]] if kept.any() else usual
        )

    def _stays_continuous(self, size: int) -> bool:
        return self._is_continuous and size == round(_SEGMENT * self._runs[0].sfreq)


def _length(spans: Spans) -> int:
    return sum(stop - start for start, stop in spans)
