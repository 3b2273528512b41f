"""The models with no learned weights beside eLORETA, and NN-SLASSO at rest.

Usage: python -m benchmarks.paper.recordings [responses] [heads] [rest]

The models' constants were chosen on seeds below 72, on the single recordings and grand
means, and on every other subject, counting from the first.
"""

import sys
from collections.abc import Iterable, Iterator
from functools import partial

import mne
import numpy as np
from scipy.spatial.distance import cdist

import mne_mpls
from benchmarks.common import colin
from benchmarks.common.heads import DATA, named_template
from benchmarks.common.peers import baseline_covariance, run_peer
from benchmarks.common.responses import responses
from benchmarks.common.scores import true_peaks
from benchmarks.common.timing import once, write_table
from mne_mpls._sources.sources import amplitudes, read_sources

METHODS = ("ridge_l", "enet_l", "nn_slasso", "snng")
CALLS = {"Default": {}} | {m: dict(method=m, adaptive=False) for m in METHODS}
SEEDS = range(colin.FIRST_TEST_SEED, colin.FIRST_TEST_SEED + 36)
BACK_MM = -45  # MNI y
Trial = tuple[mne.Evoked, mne.Forward, tuple, np.ndarray]  # with its window and sites


def score(trial: Trial) -> list[tuple]:
    """Return each call's distances to the nearest site, and its processor time."""
    evoked, fwd, (tmin, tmax), sites = trial
    call = partial(mne_mpls.apply_inverse_mpls, evoked, fwd, tmin=tmin, tmax=tmax)
    results = [once(partial(call, **options)) for options in CALLS.values()]
    results.append(once(partial(eloreta, trial)))
    distances = cdist(read_sources(fwd).mni(), sites).min(axis=1)
    sizes = [amplitudes(stc.data) for _, stc in results]
    return [
        (distances[size.argmax()], np.average(distances, weights=size), seconds)
        for size, (seconds, _) in zip(sizes, results, strict=True)
    ]


def eloreta(trial: Trial) -> mne.SourceEstimate:
    """Return MNE's eLORETA, with the baseline's noise if there is a baseline."""
    evoked, fwd, window, _ = trial
    evoked = evoked.copy().pick(fwd.ch_names).set_eeg_reference(projection=True)
    cov = mne.make_ad_hoc_cov(evoked.info)
    if evoked.times[0] < 0:
        cov = baseline_covariance(evoked, 0.1)
    return run_peer("eLORETA", 1 / 9, evoked.crop(*window), fwd, cov)


def summary(groups: dict[str, Iterable[Trial]]) -> Iterator[tuple]:
    """Give each group's mean and worst peak, whole map, and time over the default's."""
    for name, trials in groups.items():
        peak, whole, seconds = np.array([score(trial) for trial in trials]).T
        yield f"{name} ({peak.shape[1]})", "Peak", *(f"{x:.1f}" for x in peak.mean(1))
        yield "", "Worst peak", *(f"{x:.0f}" for x in peak.max(axis=1))
        yield "", "Whole map", *(f"{x:.1f}" for x in whole.mean(axis=1))
        yield "", "Time", *(f"{x:.1f}" for x in seconds.sum(axis=1) / seconds[0].sum())


def real(each_subject: bool) -> Iterator[Trial]:
    """Give the single recordings and grand means, or the subjects not tuned on."""
    for name, one in responses().items():
        if name.endswith("each subject") == each_subject:
            for evoked in one.evokeds[each_subject::2]:
                yield evoked, one.forward("surface"), one.window, np.array(one.sites)


def in_colin(seed: int) -> Trial:
    """Return a case of the accuracy benchmark, for the cortical surface."""
    case = colin.make_case(seed)
    fwd = named_template(tuple(case.evoked.ch_names), "surface")
    return case.evoked, fwd, case.window, true_peaks(case)


def in_new_york(seed: int) -> Trial:
    """Return patches of any orientation in the New York Head, on real background."""
    rng, head = (
        np.random.default_rng(seed),
        np.load(DATA / "head-new-york/leadfield.npz"),
    )
    count, layout = (19, 32)[seed % 2], ("one", "two", "mirrored")[seed // 2 % 3]
    names, centers = colin.cap_names(count), colin.draw_centers(layout, rng)
    moments = rng.standard_normal((len(centers), 3))
    if layout == "mirrored":
        moments[1] = moments[0] * [-1, 1, 1]
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    patches = np.exp(-((cdist(head["sources"], centers) / 8) ** 2) / 2)
    gain = head["gain"][[list(head["names"]).index(name) for name in names]]
    fields = np.einsum("npo,pk,ko->nk", gain, patches / patches.sum(axis=0), moments)
    times = colin.START + np.arange(81) / colin.SFREQ
    jitter = 0.004 if layout == "mirrored" else 0.015
    latencies = 0.15 + jitter * rng.uniform(-1, 1, (len(centers), 1))
    signal = (fields - fields.mean(axis=0)) @ np.exp(
        -(((times - latencies) / 0.02) ** 2) / 2
    )

    background = colin.read_background(count, True, seed // 2 % 4)
    starts = rng.integers(background.shape[1] - len(times), size=30)
    noise = np.mean([background[:, i : i + len(times)] for i in starts], axis=0)
    noise -= noise.mean(axis=0)
    noise -= noise[:, times < 0].mean(axis=1, keepdims=True)
    inside = np.abs(times - 0.15) < 0.026
    signal *= (2, 5)[seed // 6 % 2] * noise.std() / signal[:, inside].std()
    info = mne.create_info(names, colin.SFREQ, "eeg")
    evoked = mne.EvokedArray(signal + noise, info, colin.START, nave=len(starts))
    return evoked, named_template(tuple(names), "surface"), colin.WINDOW, centers


def rest() -> Iterator[tuple]:
    """Score the alpha maps of eight subjects, from long and short recordings."""
    raws = [mne.io.read_raw(DATA / f"rest-eegmat/Subject0{i}_1.edf") for i in range(8)]
    fwd = mne_mpls.make_template_forward(raws[0].info)
    behind = read_sources(fwd).mni()[:, 1] < BACK_MM
    for method in ("nn_slasso", "slasso", "ridge_l"):
        for seconds in (8, 20, 120):
            parts = [raw.copy().crop(40, 40 + seconds) for raw in raws]
            call = partial(mne_mpls.compute_band_power_mpls, method=method)
            maps = [call(part, fwd, {"alpha": (8, 13)})["alpha"] for part in parts]
            power = np.array([stc.data[:, 0] for stc in maps])
            top = np.sort(power)[:, -len(behind) // 10 :].sum(axis=1) / power.sum(
                axis=1
            )
            yield (
                *(method, seconds, f"{behind[power.argmax(axis=1)].sum()} of 8"),
                *(f"{top.min():.0%} to {top.max():.0%}", int((power <= 0).sum())),
            )


if __name__ == "__main__":
    mne.set_log_level("error")
    header = ("Recordings", "Measure", *CALLS, "eLORETA")
    tables = dict(
        responses=(
            header,
            summary({"Responses": real(False), "Other subjects": real(True)}),
        ),
        heads=(
            header,
            summary(
                {"Colin27": map(in_colin, SEEDS), "New York": map(in_new_york, SEEDS)}
            ),
        ),
        rest=(("Method", "Seconds", "Posterior peak", "Top tenth", "Zeros"), rest()),
    )
    for name in sys.argv[1:] or tables:
        write_table(f"plain_{name}", *tables[name])
