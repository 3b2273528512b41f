"""The typed content of ``group/result.json``.

A field that a format version lacks has a default, which is how its records are read.
"""

from dataclasses import dataclass, field

from .records import MapRecord


@dataclass(kw_only=True)
class MeanRecord(MapRecord):
    """The mean map of all subjects, or of a group."""

    name: str = ""
    group: str = ""
    subjects: int = 0
    carried_by: str = ""  # a subject without whom over half of its maximum is gone


@dataclass
class SubjectValue:
    """A subject's mean in a cluster, in one of the things that are compared."""

    subject: str
    level: str
    value: float
    x: float | None = None  # their number, in a regression


@dataclass(kw_only=True)
class ClusterRecord:
    """Neighbouring sources that differ in one direction."""

    p: float  # corrected over the sources
    sources: int
    t: float  # this and the place are its peak's
    mni: tuple[float, float, float]
    region: str
    regions: list[str]
    p_corrected: float | None = None  # also over the tests by the same method
    effect_size: float | None = None
    finding: str = ""
    carried_by: str = ""  # a subject without whom over half of the effect is gone
    # Of a test's first cluster, and of any other with p ≤ 0.05.
    values: list[SubjectValue] = field(default_factory=list)
    # In a test by time, in s. Its sources' mean waveform in each thing compared.
    tmin: float | None = None
    tmax: float | None = None
    peak_time: float | None = None
    waveforms: dict[str, list[float]] = field(default_factory=dict)


@dataclass(kw_only=True)
class TestRecord:
    """One contrast in one band or window."""

    name: str
    band: str
    contrast: str
    subjects: list[int]  # in each sample
    smallest_p: float  # that so many subjects allow
    clusters: list[ClusterRecord]
    t: MapRecord
    significant: MapRecord | None = None
    component: str = ""
    method: str = ""
    title: str = ""  # the contrast, in words
    finding: str = ""  # what the first cluster suggests, be it significant or not
    p_value: float | None = None
    p_corrected: float | None = None
    smallest_p_corrected: float | None = None
    statistic: str = "t"  # or "F"
    effect_name: str = ""
    value_label: str = ""  # of the subjects' values, with their unit
    x_label: str = ""
    covariates: list[str] = field(default_factory=list)
    permutations: int | None = None
    is_exact: bool = False
    relabelling: list[str] = field(default_factory=list)  # as in stats.Comparison
    allows_for_skew: bool = False
    scale: str = ""  # "signed", "root", "log", "normalized", or empty
    correction: str = ""  # this and the next as in stats.Comparison
    confounds: list[str] = field(default_factory=list)
    is_confounded: bool = False  # whether any of them could not be removed
    procedure: str = ""  # what was done, in sentences
    times: list[float] = field(default_factory=list)  # s, in a test by time


@dataclass(kw_only=True)
class RegionTestRecord:
    """A contrast, tested in one table of the regions."""

    title: str
    table: str  # what it holds of each region
    p_corrected: float | None  # over the regions and all such tests; None if untested
    significant: list[str]  # regions, the surest first
    left_out: int  # the regions that some recording has no value for


@dataclass(kw_only=True)
class GroupRecord:
    """The group's mean maps and tests."""

    subjects: int
    means: list[MeanRecord] = field(default_factory=list)
    # The means of subjects' own changes, where groups or methods are there to compare.
    changes: list[MeanRecord] = field(default_factory=list)
    tests: list[TestRecord] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)  # sentences
    region_tests: list[RegionTestRecord] = field(default_factory=list)
    relabelled: str = "subjects"  # or one person's "trials"
