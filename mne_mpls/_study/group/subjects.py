"""Each subject's values for the group, from the stored results of the recordings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._cohorts.evoked import compute_cohort_evoked_mpls
from ..._results.estimates import read_estimate
from ..._results.folder import Folder
from ..._results.layout import AVERAGES, MAPS
from ..._results.records import MapRecord
from ..._sensors.names import listed
from ..._sources.sources import Estimate
from ..._utils.warnings import collect_warnings, warn
from ..analyses import ErpOptions
from ..entry import Entry
from ..head import Head

_UNEVEN = 1.25  # the ratio of trials from which conditions are unevenly noisy


@dataclass
class SubjectMaps:
    """One value a source, for each subject and condition, in one band or window."""

    runs: dict[str, dict[str, list[np.ndarray]]] = field(default_factory=dict)
    differences: set[str] = field(default_factory=set)  # among the conditions

    def add(self, subject: str, described: MapRecord, stc: Estimate) -> None:
        """Add a map, as its mean magnitude over time."""
        name = described.condition
        own = self.runs.setdefault(subject, {}).setdefault(name, [])
        own.append(np.abs(stc.data).mean(axis=1))
        if described.is_difference:
            self.differences.add(name)

    def means(self) -> dict[str, dict[str, np.ndarray]]:
        """Average the recordings that a subject has of one condition."""
        if repeated := [
            s for s, own in self.runs.items() if max(map(len, own.values())) > 1
        ]:
            warn(
                f"Several maps of one condition were averaged, for {listed(repeated)}."
            )
        names = [name for own in self.runs.values() for name in own]
        # Names that no two subjects share, as in a file of all, are no conditions.
        is_unnamed = len(set(names)) == len(names) == len(self.runs)
        return {
            subject: {"" if is_unnamed else n: np.mean(v, 0) for n, v in own.items()}
            for subject, own in self.runs.items()
        }


@dataclass(frozen=True)
class GroupValues:
    """What an analysis gives the group."""

    measures: dict[str, SubjectMaps]  # by band or window
    is_power: bool = False
    pairs: Sequence[tuple[str, str]] = ()  # of conditions to test; by default all
    errors: dict[str, str] = field(default_factory=dict)  # of subjects left out


def read_power(entries: Sequence[Entry], folder: Folder) -> GroupValues:
    """Return the maps of each band."""
    bands: dict[str, SubjectMaps] = defaultdict(SubjectMaps)
    for entry in entries:
        for described in folder.record(entry.folder).maps:
            stc = read_estimate(folder.path / MAPS / entry.folder, described)
            bands[described.band].add(entry.subject, described, stc)
    return GroupValues(bands, is_power=True)


def solve_responses(
    entries: Sequence[Entry], folder: Folder, head: Head[ErpOptions]
) -> GroupValues:
    """Solve the subjects again, together: sparse maps of their own hardly overlap."""
    options, paths = head.options, defaultdict(list)
    maps: dict[str, list[MapRecord]] = defaultdict(list)
    for entry in entries:
        paths[entry.subject].append(folder.path / MAPS / entry.folder / AVERAGES)
        maps[entry.subject] += folder.record(entry.folder).maps
    is_default = options.method == "slasso" and options.adaptive is not False
    with collect_warnings():  # each recording has had them
        cohort = compute_cohort_evoked_mpls(
            dict(paths),
            head.own or options.kind,
            options.method,
            head.noise_cov,
            tmin=options.tmin,
            tmax=options.tmax,
            adaptive=options.adaptive,
            support="shared" if is_default else "auto",
        )
    found, trials = SubjectMaps(), defaultdict(list)
    for subject, stcs in cohort.maps.items():
        for described, stc in zip(maps[subject], stcs, strict=True):
            found.add(subject, described, stc)
            if not described.is_difference:
                trials[described.condition].append(described.trials or 0)
    _check_trials({c: np.median(own) for c, own in trials.items() if len(own) > 1})
    return GroupValues({"": found}, False, options.differences, cohort.errors)


def _check_trials(trials: dict[str, float]) -> None:
    if trials and max(trials.values()) > _UNEVEN * min(trials.values()):
        counts = ", ".join(f"{name} {count:.0f}" for name, count in trials.items())
        warn(
            f"The conditions have different numbers of trials (medians: {counts}). "
            "Noise makes the one with fewer look stronger: match them before you test."
        )
