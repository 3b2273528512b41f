"""Check the peaks' places, radii and probabilities, and that no pair is made up.

Usage: python -m benchmarks.accuracy.certainty [places] [responses] [rhythms] [pairs]
"""

import sys
from collections.abc import Iterator
from functools import cache
from itertools import pairwise, product

import mne
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist

import mne_mpls
from benchmarks.accuracy.simulations import TESTING
from benchmarks.common import colin, new_york
from benchmarks.common.heads import named_template, template
from benchmarks.common.scores import true_peaks
from benchmarks.common.timing import write_table
from benchmarks.groups import cohorts

GHOST_MM = 30


def peaks_of(evoked: mne.Evoked, fwd: mne.Forward) -> list[mne_mpls.Peak]:
    """Return the default call's peaks."""
    tmin, tmax = colin.WINDOW
    call = dict(tmin=tmin, tmax=tmax, return_fit=True)
    return mne_mpls.apply_inverse_mpls(evoked, fwd, **call)[1].peaks


def responses() -> Iterator[tuple[list[mne_mpls.Peak], np.ndarray]]:
    """Yield the peaks of each evoked response, and its true sources."""
    for case in map(colin.make_case, TESTING["colin"]):
        yield peaks_of(case.evoked, case.fwd), true_peaks(case)


def rhythms() -> Iterator[tuple[list[mne_mpls.Peak], np.ndarray]]:
    """Yield the same for maps of theta power."""
    fwd, bands = template(19, "surface"), {"theta": cohorts.THETA}
    for seed in range(cohorts.FIRST_TEST_SEED, cohorts.FIRST_TEST_SEED + 120):
        raw, sites = cohorts.make_rhythms(seed)
        fits = mne_mpls.compute_band_power_mpls(raw, fwd, bands, return_fit=True)[1]
        yield fits["theta"].peaks, sites


def calibration(cases: Iterator[tuple]) -> Iterator[tuple]:
    """Compare what the peaks claim with their distance from the nearest true source."""
    rank, error, radius, chance = np.transpose(
        [
            (i, cdist([peak.mni], sources).min(), peak.radius, peak.probability)
            for peaks, sources in cases
            for i, peak in enumerate(peaks)
        ]
    )
    groups = {"Strongest": rank == 0, "All": rank >= 0}
    for low, high in pairwise((0, 0.5, 0.8, 1)):
        groups[f"Probability {low:g} to {high:g}"] = (chance > low) & (chance <= high)
    for name, mask in groups.items():
        shares = error <= radius, chance, error <= GHOST_MM
        texts = (f"{share[mask].mean():.0%}" for share in shares)
        yield name, mask.sum(), np.median(radius[mask]), *texts


def lone_sources() -> Iterator[tuple]:
    """Count lateral sources that get a twin, and midline ones that go to the side."""
    points = colin.head()["sources_mni"]
    places = {
        "Lateral source given a twin": points[np.abs(points[:, 0]) > 30],
        "Midline source put to the side": points[np.abs(points[:, 0]) < 10],
    }
    for is_midline, (name, allowed) in enumerate(places.items()):
        wrong = []
        for seed in TESTING["colin"]:
            center = np.random.default_rng(seed).choice(allowed, 1)
            channels, snr = (19, 32, 61)[seed % 3], (2, 5)[seed // 3 % 2]
            evoked = colin.record(channels, center, 7.0, snr, seed)[0]
            kind = ("volume", "surface")[seed // 6 % 2]
            peaks = peaks_of(evoked, named_template(tuple(evoked.ch_names), kind))
            strong = [peak.mni for peak in peaks if peak.value > peaks[0].value / 2]
            twin = cdist(strong, center * [-1, 1, 1]).min() < GHOST_MM
            wrong.append(abs(peaks[0].mni[0]) > 25 if is_midline else twin)
        yield name, len(wrong), f"{np.mean(wrong):.0%}"


def places() -> Iterator[tuple]:
    """Measure lone sources on the underside and in the depth, with 32 electrodes."""
    for name, true in {"New York": new_york.head(), "Colin27": colin.head()}.items():
        points = true["sources_mni"]
        x, y, z = points.T
        planes = ConvexHull(points).equations
        depth = -(points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
        groups = {
            "Ventral": (abs(abs(x) - 40) < 15) & (abs(y + 60) < 25) & (z < -8),
            "Deep": depth > np.quantile(depth, 0.75),
        }
        for (place, allowed), snr in product(groups.items(), (5, 2)):
            found = []
            for seed in TESTING["colin"][:40]:
                center = np.random.default_rng(seed).choice(points[allowed], 1)
                evoked = colin.record(32, center, 7.0, snr, seed, true=true)[0]
                peak = peaks_of(evoked, _prepared(tuple(evoked.ch_names)))[0]
                move = peak.mni - center[0]
                found.append((np.linalg.norm(move), move[2], peak.radius))
            error, lift, radius = np.transpose(found)
            sizes = (f"{x:.1f}" for x in (error.mean(), lift.mean(), np.median(radius)))
            yield name, place, snr, *sizes, f"{np.mean(error <= radius):.0%}"


@cache
def _prepared(names: tuple[str, ...]) -> mne_mpls.InverseMPLS:
    info = mne.create_info(list(names), colin.SFREQ, "eeg")
    return mne_mpls.make_inverse_mpls(info, named_template(names, "surface"))


if __name__ == "__main__":
    mne.set_log_level("error")
    radius = ("Median radius (mm)", "Source within it")
    rated = ("Peaks", "n", *radius, "Mean probability", "No ghost")
    placed = ("Head", "Source", "SNR", "Error (mm)", "Lift (mm)", *radius)
    tables = dict(
        places=("certainty_places", placed, places()),
        responses=("certainty", rated, calibration(responses())),
        rhythms=("certainty_rhythms", rated, calibration(rhythms())),
        pairs=("certainty_pairs", ("Fault", "Cases", "Rate"), lone_sources()),
    )
    for name in [name for name in tables if name in sys.argv] or tables:
        write_table(*tables[name])
