"""The table of analyses, each with its own options.

An analysis itself is the module that its ``command`` names: see ``mapping.Analysis``.
"""

from dataclasses import dataclass
from typing import Literal

from .._utils.options import option
from .options import StudyOptions


@dataclass(frozen=True, kw_only=True)
class _EventOptions(StudyOptions):
    """The options of the analyses whose maps have a time course."""

    takes_events = True

    by_time: bool = option(
        False,
        "Test over sources and samples together, and not the mean of the window. This "
        "finds changes of latency too.",
    )

    @property
    def tests_by_time(self) -> bool:
        """Whether samples are tested."""
        return self.by_time


@dataclass(frozen=True, kw_only=True)
class ErpOptions(_EventOptions):
    """The options of evoked responses."""

    command = "erp"

    tmin: float | None = option(None, "The start of the window, in s.")
    tmax: float | None = option(None, "Its end. By default the whole epoch is used.")
    windows: tuple[tuple[str, float, float], ...] = option(
        (),
        "Named windows, in s, each with maps and tests of its own.",
        "--window",
        metavar="NAME START STOP",
    )
    components: bool = option(
        False,
        "Find the windows: each average's components or, with a design, those of the "
        "grand mean of all conditions.",
    )
    baseline: tuple[float, float] | None = option(
        None,
        "Subtract the mean of these times, in s, and take them as the noise.",
        metavar="START STOP",
    )
    differences: tuple[tuple[str, str], ...] = option(
        (), "Also map condition A minus condition B.", "--difference", metavar="A B"
    )

    @property
    def named_windows(self) -> dict[str, tuple[float | None, float | None]]:
        """The windows by name. That of ``tmin`` and ``tmax`` has an empty one."""
        named = {name: (start, stop) for name, start, stop in self.windows}
        return {**named} or {"": (self.tmin, self.tmax)}

    @property
    def span(self) -> tuple[float | None, float | None]:
        """The first and the last time of the windows, where they are given."""
        starts, stops = zip(*self.named_windows.values(), strict=True)
        return min(starts), max(stops)


@dataclass(frozen=True, kw_only=True)
class RestOptions(StudyOptions):
    """The options of resting rhythms."""

    command = "rest"
    takes_events = False

    bands: tuple[tuple[str, float, float], ...] = option(
        (),
        "The bands, in Hz. By default delta, theta, alpha, beta and gamma.",
        "--band",
        metavar="NAME LOW HIGH",
    )
    relative: bool = option(
        False, "Give each band as a share of the recording's power from 1 to 45 Hz."
    )
    periodic: bool = option(
        False, "Map only the power above each source's aperiodic (1/f) part."
    )
    aperiodic_range: tuple[float, float] | None = option(
        None,
        "The frequencies, in Hz, that the aperiodic part is fitted to. By default 1 to "
        "40.",
        metavar="LOW HIGH",
    )
    robust: bool = option(
        True, "Turn down the segments that an artefact fills, over many frequencies."
    )
    ratios: tuple[tuple[str, str], ...] = option(
        (), "Also map and test band A over band B, in dB.", "--ratio", metavar="A B"
    )

    @property
    def unit(self) -> str:
        """What the maps measure."""
        return "relative" if self.relative else "power"


@dataclass(frozen=True, kw_only=True)
class InducedOptions(_EventOptions):
    """The options of event-related changes in power."""

    command = "induced"

    bands: tuple[tuple[str, float, float], ...] = option(
        (),
        "The bands, in Hz. By default alpha and beta.",
        "--band",
        metavar="NAME LOW HIGH",
    )
    baseline: tuple[float, float] | None = option(
        None,
        "The times, in s, that the power is compared with. By default those before "
        "the event.",
        metavar="START STOP",
    )
    tmin: float | None = option(
        None, "The start of the window that is mapped, in s. By default the event."
    )
    tmax: float | None = option(None, "Its end. By default that of the epochs.")

    @property
    def unit(self) -> str:
        """What the maps measure."""
        return "dB"


@dataclass(frozen=True, kw_only=True)
class CheckOptions(ErpOptions, RestOptions):
    """The options of a check: those of every analysis, so that any can be tried."""

    analysis: Literal["erp", "rest", "induced"] | None = option(
        None,
        "The command to check for. By default the other options tell, or else the "
        "files do.",
    )
