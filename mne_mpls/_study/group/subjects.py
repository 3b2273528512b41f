"""Each subject's maps for the group, from the stored results of the recordings."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._cohorts.evoked import CohortRequest, solve_cohort
from ..._cohorts.runner import run_subjects
from ..._files.opening import open_averages
from ..._files.spreadsheet import key
from ..._inverse.eloreta import ELORETA
from ..._inverse.options import read_options
from ..._results.estimates import provenance_of, read_estimate
from ..._results.folder import Folder
from ..._results.layout import AVERAGES, MAPS
from ..._results.records import MapRecord, RecordingRecord
from ..._sensors.names import listed
from ..._sources.provenance import Provenance, digest
from ..._sources.registry import recall
from ..._sources.sources import Estimate
from ..._utils.texts import explain, one_line
from ..._utils.warnings import collect_warnings, warn
from ..analyses import ErpOptions
from ..entry import Entry
from ..head import Head

Tables = dict[str, dict[str, float | None]]
SPECTRAL = ("aperiodic offset", "aperiodic exponent", "peak alpha frequency")
_BATCH = 32  # files that a worker reads at once
_SHARE = re.compile(r"(?<![^\s/(])(0\.\d+|1\.0+) [×*] ")  # of an event in an average


@dataclass(frozen=True)
class SubjectMap:
    """A recording's map of one condition, averaged over time unless that is tested."""

    entry: Entry
    condition: str
    stc: Estimate
    record: Provenance
    tables: Tables = field(default_factory=dict)  # other measures, of each region


@dataclass(frozen=True)
class Measure:
    """All subjects' maps of one band or window."""

    quantity: str  # in words, such as "theta power"
    unit: str
    maps: list[SubjectMap]
    band: str = ""
    component: str = ""
    differences: frozenset[str] = frozenset()  # among the conditions
    compared: str = ""  # its method, unless that is the run's own

    @property
    def name(self) -> str:
        """The band or the named window."""
        return self.band or self.component

    def mark(self, name: str) -> str:
        """Tell the name of a compared method's result from that of the run's own."""
        return f"{name} ({self.compared})" if self.compared else name

    @property
    def conditions(self) -> list[str]:
        """The conditions, in the order in which they come."""
        return list(dict.fromkeys(one.condition for one in self.maps))

    @property
    def plain(self) -> list[str]:
        """The conditions that are no differences of others."""
        return [name for name in self.conditions if name not in self.differences]

    @property
    def is_power(self) -> bool:
        """Whether the values are squares, which differ between people by factors."""
        is_positive = all(one.stc.data.min() >= 0 for one in self.maps)
        return is_positive and self.unit in ("power", "relative")


@dataclass(frozen=True)
class GroupValues:
    """What an analysis gives the group."""

    measures: list[Measure]
    pairs: Sequence[tuple[str, str]] = ()  # of conditions to test; by default all
    against_zero: bool = (
        False  # whether the maps are changes, to be tested by themselves
    )
    errors: dict[str, str] = field(default_factory=dict)  # of subjects left out
    methods: Sequence[str] = ()  # sentences on how the maps were made


def read_power(
    entries: Sequence[Entry],
    folder: Folder,
    against_zero: bool = False,
) -> GroupValues:
    """Return the stored maps of each band, by each method."""
    measures = []
    for compared in ("", *folder.settings.options["compare"]):
        for name, own in _read_maps(entries, folder, compared).items():
            quantity = "relative " * (own[0][0].unit == "relative") + f"{name} power"
            quantity = "the change in " * against_zero + quantity
            measures.append(_gather(quantity, own, compared))
    return GroupValues(measures, against_zero=against_zero)


def _read_maps(
    entries: Sequence[Entry], folder: Folder, compared: str
) -> dict[str, list[tuple[MapRecord, SubjectMap]]]:
    """Return one method's stored maps of each band or window."""
    found, by_time = defaultdict(list), folder.settings.options.get("by_time")
    for entry in entries:
        record, place = folder.record(entry.folder), folder.path / MAPS / entry.folder
        others = [one for one in record.compared if one.method == compared]
        for described in others if compared else record.maps:
            stc, made = (
                read_estimate(place, described),
                provenance_of(described, record),
            )
            if spectra := record.sensors.spectra.get(described.condition):
                made = replace(made, digest=digest((place / spectra).read_bytes()))
            one = SubjectMap(
                entry,
                described.condition,
                stc if by_time else stc.mean(),
                made,
                _read_tables(record, described),
            )
            found[described.measure].append((described, one))
    return found


def solve_responses(
    entries: Sequence[Entry], folder: Folder, head: Head[ErpOptions], n_jobs: int
) -> GroupValues:
    """Return the subjects' responses by each method. A compared one may fail."""
    paths = [(folder.path.absolute() / MAPS / e.folder / AVERAGES,) for e in entries]
    read = run_subjects(open_averages, paths, len(paths), n_jobs, _BATCH)
    # A file that cannot be read is left to the cohort, which says why.
    averages = {
        entry: outcome.value or [*path]
        for entry, path, outcome in zip(entries, paths, read, strict=True)
    }
    values = _solve_together(averages, folder, head, n_jobs, "")
    measures, methods = [*values.measures], [*values.methods]
    entries = [entry for entry in entries if entry.subject not in values.errors]
    averages = {entry: averages[entry] for entry in entries}
    for method in head.options.compare:
        if method == ELORETA:
            stored = _read_maps(entries, folder, method).items()
            measures += [_gather(name_response(n), own, method) for n, own in stored]
            methods += ["By eLORETA, each subject's own maps were used."] * bool(stored)
            continue
        try:
            other = _solve_together(averages, folder, head, n_jobs, method)
        except (ValueError, RuntimeError) as error:
            warn(f"There are no group maps by {method}. {explain(error)}")
            continue
        for subject, why in other.errors.items():
            warn(f"With {method}, {subject} is left out of the group. {one_line(why)}")
        measures += other.measures
        methods += [f"By {method}, f{text[1:]}" for text in other.methods]
    return replace(values, measures=measures, methods=methods)


def _solve_together(
    averages: dict[Entry, list],
    folder: Folder,
    head: Head[ErpOptions],
    n_jobs: int,
    compared: str,
) -> GroupValues:
    """Solve the subjects again, together: sparse maps of their own hardly overlap."""
    options, entries = head.options, list(averages)
    evokeds = defaultdict[Any, list](list)
    members, heads, covs = defaultdict[Any, list[Entry]](list), {}, {}
    for entry in entries:
        # A subject's recordings are solved as one, if they have the same models.
        unit = entry.subject, entry.forward, entry.cov
        evokeds[unit] += averages[entry]
        members[unit].append(entry)
        heads[unit] = head.of(replace(entry, cov=None)).forward_for
        covs[unit] = entry.cov or head.noise_cov
    method = compared or options.method
    is_default = method == "slasso" and options.model["adaptive"] is not False
    model: Any = options.model | dict(support="shared" if is_default else "auto")
    noise_cov = covs if any(e.cov for e in entries) else head.noise_cov
    chosen = read_options(method, noise_cov, model)
    fwd = heads if any(e.forward for e in entries) else head.own or heads
    measures, errors = [], dict[str, str]()
    for name, (tmin, tmax) in options.named_windows.items():
        request = CohortRequest(chosen, tmin, tmax, takes_mean=not options.by_time)
        marginals = {} if compared else dict(_read_marginals(members, folder, name))
        with collect_warnings():  # each recording has had them
            cohort = solve_cohort(
                dict(evokeds), fwd, request, n_jobs, marginals=marginals
            )
        found = []
        for unit, solved in cohort.maps.items():
            stcs = solved if isinstance(solved, list) else [solved]
            own = _maps_in(name, members[unit], folder)
            for (entry, record, one), stc in zip(own, stcs, strict=True):
                cap = provenance_of(one, record).acquisition
                made, tables = (
                    replace(recall(stc), acquisition=cap),
                    _read_tables(record, one),
                )
                found.append((one, SubjectMap(entry, one.condition, stc, made, tables)))
        measures.append(_gather(name_response(name), found, compared))
        errors |= {subject: why for (subject, *_), why in cohort.errors.items()}
    how = "on one set of sources with a linear inverse" if is_default else "together"
    averaged = ", and their currents were averaged over the window" * (
        not options.by_time
    )
    solved_again = (
        f"For the group, the subjects were solved again {how}, blind to their groups "
        f"and conditions{averaged}."
    )
    return GroupValues(measures, options.differences, False, errors, [solved_again])


def _maps_in(
    window: str, entries: Sequence[Entry], folder: Folder
) -> list[tuple[Entry, RecordingRecord, MapRecord]]:
    return [
        (entry, record, one)
        for entry in entries
        for record in [folder.record(entry.folder)]
        for one in record.maps
        if one.component == window
    ]


def _read_marginals(
    members: dict[Any, list[Entry]], folder: Folder, window: str
) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield the posteriors of subjects with one map. Several are located together."""
    for unit, entries in members.items():
        (entry, _, one), *others = _maps_in(window, entries, folder)
        if one.posterior and not others:
            yield unit, np.load(folder.path / MAPS / entry.folder / one.posterior)


def name_response(window: str) -> str:
    """Return what is measured in a window, in words."""
    return f"the {window} response" if window else "the response"


def _read_tables(record: RecordingRecord, described: MapRecord) -> Tables:
    """Return the regions' latencies, or with the first band their spectra's fits."""
    tables: Tables = defaultdict(dict)
    for one in record.amplitudes:
        is_own = (one.condition, one.measure) == (
            described.condition,
            described.measure,
        )
        if is_own and one.peak is None:
            tables["latency"][one.region] = one.latency
            if described.unit == "current":  # in dB it is the map's own mean
                tables["mean amplitude"][one.region] = one.mean
    if record.spectra and described.measure == record.maps[0].measure:
        for region, fit in record.spectra.fits.get(described.condition, {}).items():
            for name, value in zip(SPECTRAL, fit, strict=True):
                tables[name][region] = value
    return dict(tables)


def _gather(
    quantity: str, found: list[tuple[MapRecord, SubjectMap]], compared: str
) -> Measure:
    first = found[0][0]
    names = _unify([(own.entry.subject, own.condition) for _, own in found])
    maps = [replace(own, condition=names[own.condition]) for _, own in found]
    counts = Counter((one.entry.subject, one.condition) for one in maps)
    if repeated := list(dict.fromkeys(s for (s, _), n in counts.items() if n > 1)):
        warn(f"Several maps of one condition were averaged, for {listed(repeated)}.")
    differences = frozenset(one.condition for one, _ in found if one.is_difference)
    return Measure(
        quantity, first.unit, maps, first.band, first.component, differences, compared
    )


def _unify(named: list[tuple[str, str]]) -> dict[str, str]:
    """Return the group's name for each condition, given the subjects that have it."""
    pairs, names = set(named), list(dict.fromkeys(name for _, name in named))
    # Files may spell a condition differently, unless one subject has both spellings.
    for fold in (lambda name: key(_without_shares(name)), key, str):
        if len({(subject, fold(name)) for subject, name in pairs}) == len(pairs):
            break
    # Names that no two subjects share, as in a file of all, are no conditions.
    if len(pairs) == len({s for s, _ in pairs}) == len(set(map(key, names))):
        return dict.fromkeys(names, "")
    spellings = defaultdict(list)
    for name in names:
        spellings[fold(name)].append(name)
    return {
        name: _without_shares(own[0]) if len(own) > 1 else name
        for own in spellings.values()
        for name in own
    }


def _without_shares(name: str) -> str:
    """MNE names pooled events "0.49 × left + 0.51 × right", by the trials it kept."""
    return _SHARE.sub("", name) if " + " in name else name
