"""The t or F of every source, for many relabellings of the subjects at once.

F is the effect's sum of squares, over what chance would give it if each group has a
variance of its own. Its root is Student's t for one sample, for pairs and for a slope,
and Welch's t for two groups. For more groups it is Brown and Forsythe's F, and for more
conditions the F of repeated measures.
"""

import numpy as np

from ._model import Model, orthogonalise

# A t ignores scale, so a map's faint background would be as significant as the source
# that leaks into it. Where the subjects differ by less than this share of the most that
# they do anywhere, t is scaled down in proportion.
FAINT = 0.1
_LEAST_VARIANCE = 1e-10  # of a source's total, below which rounding decides


class Statistic:
    """A model bound to the subjects' contrasts, less what the covariates explain.

    It is those residuals that are relabelled (Freedman and Lane, 1983).
    """

    def __init__(self, model: Model, Y: np.ndarray) -> None:
        self.n_effects, self._skip = model.n_effects, model.nuisance.shape[1]
        self._basis = basis = orthogonalise(model.nuisance, model.tested)
        known, (n, self._n_contrasts, _) = basis[:, : self._skip], Y.shape
        residuals = Y - np.tensordot(known, np.tensordot(known.T, Y, 1), 1)

        spread = np.linalg.norm(residuals, axis=1).mean(axis=0)
        self.varies = spread > max(1e-6 * spread.max(), 1e-12 * np.abs(Y).max())
        self._damping = np.minimum(spread[self.varies] / (FAINT * spread.max()), 1) ** 2
        residuals = residuals[..., self.varies]
        residuals /= np.sqrt((residuals**2).sum(axis=(0, 1)))
        self._residuals = residuals.reshape(n, -1)
        self._squares = (residuals**2).sum(axis=1)

        self._members = (model.cells == np.unique(model.cells)[:, None]).astype(float)
        self._leverages = (basis**2).sum(axis=1)
        self._df = (self._members @ (1 - self._leverages)).clip(_LEAST_VARIANCE)
        self._shares = self._members @ (basis[:, self._skip :] ** 2).sum(axis=1)
        # Each group's part of the fit lies in a space of its own, of few dimensions.
        spaces = [_span(own[:, None] * basis) for own in self._members]
        self._spaces = np.vstack(spaces)
        self._owner = np.repeat(np.eye(len(spaces)), list(map(len, spaces)), axis=1)
        self._fit = self._spaces @ basis

    @property
    def size(self) -> int:
        """How many numbers one relabelling takes."""
        return len(self._spaces) * max(self._residuals.shape)

    @property
    def kinds(self) -> np.ndarray:
        """A label for each subject. To swap two with the same one changes nothing."""
        rows = np.vstack([self._basis.T, self._members]).T.round(10)
        return np.unique(rows + 0.0, axis=0, return_inverse=True)[1].ravel()

    def residual_sizes(self) -> np.ndarray:
        """Return the logarithm of each subject's variance about the fit."""
        basis, free = self._basis, (1 - self._leverages).clip(_LEAST_VARIANCE)
        errors = self._residuals - basis @ (basis.T @ self._residuals)
        return np.log(((errors**2).sum(axis=1) / free).clip(_LEAST_VARIANCE))

    def __call__(
        self, orders: np.ndarray, signs: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return t or F, and the scores, both of shape (relabellings, sources).

        In a relabelling, subject i is multiplied by ``signs[i]`` and takes the place of
        subject ``orders[i]``. A score is the normal deviate, or the χ, that is as rare
        as the statistic, by Bartlett's approximation. It makes sources and relabellings
        comparable, whose degrees of freedom differ when their variances do.
        """
        count, n = orders.shape
        rows = (self._spaces[:, orders] * signs).reshape(-1, n)
        seen = (rows @ self._residuals).reshape(len(self._spaces), -1)
        beta = self._fit.T @ seen
        explained = self._owner @ seen**2
        if len(beta) < len(seen):
            explained -= self._owner @ (seen - self._fit @ beta) ** 2
        shape = (len(self._df), count, self._n_contrasts, -1)
        errors = self._members[:, orders].reshape(-1, n) @ self._squares
        errors = errors.reshape(*shape[:2], -1) - explained.reshape(shape).sum(axis=2)
        errors = errors.clip(_LEAST_VARIANCE)
        errors *= (self._shares / self._df)[:, None, None]

        chance = errors.sum(axis=0)
        effect = (beta[self._skip :] ** 2).sum(axis=0).reshape(shape[1:]).sum(axis=1)
        F = self._damping * effect / chance
        df = self._n_contrasts * chance**2 / np.tensordot(1 / self._df, errors**2, 1)
        q = self.n_effects
        scores = np.sqrt((df + q / 2 - 1).clip(0.5) * np.log1p(q * F / df))
        if q > 1:
            return F, scores
        direction = beta[-1].reshape(count, -1)
        return np.copysign(np.sqrt(F), direction), np.copysign(scores, direction)


def _span(columns: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span some columns."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-10].T
