"""The options that say how a study's files are read."""

import math
from dataclasses import dataclass
from typing import Literal

from .._utils.options import option


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How files are found and read, in every analysis."""

    montage: str | None = option(
        None,
        "The electrodes' positions: a montage of MNE, such as biosemi128, or a file. "
        "Channels with 10/20 names need none.",
        metavar="NAME|FILE",
    )
    task: str | None = option(
        None, "Use only this task of a BIDS folder.", metavar="NAME"
    )
    stage: str | None = option(
        None,
        "The stage of processing to use where a folder has several, such as "
        "proc-clean. By default it is the last.",
        metavar="NAME",
    )
    filter: tuple[float, float] | None = option(
        None,
        "Band-pass the data first, in Hz. An edge of 0 is none.",
        metavar="LOW HIGH",
    )
    reject: float | None = option(
        None,
        "Leave out the trials, or the seconds of rest, in which a scalp channel spans "
        "more than this many microvolts.",
        metavar="UV",
    )
    epoch: tuple[float, float] | None = option(
        None,
        "The times in s to cut around each event of continuous data. By default they "
        "are -0.2 to 0.5, or as far as the analysis needs.",
        metavar="START STOP",
    )
    sfreq: float | None = option(
        None, "The sampling rate, for files that do not give it.", metavar="HZ"
    )
    start: float | None = option(
        None,
        "The time in s of the first sample, such as -0.2, for averages and epochs "
        "whose files do not give it.",
        metavar="S",
    )
    file_unit: Literal["uV", "mV", "V"] | None = option(
        None, "The unit of the values, for files that do not give it."
    )
    trials: int | None = option(
        None,
        "The number of trials in an average, for files that do not give it.",
        metavar="N",
    )

    def check_reading(self) -> None:
        """Refuse values that no file could be read with."""
        for name in ("reject", "sfreq", "trials"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"`{name}` must be a positive number, got {value:g}.")
        if self.reject is not None and self.reject < 1:
            raise ValueError(
                f"`reject` is in microvolts, such as 150, got {self.reject:g}."
            )
        if self.start is not None and not abs(self.start) < 20:
            raise ValueError(f"`start` is in s, such as -0.2, got {self.start:g}.")
        if self.epoch is not None and not -50 < self.epoch[0] < self.epoch[1] < 50:
            raise ValueError(f"`epoch` must be times in s, in order, got {self.epoch}.")
        if self.filter is not None:
            low, high = self.filter
            if not (0 <= low < high < math.inf or 0 == high < low < math.inf):
                raise ValueError(
                    f"`filter` must be a low and a higher edge in Hz, got "
                    f"{self.filter}."
                )
