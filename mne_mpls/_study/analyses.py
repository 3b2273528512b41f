"""The table of analyses, each with its own options.

An analysis itself is the module that its ``command`` names: see ``mapping.Analysis``.
"""

from dataclasses import dataclass

from .._utils.options import option
from .options import Options


@dataclass(frozen=True, kw_only=True)
class ErpOptions(Options):
    """The options of evoked responses."""

    command = "erp"
    takes_events = True

    tmin: float | None = option(None, "The start of the window, in s.")
    tmax: float | None = option(None, "Its end. By default the whole epoch is used.")
    baseline: tuple[float, float] | None = option(
        None,
        "Subtract the mean of these times, in s, and take them as the noise.",
        metavar="START STOP",
    )
    differences: tuple[tuple[str, str], ...] = option(
        (), "Also map condition A minus condition B.", "--difference", metavar="A B"
    )


@dataclass(frozen=True, kw_only=True)
class RestOptions(Options):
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
        False, "Give each band as a share of the recording's broadband power."
    )

    @property
    def unit(self) -> str:
        """What the maps measure."""
        return "relative" if self.relative else "power"
