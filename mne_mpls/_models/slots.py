"""An approximate posterior over explanations that are made of a few atoms.

An explanation has some *slots*, each of which holds one atom or nothing. The slots are
visited in turn, as in the sum of single effects (Wang et al., 2020). At a visit, the
others count as Gaussian noise with their mean covariances C, so that

    log q(atom) = log prior − τ/2 [(ν + kn) log(ν + tr FᵀM⁻¹F) + k log det M] + const,

with M = errors + ΣC + AᵀA, for k columns of n channels. The errors' level has been
integrated out, under a prior that is worth ν numbers. Nothing is drawn at random.

C is a mean under q raised to a power above one. Without that *sharpening*, all slots
would share one source, and each would take the others' doubt for noise.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .evidence import weigh_atoms

_LEVEL_SAMPLES = 20.0  # ν
EMPTY = 0.1  # the prior odds of an empty slot, beside those of the atoms
_SHARPENING = 1.25
_NEGLIGIBLE = 1e-4  # a chance


@dataclass(frozen=True)
class Atoms:
    """The atoms of one kind."""

    topographies: np.ndarray  # (topographies, atoms, n), times the prior moment
    odds: np.ndarray


class Slots:
    """The slots' distributions over each kind of atom, as the last sweep left them."""

    def __init__(self, F: np.ndarray, n_columns: float, count: int) -> None:
        self._F, self._n_columns = F, n_columns
        self._covariances = [np.zeros((len(F), len(F)))] * count
        self.chances: dict[str, np.ndarray] = {}  # (slots, atoms)
        self.moments: dict[str, np.ndarray] = {}  # (slots, topographies, k, atoms)

    @property
    def filled(self) -> int:
        """The number of slots that surely hold an atom."""
        chances = np.hstack(list(self.chances.values())).sum(axis=1)
        return int(np.count_nonzero(chances > 0.99))

    def add(self) -> None:
        """Add an empty slot."""
        self._covariances.append(np.zeros_like(self._covariances[0]))

    def sweep(
        self, kinds: Mapping[str, Atoms], errors: np.ndarray, power: float, slack: float
    ) -> float:
        """Visit each slot with τ = ``power``, and return the log evidence.

        That is Chib's (1995) identity at the likeliest explanation a,
        log p(F) = log p(F | a) + log p(a) − log q(a).
        """
        odds = np.concatenate([*(one.odds for one in kinds.values()), [EMPTY]])
        ends = np.cumsum([len(one.odds) for one in kinds.values()])
        likeliest, evidence, visits = errors.copy(), 0.0, []
        for slot, own in enumerate(self._covariances):
            M = errors + sum(self._covariances) - own
            whitener = np.linalg.inv(np.linalg.cholesky(M))
            F = whitener @ self._F
            log_dets, explained, moments = zip(
                *(weigh_atoms(one.topographies, whitener, F) for one in kinds.values()),
                strict=True,
            )
            left = np.vdot(F, F) - np.concatenate([*explained, [0]])
            log_q = np.log(odds) + power * self._log_likelihood(
                left.clip(0), np.concatenate([*log_dets, [0]])
            )
            q = np.exp(np.maximum(log_q - log_q.max(), -60))  # underflow is slow
            *chances, (empty,) = np.split(q / q.sum(), ends)
            visits.append((chances, moments))
            sharp = q**_SHARPENING
            sharp = np.split(sharp / sharp.sum(), ends)
            parts = zip(kinds.values(), sharp, moments, strict=False)
            covariances = [self._covariance(*part, slack) for part in parts]
            self._covariances[slot] = np.sum(covariances, axis=0)
            if empty > 0.5:
                evidence -= np.log(empty)
                continue
            atoms, own = max(
                zip(kinds.values(), chances, strict=True), key=lambda x: x[1].sum()
            )
            rows = atoms.topographies[:, own.argmax()].astype(float)
            likeliest += rows.T @ rows
            evidence += np.log(atoms.odds[own.argmax()] / EMPTY / own.max())
        self.chances, self.moments = (
            {kind: np.array([v[j][i] for v in visits]) for i, kind in enumerate(kinds)}
            for j in (0, 1)
        )
        left = np.vdot(self._F, np.linalg.solve(likeliest, self._F))
        log_det = np.linalg.slogdet(likeliest)[1]
        return float(evidence + self._log_likelihood(left, log_det))

    def amplitudes(self, kind: str, mixing: np.ndarray | None = None) -> np.ndarray:
        """Return each atom's mean amplitude, in prior moments, over all slots.

        A slot's mean moment is shared out by the places' chances alone: one that needs
        a larger moment, such as a deeper one, is no likelier for that.
        """
        q, moments = self.chances[kind], self.moments[kind]
        if mixing is not None:
            moments = np.einsum("ij,sjka->sika", mixing, moments)
        lengths = np.sqrt(np.einsum("sika,sika->sa", moments, moments))
        return (q * lengths).sum(axis=1) / q.sum(axis=1).clip(1e-300) @ q

    def variances(self, kind: str) -> np.ndarray:
        """Return the variance that each atom needs if it is there, over its prior's."""
        sizes = (self.moments[kind] ** 2).sum(axis=(1, 2)) / self._n_columns
        return 1 + sizes.max(axis=0)

    def _log_likelihood(self, left: np.ndarray, log_det: np.ndarray) -> np.ndarray:
        count = _LEVEL_SAMPLES + self._n_columns * len(self._F)
        return -(count * np.log(_LEVEL_SAMPLES + left) + self._n_columns * log_det) / 2

    def _covariance(
        self, atoms: Atoms, q: np.ndarray, moments: np.ndarray, slack: float
    ) -> np.ndarray:
        """Return Σ q (‖moments‖² / k + slack) AᵀA: a slot is as large as it must be."""
        used = np.flatnonzero(q > _NEGLIGIBLE)
        sizes = (moments[..., used] ** 2).sum(axis=(0, 1)) / self._n_columns + slack
        rows = atoms.topographies[:, used] * np.sqrt(q[used] * sizes)[:, None]
        rows = rows.reshape(-1, len(self._F))
        return rows.T @ rows
