"""What a map measures and what it was made of, which MNE's estimates have no place for.

``registry`` keeps these records apart from the estimates.
"""

import hashlib
from dataclasses import dataclass, replace

import mne
import numpy as np


@dataclass(frozen=True)
class Acquisition:
    """How the data of a map were recorded."""

    channels: tuple[str, ...]  # the good ones
    passband: tuple[float, float]  # Hz
    sfreq: float
    has_own_head: bool = False  # in a study where others may have the template's

    @classmethod
    def of(cls, info: mne.Info, fwd: mne.Forward | None = None) -> "Acquisition":
        """Read it from a recording's description, and the model that mapped it."""
        picks = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
        return cls(
            tuple(info["ch_names"][i] for i in picks),
            (float(info["highpass"]), float(info["lowpass"])),
            float(info["sfreq"]),
            fwd is not None and is_own_head(fwd.get("template", {})),
        )


@dataclass(frozen=True)
class Vectors:
    """The currents whose lengths a map holds.

    Over many samples they are kept as a filter and the signals that it is applied to,
    which are at most as many as the channels.
    """

    rows: np.ndarray  # of the map; the others have no current
    data: np.ndarray  # (rows, 3, samples), or with courses (rows, 3, components)
    tmin: float
    tstep: float
    courses: np.ndarray | None = None  # (components, samples)

    @property
    def n_times(self) -> int:
        """The number of samples."""
        return (self.data if self.courses is None else self.courses).shape[-1]

    def currents(self) -> np.ndarray:
        """Return them as (rows, 3, samples)."""
        if self.courses is None:
            return self.data
        rows = self.data.reshape(-1, len(self.courses))
        return (rows @ self.courses).reshape(*self.data.shape[:2], self.n_times)

    def cropped(self, start: int, stop: int) -> "Vectors":
        """Return some samples."""
        tmin = self.tmin + start * self.tstep
        if self.courses is None:
            return replace(self, data=self.data[..., start:stop], tmin=tmin)
        return replace(self, courses=self.courses[:, start:stop], tmin=tmin)


@dataclass(frozen=True)
class Provenance:
    """A map's record. What is not known is empty."""

    unit: str = ""
    amount: float | None = None  # of data
    amount_unit: str = "trials"  # or "seconds"
    noise: float | None = None  # the power of the baseline
    is_linear: bool = True  # whether the inverse was independent of the map's own noise
    vectors: Vectors | None = None
    acquisition: Acquisition | None = None
    digest: str = ""  # of the sensors' data


def is_own_head(template: dict[str, str]) -> bool:
    """Tell by a forward model's entry "template" if it is a subject's own, morphed."""
    return template.get("head") == "own"


def digest(data: np.ndarray | bytes) -> str:
    """Return a name for some data that no other data have."""
    content = data if isinstance(data, bytes) else data.astype(np.float32).tobytes()
    return hashlib.sha256(content).hexdigest()
