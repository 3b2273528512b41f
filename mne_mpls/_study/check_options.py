"""The options of a check: those of every analysis, so that any command can be tried."""

from dataclasses import dataclass
from typing import Literal

from .._utils.options import option
from .analyses import ErpOptions, RestOptions


@dataclass(frozen=True, kw_only=True)
class CheckOptions(ErpOptions, RestOptions):
    """The options of ``check_study``."""

    analysis: Literal["erp", "rest", "induced"] | None = option(
        None,
        "The command to check for. By default the other options tell, or else the "
        "files do.",
    )
