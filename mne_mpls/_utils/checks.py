"""Checks on arguments that several entry points share."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .memory import free_memory


def check_option(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Refuse a value that is not one of those allowed."""
    if not isinstance(value, str | Real | None) or value not in allowed:
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"Unknown {name} {value!r}. Use one of: {options}.")


def check_type(name: str, value: Any, types: Any, wanted: str) -> None:
    """Refuse a value of the wrong class."""
    if not isinstance(value, types):
        raise TypeError(f"{name} must be {wanted}, got {type(value).__name__}.")


def check_number(
    name: str, value: Any, *, positive: bool = False, most: float = np.inf
) -> float:
    """Return a finite, non-negative number as a float."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if not np.isfinite(number) or not 0 <= number <= most or (positive and not number):
        wanted = "positive" if positive else "non-negative"
        limit = "finite" if most == np.inf else f"at most {most:g}"
        raise ValueError(f"{name} must be {wanted} and {limit}, got {value}.")
    return number


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(
            f"{name} must be an integer of at least {least}, got {value!r}."
        )
    return int(value)


def check_array(name: str, value: Any, *ndim: int) -> np.ndarray:
    """Return finite real numbers as a float array, with one of the given ranks."""
    array = check_real(name, value, *ndim)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} has NaN or infinite values, the first at {where}.")
    return array


def check_real(name: str, value: Any, *ndim: int) -> np.ndarray:
    """Return real numbers, finite or not, as a float array with one of these ranks."""
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise TypeError(
            f"{name} must be a dense array of real numbers, got "
            f"{type(value).__name__} of {array.dtype}."
        )
    if array.ndim not in ndim:
        wanted = " or ".join(map(str, ndim))
        raise ValueError(
            f"{name} must have {wanted} dimensions, got shape {array.shape}."
        )
    return array.astype(float, copy=False)


def check_memory(n_values: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, a job that needs more floats than can fit."""
    needed, free = 8 * n_values, free_memory()
    if needed > free:
        raise MemoryError(
            f"{what} would need {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB are free. {remedy}"
        )
