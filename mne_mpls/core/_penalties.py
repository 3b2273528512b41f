"""The penalties that users combine."""

from abc import ABC, abstractmethod
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._utils.checks import check_array, check_count, check_number


class Penalty(ABC):
    r"""Base class of penalties :math:`\lambda \sum_i \gamma_i\, g(\|(L\beta)_i\|)`.

    A subclass gives :meth:`g` and :meth:`g_prime`. The function must not decrease,
    and must not grow faster than a square: :math:`g'(t)/t` does not increase.

    Parameters
    ----------
    lam : float
        The weight :math:`\lambda \ge 0`.
    operator : array-like | sparse matrix, shape (m, p) | None
        The operator :math:`L`; by default the identity.
    weights : array-like, shape (m / group_size,) | None
        The weights :math:`\gamma_i \ge 0`; by default 1.
    group_size : int
        The norm is taken over consecutive blocks of this many rows of
        :math:`L\beta`, and over all its columns.

    Attributes
    ----------
    concave : bool
        Set it to True in a subclass whose ``g`` is concave, so that AMNR and sign
        constraints can be used with it.
    """

    concave = False

    def __init__(
        self,
        lam: float,
        operator: Any = None,
        weights: ArrayLike | None = None,
        group_size: int = 1,
    ) -> None:
        self.lam = check_number("lam", lam)
        self.group_size = check_count("group_size", group_size)
        self.operator = None if operator is None else _check_operator(operator)
        self.weights = None if weights is None else check_array("weights", weights, 1)
        if self.weights is not None and (self.weights < 0).any():
            raise ValueError(
                f"weights must be non-negative, got {self.weights.min():g}."
            )

    def __repr__(self) -> str:
        on = "" if self.operator is None else f", operator {self.operator.shape}"
        return f"<{type(self).__name__} | lam {self.lam:g}{on}>"

    @abstractmethod
    def g(self, t: np.ndarray) -> np.ndarray:
        """Evaluate the penalty function.

        Parameters
        ----------
        t : ndarray
            Non-negative norms.

        Returns
        -------
        value : ndarray
            The function at each norm.
        """

    @abstractmethod
    def g_prime(self, t: np.ndarray) -> np.ndarray:
        """Evaluate the derivative, from the right at zero.

        Parameters
        ----------
        t : ndarray
            Non-negative norms.

        Returns
        -------
        slope : ndarray
            The finite derivative at each norm.
        """


class L1(Penalty):
    r"""The sparsity penalty :math:`\lambda \sum_i \gamma_i \|(L\beta)_i\|`.

    Parameters
    ----------
    lam : float
        The weight :math:`\lambda \ge 0`.
    operator : array-like | sparse matrix, shape (m, p) | None
        The operator :math:`L`; by default the identity.
    weights : array-like, shape (m / group_size,) | None
        The weights :math:`\gamma_i \ge 0`; by default 1.
    group_size : int
        The norm is taken over consecutive blocks of this many rows of
        :math:`L\beta`, and over all its columns.
    """

    concave = True

    def g(self, t: np.ndarray) -> np.ndarray:
        """Return ``t``."""
        return t

    def g_prime(self, t: np.ndarray) -> np.ndarray:
        """Return ones."""
        return np.ones_like(t)


class L2(Penalty):
    r"""The quadratic penalty :math:`(\lambda/2) \|L\beta\|^2`.

    Parameters
    ----------
    lam : float
        The weight :math:`\lambda \ge 0`.
    operator : array-like | sparse matrix, shape (m, p) | None
        The operator :math:`L`; by default the identity.
    """

    def __init__(self, lam: float, operator: Any = None) -> None:
        super().__init__(lam, operator)

    def g(self, t: np.ndarray) -> np.ndarray:
        """Return half the square of ``t``."""
        return t**2 / 2

    def g_prime(self, t: np.ndarray) -> np.ndarray:
        """Return ``t``."""
        return t


class SCAD(Penalty):
    r"""The smoothly clipped absolute deviation of Fan and Li (2001).

    It equals :class:`L1` up to a norm of :math:`\lambda` and is flat beyond
    :math:`a\lambda`, so large coefficients are not shrunk. These thresholds assume
    columns of unit norm. It is not convex: solvers return a stationary point.

    Parameters
    ----------
    lam : float
        The weight :math:`\lambda \ge 0`.
    operator : array-like | sparse matrix, shape (m, p) | None
        The operator :math:`L`; by default the identity.
    weights : array-like, shape (m / group_size,) | None
        Factors :math:`\gamma_i \ge 0` on each block's penalty; by default 1.
    group_size : int
        The number of consecutive rows in a block.
    a : float
        Where the penalty turns flat, in units of ``lam``; more than 2.
    """

    concave = True

    def __init__(
        self,
        lam: float,
        operator: Any = None,
        weights: ArrayLike | None = None,
        group_size: int = 1,
        *,
        a: float = 3.7,
    ) -> None:
        super().__init__(lam, operator, weights, group_size)
        self.a = check_number("a", a)
        if self.a <= 2:
            raise ValueError(f"a must be greater than 2, got {a}.")

    def g(self, t: np.ndarray) -> np.ndarray:
        """Return the penalty divided by ``lam``."""
        span = (self.a - 1) * self.lam
        bend = np.clip(t - self.lam, 0, span)
        return np.minimum(t, self.lam) + bend - bend**2 / (2 * span)

    def g_prime(self, t: np.ndarray) -> np.ndarray:
        """Return a slope that falls from one to zero."""
        return np.clip((self.a - t / self.lam) / (self.a - 1), 0, 1)


def _check_operator(operator: Any) -> sparse.csr_array:
    if not sparse.issparse(operator):
        return sparse.csr_array(check_array("operator", operator, 2))
    if operator.ndim != 2:
        raise ValueError(f"operator must have 2 dimensions, got {operator.shape}.")
    # A new shell for the arrays takes a tenth of the time of SciPy's constructor.
    is_ready = type(operator) is sparse.csr_array
    operator = copy(operator) if is_ready else sparse.csr_array(operator)
    operator.data = check_array("operator", operator.data, 1).copy()
    # Products are quicker with the smallest indices that will do.
    index = np.int32 if max(*operator.shape, operator.nnz) < 2**31 else np.int64
    operator.indices = operator.indices.astype(index)
    operator.indptr = operator.indptr.astype(index)
    if not operator.data.all():
        operator.eliminate_zeros()
    return operator
