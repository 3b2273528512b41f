"""Change one constant of the default at a time, and measure what is lost.

Usage: python -m benchmarks.accuracy.ablation [responses] [rhythms] [exact]

The cases are those that the constants were chosen on. The last table needs invertmeeg.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import mne
import numpy as np
from scipy.spatial.distance import cdist

import mne_mpls
from benchmarks.accuracy import exact_head
from benchmarks.common import colin
from benchmarks.common.responses import responses
from benchmarks.common.scores import errors
from benchmarks.common.timing import write_table
from benchmarks.rhythms import placing
from mne_mpls._models import dipoles
from mne_mpls._sources.sources import amplitudes, read_sources

RESPONSE, RHYTHM = dipoles.RESPONSE, dipoles.RHYTHM
RESPONSES = {
    "No mirrored pairs": {
        "dipoles.RESPONSE": replace(RESPONSE, odds=RESPONSE.odds | dict(pair=1e-9))
    },
    "No tempering": {"dipoles.RESPONSE": replace(RESPONSE, tempering=1.0)},
    "No sharpening": {"slots._SHARPENING": 1.0},
    "No slack": {"dipoles._SLACK": 0.0},
    "Two slots": {"dipoles._SLOTS": 2},
    "A source brings all the power": {"dipoles._POWER": 1.0},
    "No white or brain-like error": {"errors._MODEL_ERROR": 1e-3},
    "No mean shift": {"reference._SHIFTS": 0},
    "A blur of 5 mm": {"reference._BLUR_MM": 5.0},
    "The prior has all the power": {"adaptive._PRIOR_POWER": 1.0},
    "Next to no L1": {"adaptive._L1_SHARE": 0.01},
    "No doubt of an exact head": {"dipoles._FREE": ((0.02,), 0.0)},
}
RHYTHMS = {
    "A response's odds": {"dipoles.RHYTHM": replace(RHYTHM, odds=RESPONSE.odds)},
    "A response's blur": {"reference._RHYTHM_BLUR_MM": 10.0},
    "No loading": {"errors._LOADING": 1e-6},
    "No aperiodic fit": {"source_power.usual_range": lambda _: None},
}
EXACT = {
    "The full allowance always": {"dipoles._FIXED": ((), 0.0)},
    "Only the lowest allowance": {"dipoles._FIXED": ((0.003,), 0.0)},
    "Points alone": {"patches._WIDTHS_MM": (0.0,)},
}


@cache
def _cases() -> list:
    return [colin.make_case(seed) for seed in range(36)]


def score_responses() -> tuple:
    """Return the real recordings' distances on both grids, and Colin27's errors."""
    real: dict[str, list] = dict(surface=[], volume=[])
    for kind, found in real.items():
        for one in responses().values():
            fwd, window = (
                one.forward(kind),
                dict(tmin=one.window[0], tmax=one.window[1]),
            )
            away = cdist(read_sources(fwd).mni(), one.sites).min(axis=1)
            for evoked in one.evokeds:
                stc = mne_mpls.apply_inverse_mpls(evoked, fwd, **window)
                size = amplitudes(stc.data)
                found.append((away[size.argmax()], away @ size / size.sum()))
    window = dict(tmin=colin.WINDOW[0], tmax=colin.WINDOW[1])
    simulated = [
        errors(case, mne_mpls.apply_inverse_mpls(case.evoked, case.fwd, **window))
        for case in _cases()
    ]
    surface, volume = (np.mean(found, axis=0) for found in real.values())
    return surface[0], volume[0], surface[1], *np.mean(simulated, axis=0)[:2]


def score_rhythms() -> tuple:
    """Return the mean error and the median radius of each size of rhythm."""
    scores = []
    for share in placing.SHARES.values():
        found = np.array([placing.our_error(seed, share) for seed in placing.TUNING])
        scores += [found[:, 0].mean(), np.median(found[:, 1])]
    return tuple(scores)


def score_exact() -> tuple:
    """Return invertmeeg's errors, and the size of a lone point."""
    found = [exact_head.ours(s, exact_head.TUNING_SEED, 20) for s in exact_head.SETS]
    return *np.nanmean(found, axis=(0, 1)), np.mean(exact_head.point_sizes(range(10)))


def ablate(changes: dict[str, dict], score: Callable[[], tuple]) -> Iterator[tuple]:
    """Yield the default's scores, and those after each change."""
    yield "Default", *(f"{x:.1f}" for x in score())
    for name, change in changes.items():
        ((target, value),) = change.items()
        folder = "_inverse" if target.startswith("source_power") else "_models"
        with patch(f"mne_mpls.{folder}.{target}", value):
            yield name, *(f"{x:.1f}" for x in score())


if __name__ == "__main__":
    mne.set_log_level("error")
    real = ("Real peak", "In a volume", "Whole map", "Colin27: EMD", "Peak error")
    added = ("Quarter: error", "Radius", "Equal: error", "Radius")
    exact = ("Peak error", "EMD", "Sources of a point")
    tables = dict(
        responses=(real, ablate(RESPONSES, score_responses)),
        rhythms=(added, ablate(RHYTHMS, score_rhythms)),
        exact=(exact, ablate(EXACT, score_exact)),
    )
    for name in [name for name in tables if name in sys.argv] or tables:
        header, rows = tables[name]
        write_table(f"ablation_{name}", ("Change", *header), rows)
