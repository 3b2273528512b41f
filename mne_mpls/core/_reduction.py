"""Check a user's arrays and penalties, and put them into the solvers' form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._utils.arrays import flat
from .._utils.checks import check_array, check_real
from ._linalg import Inverse, invert, principal_columns
from ._penalties import L1, L2, Penalty
from ._problem import Problem, Term


@dataclass(frozen=True)
class Reduction:
    """A problem, and the exact changes of variables that led to it."""

    bare: Problem  # without the quadratic penalties
    quadratics: tuple[tuple[float, sparse.csr_array | None], ...]  # their λ and L
    inverse: Inverse | None  # the problem is in θ = Lβ
    basis: np.ndarray | None  # the problem's Y is y @ basis.T
    shape: tuple[int, ...]  # of the user's coefficients

    @cached_property
    def problem(self) -> Problem:
        """The whole problem, with the quadratic penalties summed into Q."""
        Q, p = None, len(self.bare.X)
        for lam, L in self.quadratics:
            gram = sparse.eye_array(p, format="csr") if L is None else L.T.tocsr() @ L
            gram.data *= lam
            Q = gram if Q is None else Q + gram
        return replace(self.bare, Q=Q, known_scales=self.bare.scales)

    def coef(self, B: np.ndarray) -> np.ndarray:
        """Return the user's coefficients for a solution of the problem."""
        coef = flat(B if self.inverse is None else self.inverse.solve(B))
        if self.basis is None:
            return coef.reshape(self.shape)
        rows = np.flatnonzero(coef.any(axis=1))
        full = np.zeros(self.shape)
        full[rows] = coef[rows] @ self.basis
        return full


def reduce_problem(X: ArrayLike, y: ArrayLike, penalties: Any, sign: Any) -> Reduction:
    """Check the arguments of ``solve`` and simplify the problem."""
    X, y = check_real("X", X, 2), check_array("y", y, 1, 2)
    n, p = X.shape
    if len(y) != n:
        raise ValueError(f"X has {n} rows and y has {len(y)}; they must match.")
    if not X.size or not y.size:
        raise ValueError(f"X and y must not be empty, got {X.shape} and {y.shape}.")
    penalties = [penalty for penalty in _check_penalties(penalties, p) if penalty.lam]
    sign = _check_sign(sign, p)

    o, operators = _factor_components(penalties, p)
    Xt = np.ascontiguousarray(X.T).reshape(p // o, o, n)
    inverse = _common_inverse(operators) if sign is None else None
    if inverse is not None:
        Xt, operators = inverse.solve(Xt, transposed=True), [None] * len(operators)

    Y, basis = y.reshape(n, -1), None
    if sign is None and Y.shape[1] > n:
        Y, basis = principal_columns(Y)

    pairs = list(zip(penalties, operators, strict=True))
    quadratics = tuple((pen.lam, L) for pen, L in pairs if type(pen) is L2)
    terms = _gather([pair for pair in pairs if type(pair[0]) is not L2], p // o, o)
    sign = None if sign is None else sign.reshape(-1, o, 1)
    bare = Problem(Xt, Y, None, terms, sign)
    if not np.isfinite(bare.scales).all():  # which saves a pass over X
        check_array("X", X, 2)
    return Reduction(bare, quadratics, inverse, basis, (p, *y.shape[1:]))


def _check_penalties(penalties: Any, p: int) -> list[Penalty]:
    penalties = list(penalties) if isinstance(penalties, list | tuple) else [penalties]
    for penalty in penalties:
        if not isinstance(penalty, Penalty):
            raise TypeError(
                "penalties must be L1, L2, SCAD or other subclasses of Penalty, got "
                f"{penalty!r}."
            )
        m, columns = (p, p) if penalty.operator is None else penalty.operator.shape
        if columns != p:
            raise ValueError(
                f"The operator of {penalty} has {columns} columns and X has {p}; "
                "they must match."
            )
        groups, rest = divmod(m, penalty.group_size)
        if rest:
            raise ValueError(
                f"group_size {penalty.group_size} does not divide the {m} rows of "
                f"{penalty}."
            )
        if penalty.weights is not None and len(penalty.weights) != groups:
            raise ValueError(
                f"{penalty} has {groups} groups and {len(penalty.weights)} weights; "
                "they must match."
            )
    return penalties


def _check_sign(sign: Any, p: int) -> np.ndarray | None:
    if sign is None:
        return None
    sign = check_array("sign", sign, 0, 1)
    if sign.shape not in ((), (p,)):
        raise ValueError(f"sign has {len(sign)} entries and X has {p} columns.")
    if len(wrong := sign[sign != np.sign(sign)]):
        raise ValueError(f"sign must hold only -1, 0 and +1, got {wrong[0]:g}.")
    return np.full(p, sign) if sign.any() else None


def _factor_components(
    penalties: Sequence[Penalty], p: int
) -> tuple[int, list[sparse.csr_array | None]]:
    """Find o such that every operator is L ⊗ I_o, and return it with the L's."""
    operators = [penalty.operator for penalty in penalties]
    o = gcd(*(pen.group_size for pen in penalties if type(pen) is not L2))
    if o < 2 or p % o:
        return 1, operators
    factors = [None if L is None else L[::o, ::o] for L in operators]
    for L, factor in zip(operators, factors, strict=True):
        if L is not None and not _equal(L, sparse.kron(factor, sparse.eye_array(o))):
            return 1, operators
    return o, factors


def _common_inverse(operators: Sequence[sparse.csr_array | None]) -> Inverse | None:
    """Invert the operator, if all penalties share one and it can be inverted."""
    if not operators or any(L is None for L in operators):
        return None
    shared = all(_equal(operators[0], L) for L in operators[1:])
    return invert(operators[0]) if shared else None


def _equal(A: sparse.sparray, B: sparse.sparray) -> bool:
    return A.shape == B.shape and not (A != B).nnz


def _gather(
    penalties: Sequence[tuple[Penalty, sparse.csr_array | None]], p: int, o: int
) -> tuple[Term, ...]:
    """Turn penalties into terms, with the L1 penalties on sites summed into one."""
    on_sites, terms = np.zeros(p), []
    for penalty, L in penalties:
        size = penalty.group_size // o
        lam = np.full((p if L is None else L.shape[0]) // size, penalty.lam)
        if penalty.weights is not None:
            lam *= penalty.weights
        term = Term(lam, L, size, None if type(penalty) is L1 else penalty)
        if term.on_sites and term.shape is None:
            on_sites += lam
        elif lam.any():
            terms.append(term)
    if on_sites.any():
        terms.insert(0, Term(on_sites))
    return tuple(sorted(terms, key=lambda term: not term.on_sites))
