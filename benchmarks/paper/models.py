"""The paper's models on arrays, one coefficient at a time, with weights by GCV."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from sklearn.linear_model import lars_path_gram

from mne_mpls.core import L1, L2, Penalty, select, solve

Solve = Callable[[], np.ndarray]


@dataclass
class Models:
    """A regression problem, and the operators that the models use.

    With two penalties, GCV also chooses their proportion among ``ratios``: the L2
    weight over the L1 weight.
    """

    X: np.ndarray
    y: np.ndarray
    first: sparse.sparray  # differences
    second: sparse.sparray  # the Laplacian, which is invertible
    fusion: sparse.sparray  # the invertible operator of the Fusion LASSO
    ratios: tuple[float, ...]
    fractions: np.ndarray  # of the L1 weight that gives zeros, to try
    _chosen: dict[str, list[Penalty]] = field(default_factory=dict)

    def plan(self, model: str, way: str) -> Solve:
        """Choose the weights, and return the call that solves for them."""
        if model in ("NNG", "SNNG", "ALASSO"):
            return self._weighted(model, self._reference(way))
        # All three algorithms get the weights that GCV chose along AMNR's solutions.
        sign = int(model == "NN-SLASSO")
        if model not in self._chosen:
            self._chosen[model] = self._choose(self.X, self._candidates(model), sign)
        penalties = self._chosen[model]
        if way == "LARS":
            return lambda: self._lars(penalties)
        solver = "mnr" if way == "MNR" else "amnr"
        return lambda: solve(self.X, self.y, penalties, solver, sign).coef

    def _candidates(self, model: str) -> list[list[Penalty]]:
        smooth = [[L1(1), L2(r, self.first)] for r in self.ratios]
        return {
            "Ridge I": [[L2(1)]],
            "Ridge L": [[L2(1, self.second)]],
            "LASSO": [[L1(1)]],
            "FnLASSO": [[L1(1, self.fusion)]],
            "SLASSO": smooth,
            "NN-SLASSO": smooth,
            "ENET L": [[L1(1, self.second), L2(r, self.second)] for r in self.ratios],
            "ENET L, L1 on β": [[L1(1), L2(r, self.second)] for r in self.ratios],
        }[model]

    def _choose(self, X: np.ndarray, candidates: list, sign: int) -> list[Penalty]:
        lams, lead = None, candidates[0][0]
        if isinstance(lead, L1):
            pull = X.T @ self.y
            if lead.operator is not None:
                pull = splu(sparse.csc_array(lead.operator)).solve(pull, "T")
            lams = np.abs(pull).max() * self.fractions
        found = [select(X, self.y, c, "gcv", lams=lams, sign=sign) for c in candidates]
        best = int(np.argmin([selection.scores.min() for selection in found]))
        return [type(p)(found[best].lam * p.lam, p.operator) for p in candidates[best]]

    def _reference(self, name: str) -> np.ndarray:
        if name == "OLS":  # the least-norm one, since there are too few observations
            return np.linalg.lstsq(self.X, self.y, rcond=None)[0]
        return self.plan(name, "AMNR")()

    def _weighted(self, model: str, reference: np.ndarray) -> Solve:
        """Solve for w in β = w · reference, which the garrotes keep non-negative."""
        if not reference.any():
            return lambda: reference
        candidates: list[list[Penalty]] = [[L1(1)]]
        if model == "SNNG":
            operator = self.first @ sparse.diags_array(reference)
            size = np.abs(reference).max()
            candidates = [[L1(1), L2(r / size, operator)] for r in self.ratios]
        X, sign = self.X * reference, int(model != "ALASSO")
        penalties = self._choose(X, candidates, sign)
        return lambda: reference * solve(X, self.y, penalties, sign=sign).coef

    def _lars(self, penalties: list[Penalty]) -> np.ndarray:
        """Follow scikit-learn's path for the stacked system, down to the L1 weight."""
        l1, X, p = penalties[0], self.X, self.X.shape[1]
        inverse = None if l1.operator is None else splu(sparse.csc_array(l1.operator))
        if inverse is not None:
            X = inverse.solve(X.T, "T").T
        rows = sparse.csr_array((0, p))
        if len(penalties) > 1:
            rows = penalties[1].operator if inverse is None else sparse.eye_array(p)
            rows = np.sqrt(penalties[1].lam) * sparse.csr_array(rows)
        # LARS needs a dense matrix, so it gets the columns that could be needed, and
        # more if the optimality conditions ask for them.
        coef, kept = np.zeros(p), np.zeros(p, bool)
        while True:
            pull = np.abs(X.T @ (self.y - X @ coef) - rows.T @ (rows @ coef)) * ~kept
            if pull.max() <= l1.lam:
                return coef if inverse is None else inverse.solve(coef)
            kept[np.argsort(-pull)[:1500]] = True
            lower, upper = rows[:, kept], X[:, kept]
            coef[kept] = lars_path_gram(
                upper.T @ self.y,
                upper.T @ upper + (lower.T @ lower).toarray(),
                n_samples=1,  # so that its alpha is our weight
                alpha_min=l1.lam,
                method="lasso",
                max_iter=20_000,
                return_path=False,
            )[2]
