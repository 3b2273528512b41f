"""What became of each subject. One who fails does not stop the others."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Generic, TypeVar

import mne
from mne.utils import use_log_level

from .._sources.registry import recall, remember
from .._sources.sources import Estimate
from .._utils.checks import check_type
from .._utils.warnings import warn

_Maps = TypeVar("_Maps", covariant=True)


class _Portable:
    """Takes the records of its maps along when it is pickled, as for a worker."""

    def __getstate__(self) -> dict[str, Any]:
        records = [(stc, recall(stc)) for stc in _each_map(vars(self))]
        return vars(self) | dict(records=records)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for stc, record in state.pop("records", ()):
            remember(stc, record)
        vars(self).update(state)


@dataclass(frozen=True)
class Cohort(_Portable, Generic[_Maps]):
    """The maps of many recordings, and the reasons why any are missing.

    Attributes
    ----------
    maps : dict
        For each recording that could be used, in the order given: its dict of maps from
        :func:`compute_cohort_power_mpls`, or its estimate from
        :func:`compute_cohort_evoked_mpls`; a list of them where a list was given.
    errors : dict
        For each of the others, the reason.
    forward : mne.Forward
        A forward model whose sources all the maps lie on, for plots and adjacency.
    """

    maps: dict[Any, _Maps]
    errors: dict[Any, str]
    forward: mne.Forward

    def __repr__(self) -> str:
        return f"<Cohort | {len(self.maps)} recordings, {len(self.errors)} failed>"


@dataclass(frozen=True)
class Outcome(_Portable):
    """The value or the error that one step gave for one subject."""

    value: Any = None
    error: str | None = None  # with its class, as ``Cohort.errors`` has it
    reason: str = ""  # the same, as a study words it
    warnings: tuple[str, ...] = ()


def _each_map(maps: Any) -> Iterator[Estimate]:
    if isinstance(maps, Mapping | list | tuple):
        for part in maps.values() if isinstance(maps, Mapping) else maps:
            yield from _each_map(part)
    elif isinstance(maps, Estimate):
        yield maps


def by_key(recordings: Any, name: str) -> dict[Any, Any]:
    """Return the subjects under their keys: as given, their paths or their places."""
    check_type(name, recordings, Mapping | list | tuple, "a dict or a list")
    if not recordings:
        raise ValueError(f"{name} is empty.")
    if isinstance(recordings, Mapping):
        return dict(recordings)
    named = {
        r if isinstance(r, str | PathLike) else i: r for i, r in enumerate(recordings)
    }
    if len(named) < len(recordings):
        raise ValueError(f"{name} lists the same file more than once.")
    return named


def successes(outcomes: dict[Any, Outcome]) -> dict[Any, Any]:
    """Return the values of those who did not fail."""
    return {key: o.value for key, o in outcomes.items() if o.error is None}


def conclude(
    stages: list[dict[Any, Outcome]], level: int
) -> tuple[dict[Any, Any], dict[Any, str]]:
    """Give the warnings of all stages, and return the last values and errors."""
    outcomes = {key: o for stage in stages for key, o in stage.items()}
    # Threads that set MNE's logging level in turns may have left it changed.
    with use_log_level(level):
        for key in outcomes:
            own = [stage[key].warnings for stage in stages if key in stage]
            for text in dict.fromkeys(sum(own, ())):
                warn(f"{key}: {text}")
        maps = successes(outcomes)
        errors = {key: o.error for key, o in outcomes.items() if o.error is not None}
        reasons = "; ".join(f"{key}: {error}" for key, error in errors.items())
        if not maps:
            raise RuntimeError(f"No recording could be used. {reasons}")
        if errors:
            count = f"{len(errors)} of {len(outcomes)}"
            warn(f"{count} recordings were left out. {reasons}")
    return maps, errors
