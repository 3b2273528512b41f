"""The form of a problem that all solvers work on, and how close a point is to optimal.

The objective is  ½‖Y − XB‖² + ½ tr BᵀQB + Σ terms.  Coefficients are held as an array
B of shape (p, o, T): p sites, each with o components on which every operator acts
alike (the orientations of a source), and T columns.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._utils.arrays import flat, row_norms, times
from ._penalties import Penalty

Duals = Sequence[np.ndarray | None]


@dataclass(frozen=True)
class Term:
    """A penalty Σ lam_i g(‖(LB)_i‖), over blocks of ``size`` rows of LB."""

    lam: np.ndarray
    operator: sparse.csr_array | None = None
    size: int = 1
    shape: Penalty | None = None  # gives g; None is g(t) = t

    @property
    def on_sites(self) -> bool:
        """Whether the term acts on each site by itself."""
        return self.operator is None and self.size == 1

    def norms(self, B: np.ndarray) -> np.ndarray:
        """Return ‖(LB)_i‖."""
        return row_norms(times(self.operator, B), self.size)

    def value(self, norms: np.ndarray) -> float:
        """Return the penalty at the given norms."""
        return float(self.lam @ (norms if self.shape is None else self.shape.g(norms)))

    def slopes(self, norms: np.ndarray) -> np.ndarray:
        """Return the weights of the L1 penalty that is tangent at the given norms."""
        return self.lam if self.shape is None else self.lam * self.shape.g_prime(norms)

    def matrix(self, p: int) -> sparse.csr_array:
        """Return the operator, with the identity spelled out."""
        identity = self.operator is None
        return sparse.eye_array(p, format="csr") if identity else self.operator

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Spread one value a block over the block's rows, ready to broadcast."""
        return np.repeat(values, self.size)[:, None, None]

    def scaled(self, factor: float) -> "Term":
        """Return the term with its weight multiplied."""
        shape = copy(self.shape)
        if shape is not None:
            shape.lam *= factor  # the thresholds of SCAD move with its weight
        return replace(self, lam=factor * self.lam, shape=shape)


@dataclass(frozen=True)
class Iterate:
    """The point at which a solver stopped, and how far from optimal it is."""

    B: np.ndarray
    gap: float  # relative to the objective
    n_iter: int
    duals: Duals = ()  # subgradients of the terms that have an operator
    history: list[float] = field(default_factory=list)  # of the objective


@dataclass(frozen=True)
class Problem:
    """A checked problem. If a term acts on the sites, it comes first."""

    X: np.ndarray  # (p, o, n): transposed, so that picking sites is cheap
    Y: np.ndarray  # (n, T)
    Q: sparse.csr_array | None = None  # (p, p)
    terms: tuple[Term, ...] = ()
    sign: np.ndarray | None = None  # (p, o, 1) of -1, 0 and +1
    known_scales: np.ndarray | None = None  # saves recomputing ``scales``
    has_prior: bool = False  # whether Q is a well-conditioned prior on few sites

    @property
    def is_sparse(self) -> bool:
        """Whether some penalty can set single sites to zero."""
        if not self.terms or not self.terms[0].on_sites:
            return False
        return bool(self.terms[0].slopes(np.zeros(len(self.X))).any())

    @property
    def is_lasso(self) -> bool:
        """Whether the only term besides Q is an L1 penalty on the sites."""
        return len(self.terms) == 1 and self.terms[0].shape is None and self.is_sparse

    @property
    def is_quadratic(self) -> bool:
        """Whether Q is the only penalty."""
        return not self.terms

    @property
    def is_fused(self) -> bool:
        """Whether a term ties sites to each other, beside one on the sites."""
        on_sites = [term.on_sites for term in self.terms]
        return any(on_sites) and not all(on_sites)

    @property
    def is_scalar(self) -> bool:
        """Whether each site has a single coefficient."""
        return self.X.shape[1] == self.Y.shape[1] == 1

    @cached_property
    def scales(self) -> np.ndarray:
        """The norm of each site's columns, kept away from zero."""
        if self.known_scales is not None:
            return self.known_scales
        norms = row_norms(self.X)
        return np.maximum(norms, 1e-6 * norms.max(initial=0) or 1.0)

    def zeros(self) -> np.ndarray:
        """Return the empty solution."""
        return np.zeros((*self.X.shape[:2], self.Y.shape[1]))

    def scaled(self, factor: float) -> "Problem":
        """Return the problem with every weight multiplied."""
        return replace(
            self,
            Q=None if self.Q is None else factor * self.Q,
            terms=tuple(term.scaled(factor) for term in self.terms),
            known_scales=self.scales,
        )

    def linearised(self, B: np.ndarray) -> "Problem":
        """Return the problem with each term replaced by its tangent L1 penalty."""
        terms = [replace(t, lam=t.slopes(t.norms(B)), shape=None) for t in self.terms]
        return replace(self, terms=tuple(terms), known_scales=self.scales)

    def restricted(self, sites: np.ndarray) -> tuple["Problem", list[np.ndarray]]:
        """Hold all other sites at zero. Also return the rows that each term keeps."""
        terms, kept = [], []
        for term in self.terms:
            if term.on_sites:
                terms.append(replace(term, lam=term.lam[sites]))
                kept.append(sites)
                continue
            operator = term.matrix(len(self.X))[:, sites]
            counts = np.diff(operator.indptr).reshape(-1, term.size)
            used = counts.any(axis=1)
            kept.append(np.flatnonzero(np.repeat(used, term.size)))
            terms.append(replace(term, lam=term.lam[used], operator=operator[kept[-1]]))
        Q = None if self.Q is None else self.Q[sites][:, sites]
        sign = None if self.sign is None else self.sign[sites]
        problem = Problem(
            self.X[sites], self.Y, Q, tuple(terms), sign, self.scales[sites]
        )
        return problem, kept

    def residual(self, B: np.ndarray) -> np.ndarray:
        """Return Y − XB."""
        active = np.flatnonzero(row_norms(B) > 0)
        if 2 * len(active) > len(B):
            return self.Y - flat(self.X).T @ flat(B)
        return self.Y - flat(self.X[active]).T @ flat(B[active])

    def correlate(self, R: np.ndarray) -> np.ndarray:
        """Return XᵀR."""
        return (flat(self.X) @ R).reshape(*self.X.shape[:2], R.shape[1])

    def penalty(self, B: np.ndarray) -> float:
        """Return the sum of the terms, without Q."""
        return sum(term.value(term.norms(B)) for term in self.terms)

    def objective(self, B: np.ndarray) -> float:
        """Return the objective."""
        R = self.residual(B)
        quadratic = 0.0 if self.Q is None else np.vdot(B, times(self.Q, B))
        return float((np.vdot(R, R) + quadratic) / 2 + self.penalty(B))

    def feasible(self, Z: np.ndarray) -> np.ndarray:
        """Set the entries of the wrong sign to zero."""
        return Z if self.sign is None else np.where(self.sign * Z < 0, 0.0, Z)

    def relative(self, excess: float, objective: float) -> float:
        """Express a difference of objectives as a fraction."""
        # An exact fit has an objective of zero, which no gap could be a fraction of.
        floor = 1e-6 * np.vdot(self.Y, self.Y) or 1.0
        return max(float(excess), 0.0) / max(objective, floor)

    def optimality(self, B: np.ndarray, duals: Duals = ()) -> tuple[float, np.ndarray]:
        """Return the relative gap at B, and how far each site is from stationary.

        By convexity, the objective cannot fall by more than the gap at any point whose
        coefficients, summed with the weights ``scales``, are up to twice B's. It is
        zero only at an optimum. Other shapes than L1 are replaced by their tangent.
        A site's violation is negative where its penalty holds it at zero with room.
        """
        R = self.residual(B)
        Z = self.correlate(R)
        objective = np.vdot(R, R) / 2
        if self.Q is not None:
            QB = times(self.Q, B)
            objective += np.vdot(B, QB) / 2
            Z -= QB
        gap = -np.vdot(Z, B)
        site_norms = row_norms(B)
        threshold: float | np.ndarray = 0.0
        for i, term in enumerate(self.terms):
            norms = site_norms if term.on_sites else term.norms(B)
            slopes = term.slopes(norms)
            objective += term.value(norms)
            gap += slopes @ norms
            if term.on_sites:
                threshold = threshold + slopes
            elif duals and (U := duals[i]) is not None:
                length = np.maximum(row_norms(U, term.size), np.finfo(float).tiny)
                U = U * term.per_row(np.minimum(slopes, length) / length)
                Z -= times(term.matrix(len(B)).T, U)
        violation = (row_norms(self.feasible(Z)) - threshold) / self.scales
        worst = violation.max(initial=0.0)
        gap += worst * max(2 * self.scales @ site_norms, worst)
        return self.relative(gap, float(objective)), violation
