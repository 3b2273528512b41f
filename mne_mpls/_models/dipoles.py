"""The prior of responses and rhythms: a posterior over a few sources and artefacts.

With the full allowance for the head model's error, an atom is a dipole at one of the
coarse candidates, a dipole with its mirror image, the eyes, or one sensor. The
allowance is then lowered, with points and patches on the sources themselves as atoms,
for as long as the evidence grows. ``slots`` does the weighing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._utils.arrays import flat, inverse_root, row_norms, times
from .candidates import Candidates, gaussian, squared_distances
from .design import Design
from .errors import MOST_MODES, Signal, eye_covariance, isolate_signal
from .observation import Observation
from .slots import Atoms, Slots


@dataclass(frozen=True)
class _Prior:
    """The odds of each kind of atom, and how warily the data are weighed."""

    odds: dict[str, float]
    tempering: float  # of the likelihood, since real errors are not Gaussian
    sharpening: float  # see ``slots``


# A stimulus drives both hemispheres together, while in a rhythm each keeps its own
# phase. A rhythm's noise has been measured on the whole recording.
_RESPONSE = _Prior(dict(single=0.2, pair=0.6, eyes=0.03, sensor=0.03), 0.75, 1.25)
_RHYTHM = _Prior(dict(single=0.7, pair=0.1, eyes=0.03, sensor=0.03), 1.0, 2.0)
_CORRELATION = 0.6  # between the moments of a mirrored pair
_POWER = 0.35  # of the signal, that one source is expected to bring
_SENSOR_SIZE = 0.5  # the amplitude of an artefact, against a source's
_SLACK = 0.15  # of the prior variance, that a slot takes beyond what its moment needs
_SLOTS, _SWEEPS = 3, 4
# The allowances that are tried after the full one, and the log odds against each. A
# source that is free to turn makes up for much of a wrong head, and so proves less.
_FIXED, _FREE = ((0.15, 0.003), 0.0), ((0.003,), 25.0)
_WIDTHS_MM = (0.0, 5.0, 10.0, 17.0)  # standard deviations of the patches
_FINE_ROWS = 1200  # of the gain, at the likeliest sources, which patches are centred on
_SHIFT_MM, _BLUR_MM = 15.0, 10.0


@dataclass(frozen=True)
class Posterior:
    """Where the sources of some data may be."""

    signal: Signal
    presence: np.ndarray  # (slots, candidates): the chance of a source there
    amplitudes: np.ndarray  # (candidates,): the mean moment, depth-weighted
    artefacts: np.ndarray  # (n, n): the mean covariance of the eyes and sensors
    samples: slice | None  # of the window, if it is an episode's
    allowance: float = 1.0  # the share of the head model's error that is left
    patches: np.ndarray | None = None  # the amplitudes of all sources, if that is less


def locate(design: Design, data: Observation) -> tuple[Posterior, ...]:
    """Return the posterior of the whole window, and then of each brief episode.

    There is one head, so the whole window decides on its allowance. A rhythm keeps the
    full one, since its noise is itself a fit.
    """
    whole, *brief = data.episodes or (data,)
    steps, doubt = _FREE if design.is_free else _FIXED
    first = _locate(design, whole, steps if data.aperiodic is None else (), doubt)
    lower = tuple(value for value in steps if value >= first.allowance)
    return first, *(_locate(design, part, lower, 0.0) for part in brief)


def mean_amplitudes(design: Design, posterior: Posterior) -> np.ndarray:
    """Return a map on all sources, with each mode's amplitude about its centre.

    The posterior's own spread is our ignorance, and not the sources' extent. So it is
    gathered by mean shift, and then blurred by what a wrong head may move a source.
    """
    if posterior.patches is not None:
        return posterior.patches
    kept = posterior.amplitudes > 2e-3 * posterior.amplitudes.max()
    mass, places = posterior.amplitudes[kept], design.candidates.points[kept]
    moved, weights = places, (mass / mass.max()).astype(np.float32)
    for _ in range(2):
        near = squared_distances(moved / _SHIFT_MM, places / _SHIFT_MM)
        near = np.exp(np.maximum(-near / 2, -50)) * weights
        moved = near @ places / near.sum(axis=1, keepdims=True)
    # On a coarse grid, the kernel must still reach a source.
    reach = np.linalg.norm(design.points - moved[mass.argmax()], axis=1).min()
    kernels = gaussian(moved, design.points, max(_BLUR_MM, reach))
    return mass @ kernels / np.average(kernels.sum(axis=1), weights=mass)


def _locate(
    design: Design, data: Observation, allowances: tuple[float, ...], doubt: float
) -> Posterior:
    signal, candidates = isolate_signal(design, data), design.candidates
    if not signal.F.size:
        nothing = np.zeros((1, len(candidates.share)))
        return Posterior(signal, nothing, nothing[0], 0 * design.white, data.samples)
    modes, noise = _principal_modes(design, signal)
    F = modes @ signal.F
    n_columns = 1 + np.minimum((F[:, 1:] ** 2).mean(axis=0), 1).sum()
    moment = np.sqrt(_POWER * signal.variance / n_columns)
    project = moment * (modes @ signal.whitener).T
    prior = _RESPONSE if data.aperiodic is None else _RHYTHM
    odds = prior.odds
    sensors = _SENSOR_SIZE * design.sensors[:, None]
    artefacts = {
        kind: _atoms(rows, project, np.full(len(rows), odds[kind] / max(len(rows), 1)))
        for kind, rows in dict(eyes=design.eyes, sensor=sensors).items()
    }

    def sweep(kinds: dict[str, Atoms], allowance: float, care: float = 1.0) -> float:
        errors = np.diag(noise + allowance * (1 - noise))
        power = care * prior.tempering**allowance
        return slots.sweep(kinds | artefacts, errors, power, allowance * _SLACK)

    def artefact_covariance() -> np.ndarray:
        eyes, own = (np.sqrt(slots.chances[kind].sum(axis=0)) for kind in artefacts)
        rows = flat(own[:, None, None] * sensors)
        eyes = eye_covariance(design, eyes[:, None, None] * design.eyes)
        return moment**2 * (eyes + rows.T @ rows)

    slots = Slots(F, n_columns, _SLOTS + (n_columns > 2), prior.sharpening)
    kinds = _dipoles(design, project, odds)
    for i in range(_SWEEPS):  # the first is wary, as it finds the other slots empty
        best = sweep(kinds, 1.0, 1.0 if i else 0.5)
    presence, amplitudes = _on_candidates(slots)
    found = Posterior(
        signal, presence, moment * amplitudes, artefact_covariance(), data.samples
    )
    if not allowances:
        return found

    likely = presence.sum(axis=0) / candidates.share @ candidates.around
    sources = np.sort(np.argsort(-likely)[: _FINE_ROWS // design.X.shape[1]])
    kinds, diffusion = _patches(design, sources, project)
    if n_columns > 1.5:
        slots.add()
    for allowance in allowances:
        sweep(kinds, allowance)
        if (evidence := sweep(kinds, allowance) - doubt) <= best:
            break
        best, patches = evidence, np.zeros(len(design.X))
        centres = slots.amplitudes("patch").reshape(len(diffusion), -1)
        patches[sources] = moment * sum(map(_diffuse, diffusion, centres))
        nearest = candidates.around[:, sources]
        nearest = nearest / nearest.sum(axis=0).clip(1e-300)
        chances = slots.chances["patch"].reshape(-1, *centres.shape).sum(axis=1)
        found = Posterior(
            signal,
            chances @ nearest.T,
            nearest @ patches[sources],
            artefact_covariance(),
            data.samples,
            allowance,
            patches,
        )
    return found


def _principal_modes(design: Design, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions that sources reach best, and the noise's variance there.

    With the head model's error, they are independent and of unit variance.
    """
    W, T = signal.whitener, signal.n_samples
    root = inverse_root(np.eye(len(W)) / T + signal.head_error)
    modes = np.linalg.eigh(root @ W @ design.brain @ W.T @ root)[1][:, -MOST_MODES:]
    modes = modes.T @ root
    noise, turn = np.linalg.eigh(modes @ modes.T / T)
    return turn.T @ modes, noise.clip(0, 1)


def _atoms(
    rows: np.ndarray, project: np.ndarray, odds: np.ndarray, dtype: type = float
) -> Atoms:
    return Atoms((rows.swapaxes(0, 1) @ project).astype(dtype, copy=False), odds)


def _dipoles(
    design: Design, project: np.ndarray, totals: dict[str, float]
) -> dict[str, Atoms]:
    """Return the candidates alone and in pairs. Single precision halves their time."""
    candidates: Candidates = design.candidates
    right, left = slice(n := candidates.n_pairs), slice(n, 2 * n)
    odds = np.ones(len(candidates.share))
    odds = odds if candidates.odds is None else candidates.odds
    prior = totals["single"] * candidates.share * odds
    single = _atoms(design.dipoles, project, prior, np.float32)
    rows = single.topographies
    mirrored = rows[:, left] * np.array([-1, 1, 1], np.float32)[:, None, None]
    both = np.tensordot(_mixing().T, np.concatenate([rows[:, right], mirrored]), 1)
    prior = totals["pair"] * candidates.share[right] / candidates.share[right].sum()
    prior *= np.sqrt(odds[right] * odds[left])
    return dict(single=single, pair=Atoms(both, prior))


def _mixing() -> np.ndarray:
    """Return the matrix from a pair's six independent moments to those of its sides."""
    root = np.linalg.cholesky([[1, _CORRELATION], [_CORRELATION, 1]])
    return np.kron(root, np.eye(3)).astype(np.float32)


def _on_candidates(slots: Slots) -> tuple[np.ndarray, np.ndarray]:
    """Return the presence and the amplitudes, with each pair given to its two sides."""
    presence, amplitudes = slots.chances["single"].copy(), slots.amplitudes("single")
    pairs = np.tile(slots.chances["pair"], 2)
    presence[:, : pairs.shape[1]] += pairs
    sides = [slots.amplitudes("pair", rows) for rows in np.split(_mixing(), 2)]
    amplitudes[: pairs.shape[1]] += np.concatenate(sides)
    return presence, amplitudes


def _patches(
    design: Design, sources: np.ndarray, project: np.ndarray
) -> tuple[dict[str, Atoms], list[list[sparse.csr_array]]]:
    """Return patches of each width about some sources, and the steps that draw them.

    A patch is a point that has diffused along the source graph for the time σ²/2.
    """
    links = design.graph.laplacian[sources][:, sources]
    laplacian = links - sparse.diags_array(links.sum(axis=1))
    step = 1 / (1.5 * design.graph.laplacian.diagonal().max() or 1.0)
    operator = (sparse.eye_array(len(sources)) - step * laplacian).tocsr()
    # With free orientations, a wide patch cannot be told from a deeper point.
    widths = np.array(_WIDTHS_MM[:2] if design.is_free else _WIDTHS_MM)
    counts = np.unique(np.ceil(widths**2 / 2 / step).astype(int))
    X, rows = design.X[sources], []
    gain = X / row_norms(design.axes[sources])[:, None, None]
    for more in np.diff(counts, prepend=0):
        gain = _diffuse([operator] * more, gain)
        sizes = row_norms(X) / row_norms(gain).clip(1e-300)
        rows.append(gain * sizes[:, None, None])
    odds = sum(_RESPONSE.odds.values()) / len(counts) / len(design.X)
    atoms = _atoms(np.concatenate(rows), project, np.full(len(X) * len(counts), odds))
    return dict(patch=atoms), [[operator] * count for count in counts]


def _diffuse(steps: list[sparse.csr_array], values: np.ndarray) -> np.ndarray:
    for operator in steps:
        values = operator @ values if values.ndim == 1 else times(operator, values)
    return values
