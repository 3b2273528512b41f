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
        # The median is the yardstick, or one subject's artefact would dwarf all else.
        centre = np.median(residuals, axis=0) if model.is_between else 0.0
        most = np.median(np.linalg.norm(residuals - centre, axis=1), axis=0).max()
        self.varies = spread > max(1e-6 * spread.max(), 1e-12 * np.abs(Y).max())
        spread = spread[self.varies]
        self._damping = (spread / np.maximum(spread, FAINT * most)) ** 2
        residuals = residuals[..., self.varies]
        residuals /= np.sqrt((residuals**2).sum(axis=(0, 1)))
        self._keep(residuals.reshape(n, -1))

        self._members = (model.cells == np.unique(model.cells)[:, None]).astype(float)
        self._leverages = (basis**2).sum(axis=1)
        self._df = (self._members @ (1 - self._leverages)).clip(_LEAST_VARIANCE)
        self._shares = self._members @ (basis[:, self._skip :] ** 2).sum(axis=1)
        # Each group's part of the fit lies in a space of its own, of few dimensions.
        spaces = [_span(own[:, None] * basis) for own in self._members]
        self._spaces = np.vstack(spaces)
        self._owners = np.repeat(range(len(spaces)), list(map(len, spaces)))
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

    def allow_for(self, sizes: np.ndarray) -> np.ndarray:
        """Return the spread that the model expects of each subject, given their sizes.

        The covariates are fitted again with those weights, so that the error of the
        noisy subjects does not pass into the residuals of the others.
        """
        fitted = (self._basis @ (self._basis.T @ sizes)).clip(sizes.min(), sizes.max())
        spreads, known = np.exp(fitted / 2)[:, None], self._basis[:, : self._skip]
        fit = np.linalg.pinv(known / spreads) @ (self._residuals / spreads)
        self._keep(self._residuals - known @ fit)
        return spreads[:, 0]

    def observe(self) -> np.ndarray:
        """Return each source's t or F, with the labels as they are."""
        n = len(self._basis)
        (F,), _, (direction,) = self._compute(np.arange(n)[None], np.ones((1, n)))
        return F if self.n_effects > 1 else np.copysign(np.sqrt(F), direction)

    def score(
        self,
        orders: np.ndarray,
        factors: np.ndarray,
        least: float,
        skew: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the scores, (relabellings, sources), or zero if below ``least``.

        In a relabelling, subject i is multiplied by ``factors[i]`` and takes the place
        of subject ``orders[i]``. A score is the normal deviate, or the χ, that is as
        rare as the statistic, by Bartlett's approximation. It makes sources and
        relabellings comparable, whose degrees of freedom differ with their variances.
        Given the ``skew`` of its numerator, t loses what that adds to it (Hall, 1992).
        """
        F, errors, direction = self._compute(orders, factors)
        if skew is not None:
            t = np.copysign(np.sqrt(F), direction)
            F = np.minimum(
                F, (t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6) ** 2
            )
        q, scores = self.n_effects, np.zeros(F.size)
        high = np.flatnonzero(q * F > least**2)
        errors = errors.reshape(len(errors), -1)[:, high]
        df = self._n_contrasts * errors.sum(axis=0) ** 2 / (1 / self._df @ errors**2)
        squares = (df + q / 2 - 1).clip(0.5) * np.log1p(q * F.ravel()[high] / df)
        scores[high] = np.copysign(
            squares**0.5, direction.ravel()[high] if q == 1 else 1
        )
        return scores.reshape(F.shape)

    def _keep(self, residuals: np.ndarray) -> None:
        self._residuals = residuals
        shape = (len(residuals), self._n_contrasts, self.varies.sum())
        self._squares = (residuals.reshape(shape) ** 2).sum(axis=1)

    def _compute(
        self, orders: np.ndarray, factors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return F, each group's part of its denominator, and the last coefficient."""
        (count, n), m = orders.shape, self._n_contrasts
        rows = (self._spaces[:, orders] * factors).reshape(-1, n)
        seen = (rows @ self._residuals).reshape(len(self._spaces), -1)
        beta = self._fit.T[self._skip :] @ seen
        explained = seen**2
        if len(seen) > self._fit.shape[1]:
            explained -= (seen - self._fit @ (self._fit.T @ seen)) ** 2
        members = (self._members[:, orders] * factors**2).reshape(-1, n)
        errors = (members @ self._squares).reshape(len(self._df), count, -1)
        for group, part in zip(self._owners, explained, strict=True):
            errors[group] -= np.einsum("rms->rs", part.reshape(count, m, -1))
        np.maximum(errors, _LEAST_VARIANCE, out=errors)
        errors *= (self._shares / self._df)[:, None, None]
        beta = beta.reshape(len(beta), count, m, -1)
        F = np.einsum("krms,krms->rs", beta, beta) * self._damping / errors.sum(axis=0)
        return F, errors, beta[-1, :, 0]


def _span(columns: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span some columns."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-10].T
