"""How well each possible source would explain what the others leave unexplained.

The columns of whitened data F are Gaussian, with the covariance M = I + Σ AᵀA over the
*atoms* A that are present. An atom is a dipole's three topographies, scaled by its
prior moment, or the six of a dipole and its mirror image. Adding one changes the
likelihood through the small matrix H = I + A M⁻¹ Aᵀ and the pull b = A M⁻¹ F alone:

    log det M rises by log det H,    tr FᵀM⁻¹F falls by tr bᵀH⁻¹b.

The small matrices are factorised entry by entry, for all atoms and chains at once.
"""

from dataclasses import dataclass

import numpy as np

_MIRROR = np.array([-1.0, 1.0, 1.0])
_CORRELATION = 0.8  # between the moments of a mirrored pair
# Up to this power of a dipole over the errors, single precision leaves H three digits
# at the very worst, which is far more than the chains resolve. It halves the time.
_SINGLE_PRECISION = 1e4


@dataclass(frozen=True)
class Evidence:
    """What each atom would add, in each chain. Pairs follow the single dipoles."""

    log_det: np.ndarray  # (chains, atoms)
    explained: np.ndarray  # (chains, atoms)
    unexplained: np.ndarray  # (chains, 1), with no atom added
    moments: np.ndarray | None  # (chains, dipoles + 2 pairs), each one's length


class Atoms:
    """Dipoles of shape (dipoles, 3, n). The first ``n_pairs`` mirror the next ones."""

    def __init__(self, dipoles: np.ndarray, n_pairs: int) -> None:
        self.n_dipoles, self.n_pairs = len(dipoles), n_pairs
        self._right, self._left = slice(n_pairs), slice(n_pairs, 2 * n_pairs)
        dipoles = dipoles.copy()
        dipoles[self._left] *= _MIRROR[:, None]
        right, left = dipoles[self._right], dipoles[self._left]
        gram = dipoles @ dipoles.transpose(0, 2, 1)
        kind = np.float32 if gram.max() < _SINGLE_PRECISION else np.float64
        rows: np.ndarray = dipoles.transpose(2, 1, 0).astype(kind, order="C")
        self._rows = rows.reshape(len(rows), -1)
        self._gram, self._cross = (
            blocks.transpose(1, 2, 0).astype(kind, order="C")
            for blocks in (gram, right @ left.transpose(0, 2, 1))
        )
        prior = np.array([[1, _CORRELATION], [_CORRELATION, 1]])
        self._precision = np.linalg.inv(prior).astype(kind)
        self._pair_log_det = 3 * float(np.linalg.slogdet(prior)[1])
        root = np.kron(np.linalg.cholesky(prior).T, np.eye(3))
        # The last atom is no source at all.
        self.table = np.zeros((len(dipoles) + n_pairs + 1, 6, dipoles.shape[2]))
        self.table[: len(dipoles), :3] = dipoles
        self.table[len(dipoles) : -1] = root @ np.concatenate([right, left], axis=1)
        self._used = np.einsum("ain,ain->ai", self.table, self.table) > 0

    def evidence(
        self, present: np.ndarray, F: np.ndarray, with_moments: bool
    ) -> Evidence:
        """Try every atom beside those ``present``, of shape (chains, others)."""
        U = self._explained_by(present)
        residual = F.T - (F.T @ U.transpose(0, 2, 1)) @ U  # (M⁻¹F)ᵀ
        both = np.concatenate([U, residual], axis=1, dtype=self._rows.dtype)
        products = both.reshape(-1, len(F)) @ self._rows
        products = products.reshape(*both.shape[:2], 3, -1).transpose(2, 1, 0, 3)
        T, pull = products[:, : U.shape[1]], products[:, U.shape[1] :]

        R, L, precision = self._right, self._left, self._precision
        lone = _system(pull)
        for i in range(3):
            np.einsum("rcp,jrcp->jcp", T[i], T[i:], out=lone[i, i:3])
            np.subtract(self._gram[i, i:, None], lone[i, i:3], out=lone[i, i:3])
        pair = _system(pull[..., R], pull[..., L])
        cross = np.einsum("ircp,jrcp->ijcp", T[..., R], T[..., L])
        np.subtract(self._cross[:, :, None], cross, out=pair[:3, 3:6])
        for i in range(3):
            pair[i, i:3], pair[3 + i, 3 + i : 6] = (
                lone[i, i:3, :, R],
                lone[i, i:3, :, L],
            )
            pair[i, i] += precision[0, 0]
            pair[3 + i, 3 + i] += precision[1, 1]
            pair[i, 3 + i] += precision[0, 1]
            lone[i, i] += 1
        one, two = _eliminate(lone, with_moments), _eliminate(pair, with_moments)
        none = np.zeros((len(present), 1), lone.dtype)
        return Evidence(
            np.hstack([one[0], two[0] + self._pair_log_det, none]),
            np.hstack([one[1], two[1], none]),
            (residual * F.T).sum(axis=(1, 2))[:, None].astype(lone.dtype),
            np.hstack([*one[2], *two[2]]) if with_moments else None,
        )

    def _explained_by(self, present: np.ndarray) -> np.ndarray:
        """Return U for each chain, such that M⁻¹ = I − UᵀU."""
        used = self._used[present].reshape(len(present), -1)
        order = np.argsort(~used, axis=1, kind="stable")[:, : used.sum(axis=1).max()]
        V = self.table[present[np.arange(len(used))[:, None], order // 6], order % 6]
        inner = np.eye(V.shape[1]) + V @ V.transpose(0, 2, 1)
        return np.linalg.inv(np.linalg.cholesky(inner)) @ V


def _system(*pulls: np.ndarray) -> np.ndarray:
    """Return room for the rows of H, with those of b beside them."""
    size, (_, width, *rest) = 3 * len(pulls), pulls[0].shape
    rows = np.empty((size, size + width, *rest), pulls[0].dtype)
    np.concatenate(pulls, out=rows[:, size:])
    return rows


def _eliminate(
    rows: np.ndarray, with_moments: bool
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return log det H, tr bᵀH⁻¹b, and the length of each three rows of H⁻¹b.

    ``rows`` holds H's upper triangle and b. Gauss's elimination overwrites it.
    """
    size = len(rows)
    det, explained = np.ones_like(rows[0, 0]), np.zeros_like(rows[0, 0])
    for j in range(size):
        scaled = rows[j, j + 1 :] * (1 / rows[j, j])
        for i in range(j + 1, size):
            rows[i, i:] -= rows[j, i] * scaled[i - j - 1 :]
        det *= rows[j, j]
        explained += np.einsum("kcp,kcp->cp", rows[j, size:], scaled[size - j - 1 :])
        if with_moments:
            rows[j, j + 1 :] = scaled
    lengths = []
    if with_moments:
        x = rows[:, size:]
        for j in reversed(range(size - 1)):
            x[j] -= np.einsum("icp,ikcp->kcp", rows[j, j + 1 : size], x[j + 1 :])
        for part in (x[i : i + 3] for i in range(0, size, 3)):
            lengths.append(np.sqrt(np.einsum("ikcp,ikcp->cp", part, part)))
    return np.log(det), explained, lengths
