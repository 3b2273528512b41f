"""What analyses share: their outline, and how a worker gathers a recording's results.

A worker returns files and writes none, so it may run on another machine.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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
from .._utils.texts import explain, one_line
from .._utils.verbosity import use_verbose
from .._utils.warnings import collect_warnings, warn
from .entry import Entry
from .group.subjects import GroupValues
from .head import Head, get_head
from .options import StudyOptions


class Analysis(Protocol):
    """The functions of an analysis's module."""

    BY_SUBJECT: bool  # whether a subject's recordings are solved together

    def check(self, options: Any) -> None:
        """Refuse options that no recording could be mapped with."""

    def settle(self, entries: Sequence[Entry], options: Any) -> Any:
        """Return the options, with what all recordings together decide."""

    def map_batch(self, results: Sequence["Mapped"], head: Head[Any]) -> None:
        """Add the maps of recordings that are solved together."""

    def group_values(
        self, entries: Sequence[Entry], folder: Folder, head: Head[Any], n_jobs: int
    ) -> GroupValues:
        """Return each subject's values for the group, from the stored results."""


@dataclass
class Mapped:
    """What came of a recording: its record and files, or the reason for none."""

    entry: Entry
    record: RecordingRecord = field(init=False)
    files: Files = field(default_factory=dict)
    error: str | None = None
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


def map_entries(
    entries: Sequence[Entry], options: StudyOptions, stamp: str
) -> list[Mapped]:
    """Map a batch, in a worker. A faulty recording does not cost the others."""

    def solve(some: Sequence[Entry]) -> list[Mapped]:
        results = [Mapped(entry) for entry in some]
        with use_verbose("warning"):
            head = get_head(options, stamp)
            with _attempt(results):
                analysis_of(options).map_batch(results, head.of(some[0]))
        return results

    together = solve(entries)
    if len(entries) == 1 or not together[0].error:
        return together
    alone = [solve([entry])[0] for entry in entries]
    usable = [result.entry for result in alone if not result.error]
    if len(usable) == len(entries):
        return together  # each is sound, but they do not go together
    if len(usable) < 2:
        return alone
    return [result for result in alone if result.error] + solve(usable)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gather the warnings that concern a user."""
    texts: list[str] = []
    with collect_warnings() as caught, warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        yield texts
    texts += dict.fromkeys(map(one_line, caught))


@contextmanager
def _attempt(results: list[Mapped]) -> Iterator[None]:
    """Give recordings the warnings and the error of a step, and go on."""
    with noting() as texts:
        try:
            yield
        except Exception as error:
            for result in results:
                result.error, result.files = explain(error), {}
    for record in (result.record for result in results):
        record.warnings += [text for text in texts if text not in record.warnings]
