"""Each subject's maps for the group, from the stored results of the recordings."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ..._cohorts.evoked import compute_cohort_evoked_mpls
from ..._files.spreadsheet import key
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


@dataclass(frozen=True)
class SubjectMap:
    """A recording's map of one condition, averaged over time."""

    entry: Entry
    condition: str
    stc: Estimate
    amount: float | None  # the trials or seconds behind it


@dataclass(frozen=True)
class Measure:
    """All subjects' maps of one band or window."""

    quantity: str  # in words, such as "theta power"
    unit: str
    maps: list[SubjectMap]
    band: str = ""
    component: str = ""
    differences: frozenset[str] = frozenset()  # among the conditions

    @property
    def name(self) -> str:
        """The band or the named window."""
        return self.band or self.component

    @property
    def conditions(self) -> list[str]:
        """The conditions, in the order in which they come."""
        return list(dict.fromkeys(one.condition for one in self.maps))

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
    entries: Sequence[Entry], folder: Folder, against_zero: bool = False
) -> GroupValues:
    """Return the stored maps of each band."""
    found = defaultdict(list)
    for entry in entries:
        record = folder.record(entry.folder)
        used = {one.condition: one.used for one in record.usage}
        for described in record.maps:
            stc = read_estimate(folder.path / MAPS / entry.folder, described).mean()
            amount = described.trials or used.get(described.condition)
            one = SubjectMap(entry, described.condition, stc, amount)
            found[described.measure].append((described, one))
    measures = []
    for name, own in found.items():
        quantity = "relative " * (own[0][0].unit == "relative") + f"{name} power"
        measures.append(_gather("the change in " * against_zero + quantity, own))
    return GroupValues(measures, against_zero=against_zero)


def solve_responses(
    entries: Sequence[Entry], folder: Folder, head: Head[ErpOptions], n_jobs: int
) -> GroupValues:
    """Solve the subjects again, together: sparse maps of their own hardly overlap."""
    options, paths = head.options, defaultdict(list)
    records: dict[str, list[tuple[Entry, MapRecord]]] = defaultdict(list)
    for entry in entries:
        paths[entry.subject].append(folder.path / MAPS / entry.folder / AVERAGES)
        records[entry.subject] += [(entry, m) for m in folder.record(entry.folder).maps]
    is_default = options.method == "slasso" and options.adaptive is not False
    measures, errors = [], dict[str, str]()
    for name, (tmin, tmax) in options.named_windows.items():
        with collect_warnings():  # each recording has had them
            cohort = compute_cohort_evoked_mpls(
                dict(paths),
                head.own or head.forward_for,
                options.method,
                head.noise_cov,
                tmin=tmin,
                tmax=tmax,
                adaptive=options.adaptive,
                support="shared" if is_default else "auto",
                n_jobs=n_jobs,
            )
        found = []
        for subject, solved in cohort.maps.items():
            stcs = solved if isinstance(solved, list) else [solved]
            own = [pair for pair in records[subject] if pair[1].component == name]
            for (entry, one), stc in zip(own, stcs, strict=True):
                found.append(
                    (one, SubjectMap(entry, one.condition, stc.mean(), one.trials))
                )
        measures.append(
            _gather(f"the {name} response" if name else "the response", found)
        )
        errors |= cohort.errors
    how = "on one set of sources with a linear inverse" if is_default else "together"
    solved_again = (
        f"For the group, the subjects were solved again {how}, blind to their groups "
        "and conditions, and the currents' lengths were averaged over the window."
    )
    return GroupValues(measures, options.differences, False, errors, [solved_again])


def _gather(quantity: str, found: list[tuple[MapRecord, SubjectMap]]) -> Measure:
    first, spelled = found[0][0], dict[str, str]()
    # Files may spell a condition differently, unless one subject has both spellings.
    names = {(own.entry.subject, own.condition) for _, own in found}
    fold = key if len({(s, key(c)) for s, c in names}) == len(names) else str
    maps = [
        replace(own, condition=spelled.setdefault(fold(own.condition), own.condition))
        for _, own in found
    ]
    counts = Counter((one.entry.subject, one.condition) for one in maps)
    if repeated := list(dict.fromkeys(s for (s, _), n in counts.items() if n > 1)):
        warn(f"Several maps of one condition were averaged, for {listed(repeated)}.")
    # Names that no two subjects share, as in a file of all, are no conditions.
    if len(counts) == len({s for s, _ in counts}) == len({c for _, c in counts}):
        maps = [replace(one, condition="") for one in maps]
    differences = frozenset(one.condition for one, _ in found if one.is_difference)
    return Measure(quantity, first.unit, maps, first.band, first.component, differences)
