"""Check the default against physiology, beside eLORETA, on real responses.

Usage: python -m benchmarks.accuracy.real_data
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import matplotlib.pyplot as plt
import mne
import numpy as np
from scipy.spatial.distance import cdist

import mne_mpls
from benchmarks.common.heads import DATA, memory
from benchmarks.common.peers import baseline_covariance, run_peer
from benchmarks.common.responses import AUDITORY, Response, responses
from benchmarks.common.timing import RESULTS, write_table
from mne_mpls._sources.sources import amplitudes, read_sources

KINDS = ("surface", "volume")
# eLORETA's lambda2, and the shrinkage of the baseline's covariance. The first is MNE's
# default with white noise.
SETTINGS = list(product((1 / 9, 1.0, 1 / 81), (None, 0.1)))
DRAWS = 40
# The fusiform and the occipital face area, in MNI mm.
FACE_AREAS = [(x, y, z) for x in (-40, 40) for y, z in ((-55, -15), (-78, -12))]


def peak(stc: mne.SourceEstimate, fwd: mne.Forward) -> np.ndarray:
    """Return where the root mean square over time is largest."""
    return read_sources(fwd).mni()[amplitudes(stc.data).argmax()]


def ours(response: Response, evoked: mne.Evoked, kind: str) -> np.ndarray:
    """Return the peak of the call that the README shows."""
    fwd, (tmin, tmax) = response.forward(kind), response.window
    return peak(mne_mpls.apply_inverse_mpls(evoked, fwd, tmin=tmin, tmax=tmax), fwd)


@memory.cache
def eloreta(name: str, kind: str, lambda2: float, shrinkage: float | None) -> list:
    """Return eLORETA's peak for each of a response's recordings."""
    response, peaks = responses()[name], []
    fwd = response.forward(kind)
    for evoked in response.evokeds:
        evoked = evoked.copy().pick(fwd.ch_names).set_eeg_reference(projection=True)
        cov = mne.make_ad_hoc_cov(evoked.info)
        if shrinkage and evoked.times[0] < 0:
            cov = baseline_covariance(evoked, shrinkage)
        stc = run_peer("eLORETA", lambda2, evoked.crop(*response.window), fwd, cov)
        peaks.append(peak(stc, fwd))
    return peaks


def distances() -> Iterator[tuple]:
    """Measure the distance from the peak to the nearest expected site."""
    everything, columns = responses(), []

    def mean(peaks: list, name: str) -> float:
        return float(cdist(peaks, everything[name].sites).min(axis=1).mean())

    for kind in KINDS:
        peer = [
            [mean(eloreta(name, kind, *setting), name) for name in everything]
            for setting in SETTINGS
        ]
        own = [
            mean([ours(response, evoked, kind) for evoked in response.evokeds], name)
            for name, response in everything.items()
        ]
        columns += [own, peer[0], min(peer, key=sum)]
    for name, row in zip(everything, np.transpose(columns), strict=True):
        yield name, *map(round, row)
    yield "Mean", *(f"{value:.1f}" for value in np.mean(columns, axis=1))


def checks() -> Iterator[tuple]:
    """Measure both sides of the auditory response, and the effect of lost channels."""
    everything = responses()
    auditory = everything["Auditory N1, grand mean"]
    found = [
        [peak.mni for peak in solve(auditory, kind)[1].peaks[:2]] for kind in KINDS
    ]
    for side, site in zip(("left", "right"), AUDITORY, strict=True):
        nearest = (round(cdist([site], peaks).min()) for peaks in found)
        yield f"Auditory grand mean, {side} hemisphere (mm)", *nearest
    for name, response in everything.items():
        if name.endswith("grand mean"):
            counts = (f"{jumps(response, kind)} of {DRAWS}" for kind in KINDS)
            yield f"{name}, peak moved by lost channels", *counts


def faces() -> Iterator[tuple]:
    """Place each face N170, and measure it from the nearest face area."""
    for name, file in [
        ("Faces minus non-faces", "eeguana"),
        ("ERP CORE faces", "ERP CORE"),
    ]:
        response = responses()[name]
        face, other = mne.read_evokeds(DATA / f"{response.file}-ave.fif")
        difference = mne.combine_evoked([face, other], [1, -1])
        for label, evoked in [("faces", face), ("difference", difference)]:
            one = replace(response, evokeds=[evoked])
            found = solve(one, "surface")[1].peaks[0]
            yield (
                f"{file}, {label}",
                ", ".join(f"{x:.0f}" for x in found.mni),
                round(cdist([found.mni], FACE_AREAS).min()),
                ", ".join(f"{name} {p:.0%}" for name, p in found.regions[:3]),
            )


def jumps(response: Response, kind: str) -> int:
    """Count the draws of a tenth of the channels whose loss moves the peak 25 mm."""
    evoked, rng = response.evokeds[0].copy(), np.random.default_rng(0)
    first, names, count = (
        ours(response, evoked, kind),
        response.forward(kind).ch_names,
        0,
    )
    for _ in range(DRAWS):
        evoked.info["bads"] = rng.choice(names, round(len(names) / 10), False).tolist()
        moved = ours(response, evoked, kind)
        count += cdist([moved], [first, first * [-1, 1, 1]]).min() > 25
    return count


def solve(response: Response, kind: str) -> tuple:
    """Return the estimate and the fit of a response's first recording."""
    call = dict(tmin=response.window[0], tmax=response.window[1], return_fit=True)
    return mne_mpls.apply_inverse_mpls(
        response.evokeds[0], response.forward(kind), **call
    )


def draw() -> None:
    """Draw the README's figure."""
    shown = {
        "Auditory N1, grand mean": "Auditory N1, 16 adults",
        "Faces minus non-faces": "Faces minus non-faces",
        "Hand, 73 electrodes": "Right arm stimulated",
    }
    figure, axes = plt.subplots(2, 3, figsize=(15, 7.8), layout="constrained")
    for (coronal, axial), (name, title) in zip(axes.T, shown.items(), strict=True):
        response = responses()[name]
        (stc, fit), fwd = solve(response, "surface"), response.forward("surface")
        strong = [peak for peak in fit.peaks if peak.value > fit.peaks[0].value / 2]
        mne_mpls.viz.plot_glass_brain(
            stc, fwd, views=["axial", "coronal"], axes=[axial, coronal], peaks=strong
        )
        start, stop = (round(1000 * time) for time in response.window)
        coronal.set_title(f"{title}\n{start}–{stop} ms, {fwd['nchan']} electrodes")
    figure.savefig(
        RESULTS / "responses.png", dpi=100, bbox_inches="tight", pad_inches=0.4
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    draw()
    write_table("real_faces", ("N170", "Peak", "Distance (mm)", "Regions"), faces())
    methods = ("ours", "eLORETA", "best eLORETA")
    header = [f"{kind.title()}: {method}" for kind in KINDS for method in methods]
    write_table("real_responses", ("Response", *header), distances())
    write_table("real_checks", ("Check", "Surface", "Volume"), checks())
