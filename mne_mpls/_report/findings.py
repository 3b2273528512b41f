"""A study's tests as their reader needs them."""

from dataclasses import dataclass

from .._results.group_records import ClusterRecord, TestRecord
from .._results.records import MapRecord
from .._results.results import Stored
from ..stats._permutation import LEVEL

# The lowest top of a statistic's colour scale, so that a weak map looks weak.
LEAST = dict(t=6.0, F=20.0)


@dataclass(frozen=True)
class Finding:
    """A test. What it found is significant after the correction over all tests."""

    key: str
    record: TestRecord

    @property
    def title(self) -> str:
        """The contrast, in words."""
        return self.record.title

    @property
    def found(self) -> list[ClusterRecord]:
        """The significant clusters."""
        return [one for one in self.record.clusters if (one.p_corrected or 1) <= LEVEL]

    @property
    def described(self) -> list[ClusterRecord]:
        """The clusters to show: the significant ones, or else the best."""
        return self.found or self.record.clusters[:1]

    @property
    def shown(self) -> MapRecord:
        """The map to draw."""
        return (self.found and self.record.significant) or self.record.t


def list_findings(stored: Stored) -> list[Finding]:
    """Return the tests in the design's order."""
    tests = stored.group.tests if stored.group else []
    return [Finding(f"test-{i}", test) for i, test in enumerate(tests, 1)]
