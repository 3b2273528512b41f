"""What analyses share: their outline, and how a worker gathers a recording's results.

A worker returns files and writes none, so it may run on another machine.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any, Protocol, cast

from .._inverse.eloreta import ELORETA
from .._results.folder import Folder
from .._results.layout import Files, file_names
from .._results.records import RecordingRecord
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS
from .._summaries.peaks import Peak, find_peaks
from .._summaries.words import describe_fit
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, warn
from .entry import Entry
from .group.subjects import GroupValues
from .head import Head
from .options import StudyOptions


class Analysis(Protocol):
    """The functions of an analysis's module."""

    BY_SUBJECT: bool  # whether a subject's recordings are solved together

    def check(self, options: Any) -> None:
        """Refuse options that no recording could be mapped with."""

    def map_batch(self, results: Sequence["Mapped"], head: Head[Any]) -> None:
        """Add the maps of recordings that are solved together."""

    def group_values(
        self, entries: Sequence[Entry], folder: Folder, head: Head[Any], n_jobs: int
    ) -> GroupValues:
        """Return each subject's values for the group, from the stored results."""


@dataclass
class Mapped:
    """What came of a recording: its record and files."""

    entry: Entry
    record: RecordingRecord = field(init=False)
    files: Files = field(default_factory=dict)
    _stems: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.record = RecordingRecord(
            recording=self.entry.name,
            file=str(self.entry.path),
            title=self.entry.title,
            subject=self.entry.subject,
            group=self.entry.group,
        )

    def stem(self, name: str) -> str:
        """Return a safe start for the names of files, which no others have."""
        self._stems.append(name)
        return file_names(self._stems)[-1]

    def add_map(
        self,
        head: Head[Any],
        name: str,
        stc: Estimate,
        fit: FitMPLS | None,
        unit: str | None = None,
        **facts: Any,
    ) -> None:
        """Add a map of the run's method. ``facts`` are fields of its record."""
        if not stc.data.any():  # in the group it would be a person with no activity
            raise ValueError(f"The data of {name!r} are all zero.")
        peaks = _peaks_of(head, stc, fit, unit)
        described, files = head.export(self.stem(name), stc, peaks, unit)
        self.files |= files
        method = fit.method if fit else head.options.method
        fitted = describe_fit(fit) if fit else {}
        self.record.maps.append(replace(described, method=method, fit=fitted, **facts))

    def add_compared(
        self,
        head: Head[Any],
        name: str,
        solve: Callable[[str], tuple[Estimate, FitMPLS | None]],
        eloreta: Callable[[], Estimate] | None,
        **facts: Any,
    ) -> None:
        """Add the same map by each compared method. One that fails is told of."""
        for method in head.options.compare:
            try:
                with collect_warnings() as caught:
                    if eloreta and method == ELORETA:
                        stc, fit = eloreta(), None
                    else:
                        stc, fit = solve(method)
                if not stc.data.any():  # as for the run's own method
                    raise ValueError(f"That of {name!r} is all zero.")
            except (ValueError, RuntimeError) as error:
                warn(f"There is no map by {method}. {explain(error)}")
                continue
            for text in caught:
                warn(f"With {method}: {text}")
            peaks = _peaks_of(head, stc, fit, None)
            described, files = head.export(self.stem(f"{name} {method}"), stc, peaks)
            self.files |= files
            fitted = describe_fit(fit) if fit else {}
            self.record.compared.append(
                replace(described, method=method, fit=fitted, **facts)
            )


def _peaks_of(
    head: Head[Any], stc: Estimate, fit: FitMPLS | None, unit: str | None
) -> list[Peak]:
    """Return a map's peaks. A map in dB is nowhere zero, and has many small ones."""
    if fit is not None:
        return fit.peaks
    find = partial(
        find_peaks, stc, head.forward, subjects_dir=head.options.subjects_dir
    )
    if (unit or head.options.unit) != "dB":
        return find()
    return find(time=(stc.times[0], stc.times[-1]), threshold=0.5, n_peaks=10)


def analysis_of(options: StudyOptions) -> Analysis:
    """Return the module that does the analysis."""
    return cast(Analysis, import_module(f".{options.command}", __package__))
