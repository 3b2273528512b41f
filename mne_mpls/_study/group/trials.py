"""The tests within one person, in which trials stand where subjects would."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._inverse.continuous import apply_inverse_mpls_epochs
from ..._sensors.baseline import find_window
from ..._sources.provenance import Provenance
from ..._sources.sources import Estimate
from ..._utils.checks import check_memory
from ..._utils.warnings import collect_warnings
from ...stats._maps import check_maps
from ...stats._measurements import measure_maps
from ..analyses import ErpOptions
from ..head import Head
from .contrasts import Contrast, Predictor
from .subjects import Measure, name_response
from .testing import ContrastResult, gather_results, name_test, run_contrast
from .trial_design import TrialDesign, TrialTest

SOLVED = (
    "For the tests, one linear inverse was learned from all trials, blind to their "
    "conditions, and applied to each. The results hold for this person, and say "
    "nothing of others."
)


def run_trial_tests(
    trials: TrialDesign, head: Head[ErpOptions], n_jobs: int
) -> list[ContrastResult]:
    """Map each trial, and run the tests in each window."""
    results = []
    for name, window in head.options.named_windows.items():
        maps = dict(zip(trials.numbers, _solve(trials, head, *window), strict=True))
        measure = Measure(name_response(name), "current", [], component=name)
        results += gather_results(
            (
                name_test(measure, _contrast(test)),
                partial(_run_test, measure, test, maps, head, n_jobs),
            )
            for test in trials.tests
        )
    return results


def _solve(
    trials: TrialDesign, head: Head[ErpOptions], tmin: float | None, tmax: float | None
) -> Iterator[Estimate]:
    epochs, options = trials.epochs, head.options
    window = find_window(epochs, tmin, tmax)
    times = epochs.times[window]
    check_memory(
        1.5 * len(epochs) * len(head.sources) * len(times),  # in single precision
        f"{len(epochs)} trials of {len(times)} samples",
        "Shorten the window, or decimate the epochs.",
    )
    with collect_warnings():  # the recording's averages have had them
        solved = apply_inverse_mpls_epochs(
            epochs,
            head.inverse_for(epochs.info),
            options.method,
            support="shared",
            pick_ori="vector",
            return_generator=True,
            **options.model,
        )
        parts = [stc.data[..., window].astype(np.float32) for stc in solved]
    return (head.sources.estimate(x, times[0], 1 / epochs.info["sfreq"]) for x in parts)


def _contrast(test: TrialTest) -> Contrast:
    terms = (Predictor(one.name, one.levels) for one in test.model.table.effect)
    return Contrast(tuple(terms), ("",))


def _run_test(
    measure: Measure,
    test: TrialTest,
    maps: dict[int, Estimate],
    head: Head[ErpOptions],
    n_jobs: int,
) -> ContrastResult:
    design, by_time = test.design, head.options.by_time
    stcs, records = (
        [maps[i] for i in design.index],
        [Provenance("current")] * len(design),
    )
    checked = check_maps(stcs, len(design), head.forward, by_time, records)
    # A single trial's length is mostly noise, and its part along the mean is not.
    measured = measure_maps(test.model, design, checked, signed=True)
    return run_contrast(measure, _contrast(test), measured, design, head, n_jobs)
