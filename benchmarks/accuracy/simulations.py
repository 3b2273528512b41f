"""Compare our calls with MNE's solvers in simulation.

Usage: python -m benchmarks.accuracy.simulations [STUDY ...] [--quick] [--ours]

Each peer's setting is chosen on seeds 0 to 35, and our constants on seeds under 600.
All figures come from the seeds in ``TESTING``, which are fixed for good. The peers take
most of an hour, and their scores are cached. With --ours, their rows stay as they are.
"""

import sys
from collections.abc import Iterator

import mne
import numpy as np

import mne_mpls
from benchmarks.accuracy.cases import Case
from benchmarks.common.colin import FIRST_TEST_SEED
from benchmarks.common.peers import GRIDS
from benchmarks.common.scores import (
    ERRORS,
    errors,
    interval,
    make_case,
    peer_errors,
    tune,
)
from benchmarks.common.timing import read_table, write_table

QUICK = "--quick" in sys.argv
ONLY_OURS = "--ours" in sys.argv
TUNING = range(36)
TESTING = dict(
    colin=range(FIRST_TEST_SEED, FIRST_TEST_SEED + 108),
    cases=range(2016, 2232),
    sphere=range(1200, 1248),
)
PEERS = dict(sphere=("gamma_map",))  # elsewhere, all of them
# The first call of each study gets what the peers get.
OURS = dict(
    colin={
        "default": {},
        "default, no window": dict(tmin=None, tmax=None),
        "default, no baseline": dict(crop=True),
        "nn_slasso": dict(method="nn_slasso"),
        "snng": dict(method="snng"),
        "slasso, adaptive=False": dict(adaptive=False),
        "ridge_l": dict(method="ridge_l"),
    },
    cases={
        "default": {},
        "default, no covariance": dict(noise_cov=None),
        "nn_slasso": dict(method="nn_slasso"),
    },
    sphere={"default": {}},
)


def our_errors(case: Case, crop: bool = False, **options: object) -> tuple:
    """Score one of our calls, within the case's window."""
    evoked = case.evoked.copy().crop(*case.window) if crop else case.evoked
    given = dict(noise_cov=case.noise_cov, tmin=case.window[0], tmax=case.window[1])
    stc = mne_mpls.apply_inverse_mpls(evoked, case.fwd, **given | options)
    return errors(case, stc.crop(*case.window))


def by_factor(scores: dict[str, np.ndarray], factors: list[dict]) -> Iterator[tuple]:
    """Compare the default with whichever peer is best in each group of cases."""
    groups = {"all": np.ones(len(factors), bool)}
    for key in factors[0]:
        for value in sorted({f[key] for f in factors}):
            groups[f"{key} = {value}"] = np.array([f[key] == value for f in factors])
    for label, mask in groups.items():
        row = [label, int(mask.sum())]
        for i in (0, 1):
            best = min(
                scores.keys() & GRIDS,
                key=lambda name: np.nanmean(scores[name][mask, i]),
            )  # noqa: B023
            row += [best, interval(scores["default"][mask, i], scores[best][mask, i])]
        if mask.sum() > 3:
            yield tuple(row)


def run(study: str) -> None:
    """Write a study's table, and print how its groups of cases compare."""
    seeds, factors = TESTING[study][:: 17 if QUICK else 1], []
    ours: dict[str, list] = {name: [] for name in OURS[study]}
    for case in (make_case(study, seed) for seed in seeds):
        factors.append(case.factors)
        for name, options in OURS[study].items():
            ours[name].append(our_errors(case, **options))
    rivals = () if ONLY_OURS else PEERS.get(study, GRIDS)
    settings = {name: tune(study, name, TUNING) for name in rivals}
    peers = {n: [peer_errors(study, n, settings[n], s) for s in seeds] for n in rivals}
    scores = {name: np.array(values) for name, values in (ours | peers).items()}
    rows = [
        (
            name,
            ", ".join(f"{x:.3g}" for x in settings.get(name, ()) if x is not None),
            *map(interval, values.T),
            np.isnan(values[:, 0]).sum(),
        )
        for name, values in scores.items()
    ]
    if ONLY_OURS:
        rows += [row for row in read_table(f"accuracy_{study}") if row[0] in GRIDS]
    header = ("Method", "Setting", *ERRORS, "Empty maps")
    write_table(f"accuracy_{study}", header, rows, not QUICK)
    if len(rivals) > 1:
        header = ("Cases", "n", "Best EMD", "Ours / best", "Best peak", "Ours / best")
        write_table(f"factors_{study}", header, by_factor(scores, factors), False)


if __name__ == "__main__":
    mne.set_log_level("error")
    for study in [name for name in TESTING if name in sys.argv] or TESTING:
        run(study)
