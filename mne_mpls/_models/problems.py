"""Turn a method into a problem for the core, whose weights grow with alpha."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._utils.arrays import flat, row_norms
from ..core import SCAD
from ..core.internal import Problem, Term, largest_weight, linear_fit
from .settings import Settings
from .unknowns import Dense, Unknowns

# The L2 weight is this volume (mm³) times the L1 weight over the typical amplitude, so
# the two penalties balance when a source is spread over about as much tissue.
EXTENT_MM3 = 10_000.0


@dataclass(frozen=True)
class WeightedSites:
    """The sites in play, with their gain and weights, and data of unit norm."""

    X: np.ndarray
    F: np.ndarray
    mixing: np.ndarray | None  # F times this decides the support; None if all of F
    lam: np.ndarray  # relative L1 weights; infinite for sites that are ruled out
    l2: float  # the weight of the quadratic penalty, relative to those
    sites: np.ndarray  # among all, that the rows of X stand for
    scales: np.ndarray  # what each one's unknown is multiplied by to give its B
    pattern: np.ndarray | None = None  # a reference that gives each site's direction
    # The rest is for standardised models, whose ``scales`` are (sites, o, o).
    alpha: float | None = None  # that "auto" stands for
    stiffness: np.ndarray | None = None  # factors on both sides of the quadratic form
    dense: Dense | None = None  # in place of the unknowns' own

    def fitted(self, columns: np.ndarray) -> np.ndarray:
        """Return the part of F, or of coefficients for F, that the solver sees."""
        return columns if self.mixing is None else columns @ self.mixing

    def filtered(self, solved: Problem, B: np.ndarray) -> np.ndarray:
        """Apply a solution's linear filter to all of F."""
        return B if self.mixing is None else linear_fit(solved, B, self.F)

    def to_sites(self, B: np.ndarray) -> np.ndarray:
        """Turn the unknowns that are solved for into the sites' coefficients."""
        if self.scales.ndim == 1:
            return self.scales[:, None, None] * B
        return self.scales @ B

    def from_sites(self, B: np.ndarray) -> np.ndarray:
        """Do the reverse, up to a factor on each site."""
        return B if self.scales.ndim == 1 else np.linalg.solve(self.scales, B)


@dataclass(frozen=True)
class UnitProblem:
    """The problem at alpha = 1, and the way back to the sites' coefficients."""

    problem: Problem
    decode: Callable[[Problem, np.ndarray], np.ndarray]
    unit: float  # the factor that alpha = 1 puts on the relative weights


def pose_problems(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites
) -> tuple[UnitProblem, UnitProblem]:
    """Return the problem to choose alpha on, and the one to solve.

    They differ for dense models with signs. Those are slow to solve and have no weight
    that is simply known to empty them, so they borrow alpha from the unsigned model.
    """
    if settings.penalties.is_sparse:
        posed = _on_sites(unknowns, settings, weighted)
        return posed, posed
    make = _on_laplacian if settings.penalties.l1 else _ridge
    free = make(unknowns, settings, weighted)
    if settings.constraint is None:
        return free, free
    return free, _dense_with_signs(unknowns, settings, weighted, free.unit)


def _quadratic(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites
) -> sparse.csr_array | None:
    if settings.penalties.l2 is None or not weighted.l2:
        return None
    if len(weighted.sites) < len(unknowns.X):
        return weighted.l2 * unknowns.quadratic[weighted.sites][:, weighted.sites]
    if weighted.stiffness is not None:
        factors = sparse.diags_array(weighted.stiffness)
        return (weighted.l2 * factors @ unknowns.quadratic @ factors).tocsr()
    return weighted.l2 * unknowns.quadratic


def _on_sites(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites
) -> UnitProblem:
    allowed = np.flatnonzero(np.isfinite(weighted.lam))
    terms = [Term(weighted.lam)]
    if settings.penalties.scad:
        # SCAD bends where a site explains its weight's worth of data. With smoothing,
        # a source's amplitude is shared among all the sites that it covers.
        share = unknowns.design.graph.volumes.mean() / EXTENT_MM3
        bend = weighted.X.shape[1] * (min(share, 1.0) if settings.penalties.l2 else 1.0)
        terms = [Term(weighted.lam, shape=SCAD(bend))]
    if (
        settings.penalties.fusion
        and settings.smoothness
        and unknowns.differences.shape[0]
    ):
        lam = np.full(unknowns.differences.shape[0], settings.smoothness)
        terms.append(Term(lam, unknowns.differences))
    Y, Q = weighted.fitted(weighted.F), _quadratic(unknowns, settings, weighted)
    problem, lift = _constrain(
        Problem(weighted.X, Y, Q, tuple(terms)), settings, weighted
    )
    if len(allowed) < len(weighted.lam):
        problem = problem.restricted(allowed)[0]
    problem = replace(problem, has_prior=settings.is_adaptive)

    def decode(solved: Problem, B: np.ndarray) -> np.ndarray:
        if weighted.pattern is None:
            B = weighted.filtered(solved, B)
        full = np.zeros((len(weighted.lam), *B.shape[1:]))
        full[allowed] = B
        return lift(full)

    unit = largest_weight(problem) or 1.0
    return UnitProblem(problem.scaled(unit), decode, unit)


def _on_laplacian(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites
) -> UnitProblem:
    """Solve a LASSO or an elastic net in θ = Lβ."""
    Q = _quadratic(unknowns, settings, weighted)
    dense, Y = weighted.dense or unknowns.dense, weighted.fitted(weighted.F)
    problem = Problem(dense.X, Y, Q, (Term(weighted.lam),))
    unit = largest_weight(problem) or 1.0
    return UnitProblem(
        problem.scaled(unit), lambda p, B: dense.lift(weighted.filtered(p, B)), unit
    )


def _ridge(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites
) -> UnitProblem:
    """Solve within the row space of the gain, which has one unknown a channel."""
    dense = weighted.dense or unknowns.dense
    values, vectors = dense.spectrum
    kept = values > 1e-13 * values[-1]
    sizes, basis = np.sqrt(values[kept]), vectors[:, kept]
    unit = float(values.mean())  # as MNE scales lambda2
    Q = unit * sparse.eye_array(len(sizes), format="csr")

    def decode(_: Problem, B: np.ndarray) -> np.ndarray:
        theta = flat(dense.X) @ (basis / sizes @ B[:, 0])
        return dense.lift(theta.reshape(*dense.X.shape[:2], -1))

    return UnitProblem(Problem((basis * sizes).T[:, None], weighted.F, Q), decode, unit)


def _dense_with_signs(
    unknowns: Unknowns, settings: Settings, weighted: WeightedSites, unit: float
) -> UnitProblem:
    penalties = settings.penalties
    L = (weighted.dense or unknowns.dense).operator
    Q = (L.T @ L).tocsr()
    if penalties.l1:
        inner = _quadratic(unknowns, settings, weighted)
        Q = None if inner is None else (L.T @ inner @ L).tocsr()
    terms = (Term(weighted.lam, L),) if penalties.l1 else ()
    problem = Problem(weighted.X, weighted.fitted(weighted.F), Q, terms)
    problem, lift = _constrain(problem, settings, weighted)
    return UnitProblem(problem.scaled(unit), lambda _, B: lift(B), unit)


def _constrain(
    problem: Problem, settings: Settings, weighted: WeightedSites
) -> tuple[Problem, Callable[[np.ndarray], np.ndarray]]:
    """Add the sign constraint. Also return what turns solutions into coefficients."""
    p = len(problem.X)
    if settings.constraint is None:
        return problem, lambda B: B
    if weighted.pattern is None:
        return replace(problem, sign=np.full((p, 1, 1), settings.sign)), lambda B: B
    # Each site becomes one amplitude, which multiplies its unit pattern U.
    lengths = row_norms(weighted.fitted(weighted.pattern))
    U = weighted.pattern / np.where(lengths, lengths, np.inf)[:, None, None]
    fitted = weighted.fitted(U)
    X = (problem.X.transpose(0, 2, 1) @ fitted).reshape(p, 1, -1)
    Q = problem.Q
    if Q is not None:
        pairs, rows = Q.tocoo(), fitted.reshape(p, -1)
        overlap = np.einsum("ij,ij->i", rows[pairs.row], rows[pairs.col])
        overlap[pairs.row == pairs.col] = 1
        Q = sparse.csr_array((pairs.data * overlap, pairs.coords), shape=Q.shape)
    signed = Problem(X, problem.Y.reshape(-1, 1), Q, problem.terms, np.ones((p, 1, 1)))
    return signed, lambda amplitudes: amplitudes * U
