"""Race one of our solvers against peers, each at its best setting and tolerance."""

import signal
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.common.timing import in_turns, once, timed

HEADER = ("Case", "Ours (s)", "Peer", "Peer (s)", "Ratio")
PRECISION = 1e-6  # of the objective, which a peer must reach
LONGEST = 15.0  # s, for one run of a peer
_DIGITS = range(1, 13)  # of the tolerances that are tried

Peer = Callable[[float], np.ndarray]  # from a tolerance to coefficients
Objective = Callable[[np.ndarray], float]
_last_digits: dict[str, int] = {}  # where each peer's next search starts


@dataclass(frozen=True)
class Run:
    """A peer at one tolerance."""

    name: str
    call: Callable[[], np.ndarray]
    seconds: float
    reached: bool


class _OutOfTime(BaseException):
    """A run was stopped. No library's ``except Exception`` catches this."""


def race(
    case: str,
    ours: Callable[[], np.ndarray],
    peers: dict[str, Peer],
    objective: Objective,
) -> tuple:
    """Return a table's row, for the fastest peer that reaches our objective.

    If none does, the row is marked, and the peer's time is a lower bound.
    """
    our_time, coef = timed(ours)
    goal, runs = objective(coef), list[Run]()
    for name, peer in peers.items():
        # A peer that is already slower than another need not finish.
        limit = min([LONGEST] + [1 + run.seconds for run in runs if run.reached])
        runs.append(_loosest(name, peer, objective, goal, limit))
    best = min(runs, key=lambda run: (not run.reached, run.seconds))
    seconds = best.seconds
    if best.reached and seconds < 2:
        # The machine's drift may have hidden the fastest, so close rivals run again.
        reach = 3 * seconds if seconds < 0.3 else seconds
        rivals = [run for run in runs if run.reached and run.seconds <= reach]
        our_time, *times = in_turns(ours, *(run.call for run in rivals), budget=2.0)
        best, seconds = rivals[int(np.argmin(times))], min(times)
    name = best.name if best.reached else f"{best.name} (never reached)"
    return case, our_time, name, seconds, seconds / our_time


def with_summary(work: Callable[[], Iterator[tuple]]) -> Iterator[tuple]:
    """Yield a table's rows, and then the geometric mean of their ratios."""
    ratios = []
    _last_digits.clear()  # another table has other peers of the same name to compile
    for row in work():
        ratios.append(row[-1])
        yield row
    yield "Geometric mean", "", "", "", float(np.exp(np.log(ratios).mean()))


def _loosest(
    name: str, peer: Peer, objective: Objective, goal: float, limit: float
) -> Run:
    """Return the run at the loosest tolerance that reaches the goal, or the last."""
    if name not in _last_digits:
        peer(PRECISION)  # some peers compile each part as they first reach it
    digits, runs = _last_digits.get(name, 3), dict[int, Run]()
    while digits in _DIGITS and digits not in runs:
        call = partial(peer, 10.0**-digits)
        seconds, coef = _within(limit, call)
        excess = np.inf if coef is None else objective(coef) / goal - 1
        if excess < -PRECISION:
            raise AssertionError(f"{name} found a lower objective than ours.")
        if coef is not None and seconds < 0.2:
            seconds = timed(call, 0.2)[0]
        runs[digits] = Run(name, call, seconds, excess <= PRECISION)
        # A run that was stopped may have been too precise.
        digits += -1 if runs[digits].reached or coef is None else 1
    reached = [digits for digits, run in runs.items() if run.reached]
    _last_digits[name] = min(reached, default=_last_digits.get(name, 3))
    return runs[min(reached, default=max(runs))]


def _within(
    limit: float, call: Callable[[], np.ndarray]
) -> tuple[float, np.ndarray | None]:
    """Time a call, and stop it after ``limit`` seconds of processor time."""

    def stop(*_: object) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    try:
        signal.setitimer(signal.ITIMER_PROF, limit)
        return once(call)
    except _OutOfTime:
        return limit, None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
