"""Check the defaults against physiology, beside eLORETA, on the shared recordings.

Usage: python benchmarks/real_data.py
"""

from collections.abc import Iterator

import mne
import numpy as np
from heads import DATA
from peers import run_peer
from timing import write_table

import mne_mpls
from mne_mpls._design.sources import read_sources

KINDS = {"volume, 7 mm": ("volume", 7), "volume, 3.5 mm": ("volume", 3.5)}
KINDS |= {"surface, ico4": ("surface", "ico4"), "surface, ico5": ("surface", "ico5")}


def window_mean(evoked: mne.Evoked, start: float, stop: float) -> mne.Evoked:
    """Return the mean topography of the EEG, with an average reference projector."""
    part = evoked.copy().pick("eeg").crop(start, stop)
    mean = mne.EvokedArray(part.data.mean(axis=1, keepdims=True), part.info)
    return mean.set_eeg_reference(projection=True)


def responses() -> Iterator[tuple]:
    """Measure the distance from the peak to the textbook site, and the map's extent."""
    sep = mne.read_evokeds(DATA / "sep/A0206-ave.fif")[0]
    n170 = mne.combine_evoked(
        mne.read_evokeds(DATA / "n170-eeguana/faces-ave.fif"), [1, -1]
    )
    face = mne.read_evokeds(DATA / "n170-erpcore/sub-004-ave.fif", "face")
    for name, evoked, site in [
        ("Somatosensory, 21-27 ms", window_mean(sep, 0.021, 0.027), (-40, -25, 55)),
        (
            "Faces minus non-faces, 147-177 ms",
            window_mean(n170, 0.147, 0.177),
            (40, -55, -15),
        ),
        (
            "ERP CORE faces, 141-171 ms",
            window_mean(face, 0.141, 0.171),
            (-40, -55, -15),
        ),
    ]:
        for label, (kind, spacing) in KINDS.items():
            fwd = mne_mpls.make_template_forward(evoked.info, kind, spacing=spacing)
            ours = mne_mpls.apply_inverse_mpls(evoked, fwd)
            peer = run_peer(
                "eLORETA", 1 / 9, evoked, fwd, mne.make_ad_hoc_cov(evoked.info)
            )
            peaks = [mne_mpls.find_peaks(stc, fwd)[0].mni for stc in (ours, peer)]
            near = np.linalg.norm(read_sources(fwd).mni() - peaks[0], axis=1) < 40
            spread = np.cov(
                fwd["source_rr"][near].T, aweights=ours.data[near, 0], ddof=0
            )
            distances = np.linalg.norm(np.subtract(peaks, site), axis=1)
            yield name, label, *map(round, distances), 1000 * np.sqrt(spread.trace())


def alpha() -> Iterator[tuple]:
    """Measure how much alpha power lies behind MNI y = -45 mm."""
    eyes = [mne.io.read_raw(DATA / f"rest-eegmmidb/S003R0{i}.edf") for i in (1, 2)]
    rest = [mne.io.read_raw(path) for path in sorted(DATA.glob("rest-eegmat/*_1.edf"))]

    def posterior(raws: list, fwd: mne.Forward, method: str) -> np.ndarray:
        maps = mne_mpls.compute_cohort_power_mpls(
            raws, fwd, {"a": (8, 13)}, method
        ).maps
        power = np.array([bands["a"].data[:, 0] for bands in maps.values()])
        return np.array(
            [power[:, read_sources(fwd).mni()[:, 1] < -45].sum(1), power.sum(1)]
        )

    for kind in ("volume", "surface"):
        fwds = [
            mne_mpls.make_template_forward(raws[0].info, kind) for raws in (eyes, rest)
        ]
        for method in ("slasso", "nn_slasso", "ridge_l"):
            (opened, closed), (_, total) = posterior(eyes, fwds[0], method)
            count = (np.divide(*posterior(rest, fwds[1], method)) > 0.5).sum()
            yield (
                method,
                kind,
                f"{closed / total:.0%}",
                closed / opened,
                f"{count} of {len(rest)}",
            )


if __name__ == "__main__":
    mne.set_log_level("error")
    header = ("Response", "Sources", "Ours (mm)", "eLORETA (mm)", "Our extent (mm)")
    write_table("real_responses", header, responses())
    header = (
        "Method",
        "Sources",
        "Eyes closed: posterior",
        "Closed / open",
        "Posterior at rest",
    )
    write_table("real_alpha", header, alpha())
