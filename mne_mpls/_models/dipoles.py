"""The prior of responses and rhythms: a posterior over a few sources and artefacts.

With the full allowance for the head model's error, an atom is a dipole at one of the
coarse candidates, a dipole with its mirror image, the eyes, or one sensor. The
allowance is then lowered, with points and patches on the sources themselves as atoms,
for as long as the evidence grows. ``slots`` does the weighing.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._utils.arrays import flat, inverse_root
from .candidates import Candidates
from .design import Design
from .errors import MOST_MODES, Signal, eye_covariance, isolate_signal
from .observation import Observation
from .patches import Patches
from .slots import Atoms, Slots


@dataclass(frozen=True)
class _Prior:
    """The odds of each kind of atom, and how warily the data are weighed."""

    odds: dict[str, float]
    tempering: float  # of the likelihood, since real errors are not Gaussian


# A stimulus drives both hemispheres together, while in a rhythm each keeps its own
# phase. A rhythm's noise has been measured on the whole recording.
RESPONSE = _Prior(dict(single=0.2, pair=0.6, eyes=0.1, sensor=0.03), 0.75)
RHYTHM = _Prior(dict(single=0.7, pair=0.1, eyes=0.03, sensor=0.03), 1.0)
_CORRELATION = 0.7  # between the moments of a mirrored pair
_POWER = 0.4  # of the signal, that one source is expected to bring
_SENSOR_SIZE = 0.5  # the amplitude of an artefact, against a source's
_SLACK = 0.15  # of the prior variance, that a slot takes beyond what its moment needs
_SLOTS, _SWEEPS = 3, 4
# The allowances that are tried after the full one, and the log odds against each. A
# source that is free to turn makes up for much of a wrong head, and so proves less.
_FIXED, _FREE = ((0.15, 0.003), 0.0), ((0.02,), 20.0)
_FINE_ROWS = 1200  # of the gain, at the likeliest sources, which patches are centred on
_DOUBTFUL = (0.4, 0.6)  # the chances between which an artefact comes to count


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


def locate(design: Design, data: Observation, refine: bool) -> tuple[Posterior, ...]:
    """Return the posterior of the whole window, and then of each brief episode.

    With ``refine``, lower allowances are tried if the noise has been measured. There is
    one head, so the whole window decides on that.
    """
    whole, *brief = data.episodes or (data,)
    steps, doubt = _FREE if design.is_free else _FIXED
    first = _locate(design, whole, steps if refine and data.noise else (), doubt)
    lower = tuple(value for value in steps if value >= first.allowance)
    return first, *(_locate(design, part, lower, 0.0) for part in brief)


def _locate(
    design: Design,
    data: Observation,
    allowances: tuple[float, ...],
    doubt: float,
    known: np.ndarray | None = None,
) -> Posterior:
    signal = isolate_signal(design, data, known)
    if not signal.F.size:
        nothing = np.zeros((1, len(design.candidates.share)))
        return Posterior(signal, nothing, nothing[0], 0 * design.white, data.samples)
    search = _Search(design, signal, data.samples)
    found, evidence = search.among_dipoles()
    if known is None and (eyes := search.artefacts()[0]).any():
        # The head's error grows with the signal, so a large blink hides the sources.
        again = _locate(design, data, allowances, doubt, eyes)
        return replace(again, artefacts=eyes + again.artefacts)
    if allowances:
        found = search.among_patches(found, evidence, allowances, doubt)
    return found


class _Search:
    """The slots of one signal, and the artefacts that compete for them throughout."""

    def __init__(self, design: Design, signal: Signal, samples: slice | None) -> None:
        self._design, self._signal, self._samples = design, signal, samples
        self._prior = RHYTHM if signal.is_rhythm else RESPONSE
        modes, self._noise = _principal_modes(design, signal)
        F = modes @ signal.F
        self._n_columns = k = 1 + np.minimum((F[:, 1:] ** 2).mean(axis=0), 1).sum()
        self._slots = Slots(F, k, _SLOTS + (k > 2) + 2 * (k > 3))
        self._moment = np.sqrt(_POWER * signal.variance / k)
        self._project = self._moment * (modes @ signal.whitener).T
        self._sensors = _SENSOR_SIZE * design.sensors[:, None]
        self._artefacts = {
            kind: self._alike(rows, self._prior.odds[kind] / max(len(rows), 1))
            for kind, rows in dict(eyes=design.eyes, sensor=self._sensors).items()
        }

    def among_dipoles(self) -> tuple[Posterior, float]:
        """Return the posterior with the full allowance, and its log evidence."""
        kinds = _dipoles(self._design, self._project, self._prior.odds)
        for i in range(_SWEEPS):  # the first is wary, as it finds the other slots empty
            evidence = self._sweep(kinds, 1.0, 1.0 if i else 0.5)
        presence, amplitudes = _on_candidates(self._slots)
        return self._posterior(presence, self._moment * amplitudes), evidence

    def among_patches(
        self, found: Posterior, best: float, allowances: tuple[float, ...], doubt: float
    ) -> Posterior:
        """Lower the allowance for as long as the evidence grows."""
        design, slots = self._design, self._slots
        pairs = np.count_nonzero(slots.chances["pair"].sum(axis=1) > 0.9)
        filled = slots.filled + int(pairs)  # a pair is two sources
        around = design.candidates.around
        likely = found.presence.sum(axis=0) / design.candidates.share @ around
        sources = np.sort(np.argsort(-likely)[: _FINE_ROWS // design.X.shape[1]])
        shapes = Patches(design, sources)
        odds = sum(self._prior.odds.values()) / len(shapes.gains) / len(design.X)
        kinds = dict(patch=self._alike(np.concatenate(shapes.gains), odds))
        if self._n_columns > 1.5:
            slots.add()
        for allowance in allowances:
            self._sweep(kinds, allowance)
            evidence = self._sweep(kinds, allowance)
            # More sources can also make up for a wrong head, so each is doubted too.
            evidence -= doubt * (1 + max(slots.filled - filled, 0))
            if evidence <= best:
                break
            best, patches = evidence, np.zeros(len(design.X))
            centres = slots.amplitudes("patch").reshape(-1, len(sources))
            patches[sources] = self._moment * shapes.draw(centres)
            nearest = around[:, sources] / around[:, sources].sum(axis=0).clip(1e-300)
            chances = slots.chances["patch"].reshape(-1, *centres.shape).sum(axis=1)
            found = self._posterior(chances @ nearest.T, nearest @ patches[sources])
            found = replace(found, allowance=allowance, patches=patches)
        return found

    def _alike(self, rows: np.ndarray, odds: float) -> Atoms:
        return _atoms(rows, self._project, np.full(len(rows), odds))

    def _sweep(
        self, kinds: dict[str, Atoms], allowance: float, care: float = 1
    ) -> float:
        errors = np.diag(self._noise + allowance * (1 - self._noise))
        power, slack = care * self._prior.tempering**allowance, allowance * _SLACK
        return self._slots.sweep(kinds | self._artefacts, errors, power, slack)

    def _posterior(self, presence: np.ndarray, amplitudes: np.ndarray) -> Posterior:
        artefacts = self.artefacts().sum(axis=0)
        return Posterior(self._signal, presence, amplitudes, artefacts, self._samples)

    def artefacts(self) -> np.ndarray:
        """Return the covariances of the eyes and of the sensors, if they are likely."""
        slots, design = self._slots, self._design
        chances = slots.chances["eyes"].sum(axis=1), slots.chances["sensor"]
        eyes, own = (
            np.sqrt(slots.variances(kind) * np.interp(q.max(axis=0), _DOUBTFUL, (0, 1)))
            for kind, q in zip(self._artefacts, chances, strict=True)
        )
        rows = flat(own[:, None, None] * self._sensors)
        eyes = eye_covariance(design, eyes[:, None, None] * design.eyes)
        return self._moment**2 * np.array([eyes, rows.T @ rows])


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
