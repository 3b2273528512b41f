"""The averages that a file gives: its conditions, and their differences."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import mne

from .._files.finding import bids_root
from .._results.usage import Usage
from .._sensors.names import listed
from .._utils.warnings import warn
from .analyses import ErpOptions
from .design import key
from .entry import Entry
from .opening import Data, open_data

_BASELINE, _LENGTH = 0.2, 0.5  # s, of the epochs that are cut from continuous data


@dataclass(frozen=True)
class Responses:
    """A recording's averages and their differences, named by their comments."""

    averages: list[mne.Evoked]
    differences: list[mne.Evoked]
    usage: list[Usage]  # of each average


class _Conditions:
    """A file's conditions by name. Epochs are averaged when they are asked for."""

    def __init__(self, found: list[Data]) -> None:
        self._epochs = found[0] if isinstance(found[0], mne.BaseEpochs) else None
        self._averages: dict[str, mne.Evoked] = {}
        if self._epochs is None:
            counts: Counter[str] = Counter()
            for evoked in found:
                name = (evoked.comment or "").strip() or "average"
                counts[name] += 1
                self._averages[name + f" ({counts[name]})" * (counts[name] > 1)] = (
                    evoked
                )
            self.names = self._known = list(self._averages)
        else:
            used = set(self._epochs.events[:, 2])
            self.names = [
                n for n, code in self._epochs.event_id.items() if code in used
            ]
            self._known = self.names + [t for n in self.names for t in n.split("/")]

    def find(self, name: str) -> str | None:
        """Return a name as the file spells it. Epochs are found by their tags too."""
        alike = {known for known in self._known if key(known) == key(name)}
        return name if name in self._known else alike.pop() if len(alike) == 1 else None

    def average(self, name: str) -> mne.Evoked:
        """Return a condition's average."""
        if (found := self.find(name)) is None:
            raise ValueError(
                f"There is no condition {name!r}. The file has: "
                f"{listed(self.names, 20)}."
            )
        if self._epochs is None:
            return self._averages[found]
        if found not in self._averages:
            epochs = self._epochs
            # MNE reads a whole name as tags, and so adds "face/left" to "face".
            own = epochs.events[:, 2] == epochs.event_id.get(found)
            self._averages[found] = epochs[own if own.any() else found].average()
        if not self._averages[found].nave:
            raise ValueError(f"Condition {found!r} has no good epochs.")
        return self._averages[found]


def read_conditions(entry: Entry, options: ErpOptions) -> Responses:
    """Return an entry's conditions and its differences."""
    found = open_data(entry.path, options)
    if isinstance(found[0], mne.io.BaseRaw):
        found = [_cut_epochs(found[0], entry, options)]
    file = _Conditions(found)
    names, label = _choose(file, entry, options.conditions)

    def named(evoked: mne.Evoked, name: str) -> mne.Evoked:
        evoked = evoked.copy()
        if options.baseline is not None:
            evoked.apply_baseline(options.baseline)
        evoked.comment = f"{label}/{name}" if label else name
        return evoked

    conditions = [named(file.average(name), file.find(name) or "") for name in names]
    if label and len(names) == 1:
        conditions[0].comment = label
    differences = [
        named(mne.combine_evoked([*map(file.average, pair)], [1, -1]), " - ".join(pair))
        for pair in options.differences
    ]
    usage = [Usage(condition=one.comment, used=float(one.nave)) for one in conditions]
    return Responses(conditions, differences, usage)


def _choose(
    file: _Conditions, entry: Entry, wanted: Sequence[str]
) -> tuple[Sequence[str], str]:
    """Return the conditions to map, and the design's name for all of them, if any.

    The design's condition names an average in the file, or else the file itself.
    """
    is_label = len(entry.conditions) == 1 and not file.find(entry.conditions[0])
    label, names = (entry.conditions[0], ()) if is_label else ("", entry.conditions)
    if not entry.shares_file:
        return wanted or names or file.names, label
    if not names:
        if not file.find(entry.subject):
            raise ValueError(
                "The design gives this file to several subjects, but no average in it "
                "is named as the subject or the condition. It has: "
                f"{listed(file.names, 20)}."
            )
        return [entry.subject], label
    chosen = [name for name in names if not wanted or key(name) in map(key, wanted)]
    if not chosen:
        raise ValueError(f"`conditions` names none of {listed(names)}.")
    return chosen, label


def _cut_epochs(raw: mne.io.BaseRaw, entry: Entry, options: ErpOptions) -> mne.Epochs:
    """Cut a BIDS recording at its events, which that format gives meaningful names."""
    if bids_root(entry.path) is None:
        raise ValueError(
            "This is a continuous recording, and erp takes averages or epochs. Cut it "
            "into epochs first, or map its rhythms with mne-mpls rest."
        )
    if all(
        text.lower().startswith(("bad", "edge")) for text in raw.annotations.description
    ):
        raise ValueError("The recording has no events to average.")
    events, codes = mne.events_from_annotations(raw, event_id=None)
    end = min(options.tmin or 0.0, 0.0)
    baseline = options.baseline or (end - _BASELINE, end)
    start = min(baseline[0], end)
    stop = max(options.tmax or 0.0, baseline[1], _LENGTH)
    warn(
        f"Epochs from {start:g} to {stop:g} s were cut at the events of "
        "the continuous recording, and their baseline was subtracted. Nothing was "
        "filtered, and only what is annotated as bad was rejected."
    )
    return mne.Epochs(
        raw,
        events,
        codes,
        start,
        stop,
        baseline=baseline,
        event_repeated="merge",
    )
