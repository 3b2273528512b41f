"""The options that say how a study's files are read."""

import math
from dataclasses import dataclass
from pathlib import Path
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
    bads: tuple[str, ...] = option(
        (),
        "Electrodes to leave out of all recordings. A column of the design named bad "
        "does that for one.",
        "--bad",
        metavar="NAME",
    )
    events: Path | None = option(
        None,
        "A table, or an EDF+ of annotations, with more events or the sleep stages of "
        "one recording. A file such as night-Hypnogram.edf beside it is found.",
    )
    crop: tuple[float, float] | None = option(
        None,
        "Use only these times of continuous data, in s from their first sample.",
        metavar="START STOP",
    )
    epoch: tuple[float, float] | None = option(
        None,
        "The times in s to cut around each event of continuous data. By default they "
        "are -0.2 to 0.5, or as far as the analysis needs. At rest, the times to map "
        "around each marker that is named as a condition.",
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

    def check_reading(self, is_rest: bool) -> None:
        """Refuse values that no file could be read with, or that could not act."""
        for name in ("start", "trials") if is_rest else ():
            if getattr(self, name) is not None:
                raise ValueError(f"`{name}` has no bearing on rhythms. Leave it out.")
        if self.crop is not None and not 0 <= self.crop[0] < self.crop[1]:
            raise ValueError(f"`crop` must be times in s, in order, got {self.crop}.")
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
        most = math.inf if is_rest else 50  # beyond which a trial's times are in ms
        if self.epoch is not None and not -most < self.epoch[0] < self.epoch[1] < most:
            raise ValueError(f"`epoch` must be times in s, in order, got {self.epoch}.")
        if self.filter is not None:
            low, high = self.filter
            if not (0 <= low < high < math.inf or 0 == high < low < math.inf):
                raise ValueError(
                    f"`filter` must be a low and a higher edge in Hz, got "
                    f"{self.filter}."
                )
