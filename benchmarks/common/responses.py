"""Real responses of known origin. The sites are textbook values, in MNI mm."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np

import mne_mpls
from benchmarks.common.heads import DATA

AUDITORY = [(-42, -22, 7), (46, -14, 8)]


@dataclass(frozen=True)
class Response:
    """One or more uncropped recordings with one cap, and where they should peak."""

    file: str
    evokeds: list[mne.Evoked]
    window: tuple[float, float]
    sites: list[tuple]

    def forward(self, kind: str) -> mne.Forward:
        """Return the template for the cap."""
        return _forward(self.file, kind)


@cache
def responses() -> dict[str, Response]:
    """Return them by name."""
    found = {}
    for name, file, window, sites in [
        ("Auditory N1", "auditory/adults", (0.086, 0.106), AUDITORY),
        ("Visual P1", "visual/adults", (0.105, 0.125), _both(32, -85, 5)),
        ("Visual N1", "visual/adults", (0.16, 0.185), _both(42, -72, -8)),
    ]:
        mean = mne.combine_evoked(_read(file), "equal")
        found[f"{name}, grand mean"] = Response(file, [mean], window, sites)
        found[f"{name}, each subject"] = Response(file, _read(file), window, sites)

    faces, hand = _both(40, -55, -15), [(-40, -25, 55)]
    resected = np.loadtxt(DATA / "seizure/resection-mni.csv", delimiter=",", skiprows=1)
    for name, file, weights, window, sites in [
        ("Left hemifield", "visual/hemifield", [1], (0.195, 0.23), [(42, -72, -8)]),
        ("Faces minus non-faces", "n170-eeguana/faces", [1, -1], (0.147, 0.177), faces),
        ("ERP CORE faces", "n170-erpcore/sub-004", [1], (0.141, 0.171), faces),
        ("Hand, 73 electrodes", "sep/A0206", [1], (0.021, 0.027), hand),
        ("Hand, 256 electrodes", "sep/256", [1], (0.027, 0.032), hand),
        ("Seizure", "seizure/right-temporal", [1], (0, 2.99), resected),
    ]:
        evoked = mne.combine_evoked(_read(file)[: len(weights)], weights)
        found[name] = Response(file, [evoked], window, sites)
    return found


def _both(x: float, y: float, z: float) -> list[tuple]:
    return [(x, y, z), (-x, y, z)]


def _read(file: str) -> list[mne.Evoked]:
    return mne.read_evokeds(DATA / f"{file}-ave.fif")


@cache
def _forward(file: str, kind: str) -> mne.Forward:
    return mne_mpls.make_template_forward(_read(file)[0].info, kind)
