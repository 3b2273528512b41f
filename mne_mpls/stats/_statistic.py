"""The t or F of every source, for many relabellings of the subjects at once.

F is the effect's sum of squares, over what chance would give it if each group has a
variance of its own. Its root is Student's t for one sample, for pairs and for a slope,
and Welch's t for two groups. For more groups it is Brown and Forsythe's F, and for more
conditions the F of repeated measures. For one patient it is Crawford and Howell's t.
"""

import numpy as np

from ._model import LinearModel, orthogonalise

# A t ignores scale, so a map's faint background would be as significant as the source
# that leaks into it. Where the subjects differ by less than this share of the most that
# they do anywhere, t is scaled down in proportion.
FAINT = 0.1
BATCH = 2**18  # numbers that are worked on at once
_MARGIN = 2.0  # standard errors, by which variances may differ more than they seem to
_LEAST_VARIANCE = 1e-10  # of a source's total, below which rounding decides


class Statistic:
    """A model bound to the subjects' contrasts, less what the covariates explain.

    It is those residuals that are relabelled (Freedman and Lane, 1983).
    """

    def __init__(self, model: LinearModel, Y: np.ndarray, is_map: bool = True) -> None:
        self.n_effects, self._skip = model.n_effects, model.nuisance.shape[1]
        self._basis = basis = orthogonalise(model.nuisance, model.tested)
        known, (n, self._n_contrasts, _) = basis[:, : self._skip], Y.shape
        if not is_map:  # each column has a unit of its own
            Y = Y / np.abs(Y).max(axis=(0, 1)).clip(1e-300)
        residuals = Y
        if self._skip:
            residuals = np.tensordot(-known, np.tensordot(known.T, Y, 1), 1)
            residuals += Y

        spread, most = _measure_spread(residuals, model.is_between)
        least = max(1e-6 * spread.max() * is_map, 1e-12 * max(Y.max(), -Y.min()))
        self.varies = spread > least
        spread = spread[self.varies]
        self._damping = (spread / np.maximum(spread, FAINT * most * is_map)) ** 2
        residuals = residuals[..., self.varies]
        residuals /= np.sqrt(np.einsum("ims,ims->s", residuals, residuals))
        self._keep(residuals.reshape(n, -1))

        self._members = (model.cells == np.unique(model.cells)[:, None]).astype(float)
        self._leverages = (basis**2).sum(axis=1)
        self._df = (self._members @ (1 - self._leverages)).clip(_LEAST_VARIANCE)
        tested = basis[:, self._skip :]
        grams = np.einsum("gi,ik,il->gkl", self._members, tested, tested)
        self._shares = np.einsum("gkk->g", grams)
        sizes = self._shares.clip(_LEAST_VARIANCE)
        self._overlaps = np.einsum("gkl,hkl->gh", grams, grams) / np.outer(sizes, sizes)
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

        A small group that happens to miss the tail of a skewed distribution seems both
        lower and narrower than it is. So the spreads are taken to differ as much as
        their confidence limit allows. The covariates are fitted again with those
        weights, so that the error of noisy subjects does not pass into the others'.
        """
        basis, known = self._basis, self._basis[:, : self._skip]
        fitted = basis @ (basis.T @ sizes)
        error = np.linalg.norm(sizes - fitted) / np.sqrt(len(basis) - basis.shape[1])
        logs = fitted.clip(sizes.min(), sizes.max())
        logs -= logs.mean()
        logs *= 1 + _MARGIN * error / max(float(np.linalg.norm(logs)), _LEAST_VARIANCE)
        spreads = np.exp(logs / 2)[:, None]
        fit = np.linalg.pinv(known / spreads) @ (self._residuals / spreads)
        self._keep(self._residuals - known @ fit)
        return spreads[:, 0]

    def deviations(self) -> np.ndarray:
        """Return how far each subject lies from all others, (subjects, places).

        With residuals e and leverages h of the covariates alone, it is the size of the
        studentised residual e_i / (s_(i) √(1 − h_i)), with s_(i) the others' spread.
        That is the t of Crawford, Garthwaite and Ryan (2011), with i as the patient.
        """
        free = 1 - (self._basis[:, : self._skip] ** 2).sum(axis=1, keepdims=True)
        own = self._squares / np.where(free > 1e-9, free, np.inf)
        others = (1 - own).clip(_LEAST_VARIANCE) / (len(own) - self._skip - 1)
        return np.sqrt(self._damping * own / others)

    def observe(self) -> np.ndarray:
        """Return each source's t or F, with the labels as they are."""
        n = len(self._basis)
        (F,), _, (direction,) = self._compute(
            np.arange(n)[None], np.ones((1, n)), slice(None)
        )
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
        if len(self._spaces) == self.n_effects == 1 and skew is None:
            return self._score_means(factors, least)
        scores = np.zeros((len(orders), len(self._damping)))
        step = max(1, BATCH // (len(orders) * len(self._spaces) * self._n_contrasts))
        for start in range(0, scores.shape[1], step):
            places = slice(start, start + step)
            F, errors, direction = self._compute(orders, factors, places)
            if skew is not None:
                t, g = np.copysign(np.sqrt(F), direction), skew[places]
                F = np.minimum(F, (t + g * t**2 / 3 + g**2 * t**3 / 27 + g / 6) ** 2)
            high = np.flatnonzero(least**2 / self.n_effects < F)
            errors = errors.reshape(len(errors), -1)[:, high]
            sizes = self._standardise(F.ravel()[high], errors)
            if self.n_effects == 1:
                sizes = np.copysign(sizes, direction.ravel()[high])
            rows, columns = np.divmod(high, F.shape[1])
            scores[rows, start + columns] = sizes
        return scores

    def _score_means(self, signs: np.ndarray, least: float) -> np.ndarray:
        """Score flips of one sample, where t is needed only above the threshold.

        A flip keeps the sum of squares, which is one. So with r the scaled mean,
        t² = df r² / (1 − r²) rises with |r|.
        """
        (df,), rows = self._df, signs * self._basis[:, 0]
        scores = rows @ self._residuals
        limits = least / np.sqrt(least**2 + df * self._damping)
        for own in scores:
            high = np.flatnonzero(np.abs(own) > limits)
            r = own[high]
            F = df * r**2 * self._damping[high] / (1 - r**2).clip(_LEAST_VARIANCE)
            own[:] = 0
            own[high] = np.copysign(self._standardise(F, np.ones((1, len(F)))), r)
        return scores

    def _standardise(self, F: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return the χ with the effect's degrees of freedom that is as rare as F.

        The denominator's degrees of freedom are Satterthwaite's. Where one of several
        groups has most of the variance, the numerator has fewer too (Mehrotra, 1997),
        and the cube root of Wilson and Hilferty converts between the two χ².
        """
        q, total = self.n_effects, self._n_contrasts * errors.sum(axis=0) ** 2
        df = total / (1 / self._df @ errors**2)
        if q == self._n_contrasts:
            return np.sqrt((df + q / 2 - 1).clip(0.5) * np.log1p(q * F / df))
        k = total / (errors * (self._overlaps @ errors)).sum(axis=0)
        squares = (df + k / 2 - 1).clip(0.5) * np.log1p(k * F / df)
        root = (
            (np.cbrt(squares / k) - 1 + 2 / (9 * k)) * np.sqrt(k / q) + 1 - 2 / (9 * q)
        )
        return np.sqrt(q * root.clip(0) ** 3)

    def _keep(self, residuals: np.ndarray) -> None:
        self._residuals = residuals
        shape = (len(residuals), self._n_contrasts, self.varies.sum())
        self._squares = np.einsum("ims,ims->is", *[residuals.reshape(shape)] * 2)

    def _compute(
        self, orders: np.ndarray, factors: np.ndarray, places: slice
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return F, each group's part of its denominator, and the last coefficient."""
        (count, n), m = orders.shape, self._n_contrasts
        rows = (self._spaces[:, orders] * factors).reshape(-1, n)
        residuals = self._residuals.reshape(n, m, -1)[..., places].reshape(n, -1)
        seen = (rows @ residuals).reshape(len(self._spaces), -1)
        beta = self._fit.T[self._skip :] @ seen
        explained = seen**2
        if len(seen) > self._fit.shape[1]:
            explained -= (seen - self._fit @ (self._fit.T @ seen)) ** 2
        members = (self._members[:, orders] * factors**2).reshape(-1, n)
        errors = (members @ self._squares[:, places]).reshape(len(self._df), count, -1)
        for group, part in zip(self._owners, explained, strict=True):
            errors[group] -= np.einsum("rms->rs", part.reshape(count, m, -1))
        np.maximum(errors, _LEAST_VARIANCE, out=errors)
        errors *= (self._shares / self._df)[:, None, None]
        beta = beta.reshape(len(beta), count, m, -1)
        F = np.einsum("krms,krms->rs", beta, beta) * self._damping[places]
        return F / errors.sum(axis=0), errors, beta[-1, :, 0]


def _measure_spread(Y: np.ndarray, is_between: bool) -> tuple[np.ndarray, float]:
    """Return the subjects' mean size at each place, and their largest spread anywhere.

    That is by the median, or one subject's artefact would dwarf all else.
    """
    means, most, step = [], 0.0, max(1, BATCH // (Y.shape[0] * Y.shape[1]))
    for start in range(0, Y.shape[2], step):
        part = Y[..., start : start + step]
        sizes = np.linalg.norm(part, axis=1)
        means.append(sizes.mean(axis=0))
        if is_between:
            sizes = np.linalg.norm(part - np.median(part, axis=0), axis=1)
        most = max(most, np.median(sizes, axis=0).max())
    return np.concatenate(means), most


def _span(columns: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span some columns."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-10].T
