"""Resting maps on the shared recordings, and the time that many epochs take.

Usage: python -m benchmarks.rhythms.resting
"""

from collections.abc import Iterator
from functools import partial

import mne
import numpy as np
from mne.minimum_norm import apply_inverse_epochs, make_inverse_operator
from threadpoolctl import threadpool_limits

import mne_mpls
from benchmarks.common.heads import DATA
from benchmarks.common.timing import in_turns, write_table
from mne_mpls._sources.sources import read_sources

KINDS = ("surface", "volume")
SUBJECTS = {"0 to 3": range(4), "4 to 7": range(4, 8)}
BACK_MM, POLE_MM = -45, 45  # MNI y


def power(
    raw: mne.io.BaseRaw, fwd: mne.Forward, method: str, band: tuple = (8, 13)
) -> np.ndarray:
    """Return one recording's map."""
    maps = mne_mpls.compute_band_power_mpls(raw, fwd, {"band": band}, method)
    return maps["band"].data[:, 0]


def top_share(values: np.ndarray) -> float:
    """Return the share that the strongest tenth of the sources holds."""
    return np.sort(values)[-len(values) // 10 :].sum() / values.sum()


def rest() -> Iterator[tuple]:
    """Score alpha maps of three minutes: their peak, stability and concentration."""
    raws = [mne.io.read_raw(DATA / f"rest-eegmat/Subject0{i}_1.edf") for i in range(8)]
    for kind in KINDS:
        fwd = mne_mpls.make_template_forward(raws[0].info, kind)
        behind = read_sources(fwd).mni()[:, 1] < BACK_MM
        for method in ("slasso", "loreta"):
            for name, subjects in SUBJECTS.items():
                scores = []
                for raw in (raws[i] for i in subjects):
                    whole, middle = power(raw, fwd, method), raw.times[-1] / 2
                    halves = [raw.copy().crop(0, middle), raw.copy().crop(middle)]
                    r = np.corrcoef([power(half, fwd, method) for half in halves])
                    scores.append((behind[whole.argmax()], r[0, 1], top_share(whole)))
                back, r, top = np.transpose(scores)
                yield (
                    *(method, kind, name, f"{back.sum():.0f} of {len(back)}"),
                    *(f"{r.min():.2f}", f"{top.min():.0%} to {top.max():.0%}"),
                )


def eyes() -> Iterator[tuple]:
    """Measure alpha behind the brain's middle, and blinks at its front."""
    raws = [mne.io.read_raw(DATA / f"rest-eegmmidb/S003R0{i}.edf") for i in (1, 2)]
    for kind in KINDS:
        fwd = mne_mpls.make_template_forward(raws[0].info, kind)
        y = read_sources(fwd).mni()[:, 1]
        for method in ("slasso", "nn_slasso", "loreta"):
            opened, closed = (power(raw, fwd, method) for raw in raws)
            delta, behind = power(raws[0], fwd, method, (1, 4)), y < BACK_MM
            yield (
                *(method, kind, f"{closed[behind].sum() / closed.sum():.0%}"),
                f"{closed[behind].sum() / opened[behind].sum():.0f}",
                f"{delta[y > POLE_MM].sum() / delta.sum():.0%}",
            )


def epochs() -> Iterator[tuple]:
    """Race 100 epochs of 200 samples, from the forward model to the last estimate."""

    def ours(trials: mne.Epochs, fwd: mne.Forward) -> None:
        options = dict(support="shared", return_generator=True)
        sum(1 for _ in mne_mpls.apply_inverse_mpls_epochs(trials, fwd, **options))

    def theirs(trials: mne.Epochs, fwd: mne.Forward) -> None:
        cov = mne.make_ad_hoc_cov(trials.info)
        inverse = make_inverse_operator(trials.info, fwd, cov, loose=1.0)
        options = dict(method="eLORETA", return_generator=True)
        sum(1 for _ in apply_inverse_epochs(trials, inverse, 1 / 9, **options))

    for name in ("rest-eegmat/Subject00_1.edf", "rest-eegmmidb/S003R02.edf"):
        raw = mne.io.read_raw(DATA / name, preload=True).filter(1, None)
        fwd = mne_mpls.make_template_forward(raw.info)
        raw.pick(fwd.ch_names).set_eeg_reference(projection=True)
        data = np.split(raw.get_data(stop=8000), 40, axis=1)
        trials = mne.EpochsArray(np.array(data * 3)[:100], raw.info)
        times = in_turns(partial(ours, trials, fwd), partial(theirs, trials, fwd))
        case = f"{len(fwd.ch_names)} ch, {fwd['nsource']} sources"
        yield case, *times, times[0] / times[1]


if __name__ == "__main__":
    mne.set_log_level("error")
    header = ("Method", "Sources", "Subjects", "Posterior peak", "Halves", "Top tenth")
    write_table("resting_alpha", header, rest())
    header = ("Method", "Sources", "Posterior alpha", "Closed / open", "Frontal delta")
    write_table("real_alpha", header, eyes())
    with threadpool_limits(1):
        header = ("Case", "Ours (s)", "eLORETA (s)", "Ours / eLORETA")
        write_table("speed_epochs", header, epochs())
