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


@dataclass(kw_only=True)
class ClusterRecord:
    """Neighbouring sources that differ in one direction."""

    p: float
    sources: int
    t: float  # this and the place are its peak's
    mni: tuple[float, float, float]
    region: str
    regions: list[str]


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


@dataclass(kw_only=True)
class GroupRecord:
    """The group's mean maps and tests."""

    subjects: int
    means: list[MeanRecord] = field(default_factory=list)
    tests: list[TestRecord] = field(default_factory=list)
