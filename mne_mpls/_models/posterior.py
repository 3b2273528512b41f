"""Weigh the explanations that fit the data, instead of picking one.

An explanation is a few *slots*, each of which holds nothing, a dipole, a dipole and its
mirror image, the eyes, or one sensor. Moments are integrated out (see ``evidence``).
Several chains revisit the slots in turn, each time weighing every atom given the other
slots, and those weights are averaged. The atom that a chain then keeps is drawn with a
fixed table of numbers, so the result is a function of the data alone.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._utils.arrays import flat
from .candidates import Candidates
from .errors import Signal, isolate_signal
from .evidence import Atoms
from .observation import Observation
from .unknowns import Unknowns

_CHAINS = (16, 10)  # for a window by itself, and for each of its episodes
_SWEEPS, _WARM_UP = 4, 2
_SLOTS = (3, 4)  # for one or two components, and for more
_PRIOR = dict(single=0.2, pair=0.3, eyes=0.03, sensor=0.03, empty=0.3)
_POWER = 0.8  # of the signal, that one source is expected to bring
_SENSOR_SIZE = 0.5  # the amplitude of an artefact, against a source's
# The errors' level is uncertain, as if it had been measured on this many numbers.
_LEVEL_SAMPLES = 20.0
# Real sources are not dipoles, nor real errors Gaussian, so evidence counts for less.
_TRUST = 0.7
_NEVER = -60.0  # the least log chance: numbers near underflow are slow


@dataclass(frozen=True)
class Posterior:
    """Where the sources of some data may be."""

    presence: np.ndarray  # (visits, slots, candidates): the chance of a source there
    amplitudes: np.ndarray  # (candidates,): the mean moment, depth-weighted
    artefacts: np.ndarray  # (n, n): the mean covariance of the eyes and sensors
    samples: slice | None  # of the window, if it is an episode's


def locate(unknowns: Unknowns, data: Observation) -> tuple[Posterior, ...]:
    """Return the posterior of the sources' places and amplitudes, for each episode."""
    n_chains = _CHAINS[bool(data.episodes)]
    return tuple(_locate(unknowns, part, n_chains) for part in data.episodes or (data,))


def _locate(unknowns: Unknowns, data: Observation, n_chains: int) -> Posterior:
    design, signal = unknowns.design, isolate_signal(unknowns, data)
    dipoles = unknowns.dipoles
    eyes = design.eyes
    sensors = np.pad(_SENSOR_SIZE * design.sensors[:, None], [(0, 0), (0, 2), (0, 0)])
    scale = np.sqrt(_POWER * signal.variance)
    atoms = scale * np.concatenate([dipoles, eyes, sensors])
    whitened = (flat(atoms) @ signal.modes.T).reshape(len(atoms), 3, -1)
    presence, moments, chances = _visit(
        Atoms(whitened, design.candidates.n_pairs),
        _log_prior(design.candidates, len(eyes), len(sensors)),
        signal,
        len(dipoles),
        n_chains,
    )
    rows = flat(np.sqrt(chances)[:, None, None] * atoms[len(dipoles) :])
    return Posterior(presence, scale * moments, rows.T @ rows, data.samples)


def _visit(
    atoms: Atoms, log_prior: np.ndarray, signal: Signal, p: int, n_chains: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run the chains. The first ``p`` dipoles are the brain's, the others artefacts.

    Return the former's presence and mean moments, and the latter's chances.
    """
    F, n_columns, paired = signal.F, signal.n_columns, 2 * atoms.n_pairs
    n_slots, count = _SLOTS[n_columns > 2], _LEVEL_SAMPLES + n_columns * len(F)
    held = np.full((n_chains, n_slots), len(log_prior) - 1)
    presence = np.zeros((_SWEEPS - _WARM_UP, n_chains, n_slots, p))
    moments, chances = np.zeros(p), np.zeros(atoms.n_dipoles - p)
    n_runners = len(log_prior) - len(chances) + 1
    times = _race_times(n_chains, n_runners)

    for sweep, slot in np.ndindex(_SWEEPS, n_slots):
        others = np.delete(held if sweep or slot else held[:1], slot, axis=1)
        evidence = atoms.evidence(others, F, sweep >= _WARM_UP)  # chains start alike
        left = (evidence.unexplained - evidence.explained).clip(0)
        cost = count * np.log(_LEVEL_SAMPLES + left) + n_columns * evidence.log_det
        # The first sweep trusts the data less, which sends the chains apart.
        log_q = (
            log_prior.astype(cost.dtype) - (_TRUST if sweep else _TRUST / 2) * cost / 2
        )
        q = np.exp(np.maximum(log_q - log_q.max(axis=1, keepdims=True), _NEVER))
        q /= q.sum(axis=1, keepdims=True)
        held[:, slot] = _choose(q, times[sweep * n_slots + slot], atoms.n_dipoles, p)
        if evidence.moments is None:
            continue
        lone, pairs = q[:, :p], q[:, atoms.n_dipoles : -1]
        presence[sweep - _WARM_UP, :, slot] = lone
        presence[sweep - _WARM_UP, :, slot, :paired] += np.tile(pairs, 2)
        sides = np.split(evidence.moments[:, atoms.n_dipoles :], 2, axis=1)
        moments += _spread(lone, evidence.moments[:, :p])
        moments[:paired] += np.concatenate([_spread(pairs, side) for side in sides])
        chances += q[:, p : atoms.n_dipoles].sum(axis=0)
    visits = n_chains * (_SWEEPS - _WARM_UP)
    return presence.reshape(visits, n_slots, p), moments / visits, chances / visits


@lru_cache(maxsize=2)
def _race_times(n_chains: int, n_runners: int) -> np.ndarray:
    """Return the fixed table of exponential times, with a page for each visit."""
    table = np.random.RandomState(0)  # whose numbers no release of NumPy changes
    shape = _SWEEPS * max(_SLOTS), n_chains, n_runners
    return table.standard_exponential(shape).astype(np.float32)


def _spread(q: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Share out each chain's mean moment by the places' chances alone.

    A place that needs a larger moment, such as a deeper one, is no likelier for that.
    """
    return (q * moments).sum(axis=1) / q.sum(axis=1).clip(1e-30) @ q


def _choose(q: np.ndarray, times: np.ndarray, n_dipoles: int, p: int) -> np.ndarray:
    """Draw each chain's atom, as the winner of a race with exponential times.

    A small change of the data seldom changes a winner. All artefacts run as one, and
    the likeliest stands for them, so the order of the channels does not matter.
    """
    artefacts = q[:, p:n_dipoles]
    runners = np.hstack([q[:, :p], q[:, n_dipoles:], artefacts.sum(1, keepdims=True)])
    winners = (runners / times).argmax(axis=1)
    is_artefact = winners == runners.shape[1] - 1
    winners[winners >= p] += n_dipoles - p
    return np.where(is_artefact, p + artefacts.argmax(axis=1), winners)


def _log_prior(candidates: Candidates, n_eyes: int, n_sensors: int) -> np.ndarray:
    shares = dict(
        single=candidates.share,
        eyes=np.ones(n_eyes),
        sensor=np.ones(n_sensors),
        pair=candidates.share[: candidates.n_pairs],
        empty=np.ones(1),
    )
    prior = {kind: _PRIOR[kind] * w / w.sum() for kind, w in shares.items()}
    if (odds := candidates.odds) is not None:
        prior["single"] *= odds
        prior["pair"] *= np.sqrt(
            np.prod(np.split(odds[: 2 * candidates.n_pairs], 2), 0)
        )
    return np.log(np.concatenate(list(prior.values())))
