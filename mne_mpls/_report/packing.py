"""Arrays as short texts for the page, which ``web/data.js`` unpacks."""

import base64
import gzip
from typing import Any, Literal

import numpy as np

Scale = Literal["plain", "root", "log"]
_DECADES = 6  # that a logarithmic scale keeps
_SMALLEST = -18  # the power of ten below which three digits become zero
_DENSEST = 2  # values to a letter, more than three digits are ever packed at


def pack(values: np.ndarray) -> str:
    """Return compressed bytes as text, which cannot end a script or open a tag."""
    return base64.b64encode(gzip.compress(values.tobytes(), 4, mtime=0)).decode()


def pack_matrix(
    values: np.ndarray, x: np.ndarray, scale: Scale, budget: float, kept: np.ndarray
) -> dict[str, Any]:
    """Return every value to three digits, if that fits into ``budget`` letters.

    Otherwise only the columns ``kept`` are packed, roughly, and the page says so.
    """
    if np.count_nonzero(values) <= _DENSEST * budget:
        changes = np.diff(_to_digits(values), axis=1, prepend=np.int16(0))
        # All low bytes and then all high ones, which compresses better.
        codes = pack(changes.astype("<i2").ravel().view(np.uint8).reshape(-1, 2).T)
        if len(codes) <= budget:
            exact = dict(scale="digits", offset=_SMALLEST, codes=codes)
            return dict(rows=len(values), x=x.round(3).tolist()) | exact
    return _simplify(values[:, kept], x[kept], scale, budget)


def _to_digits(values: np.ndarray) -> np.ndarray:
    """Return each value's place among the numbers of three digits, 900 a decade."""
    size = np.abs(values).clip(10.0**_SMALLEST, 10.0**-_SMALLEST)
    power = np.floor(np.log10(size))
    places = 900 * (power - _SMALLEST) + np.round(size / 10 ** (power - 2)) - 100
    return (np.sign(values) * places).astype(np.int16)


def _simplify(
    values: np.ndarray, x: np.ndarray, scale: Scale, budget: float
) -> dict[str, Any]:
    """Return a byte a value, or if that is too much, the strongest components."""
    shrunk = _shrink(values, scale)
    offset = (shrunk.max() + shrunk.min()) / 2 if scale == "log" else 0.0
    shrunk = shrunk - offset
    step = np.abs(shrunk).max() / 127 or 1.0
    codes = np.round(shrunk / step).astype(np.int8)
    packed = dict(rows=len(values), x=x.round(3).tolist(), scale=scale, step=step)
    changes = pack(np.diff(codes, axis=1, prepend=np.int8(0)))  # which wrap around
    if len(changes) <= budget or len(x) < 3:
        return packed | dict(offset=offset, codes=changes)

    rank = int(
        np.clip(0.75 * budget / (codes.any(axis=1).sum() + 4 * len(x)), 2, len(x))
    )
    courses = np.linalg.eigh(shrunk.T @ shrunk)[1][:, : -rank - 1 : -1].T
    shapes = shrunk @ courses.T
    steps = np.abs(shapes).max(axis=0).clip(1e-30) / 127
    codes, courses = np.round(shapes / steps).astype(np.int8), steps[:, None] * courses
    parts = dict(codes=pack(codes), courses=pack(courses.astype("<f4")))
    return packed | parts | dict(offset=offset)


def _shrink(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Give small values more of the byte's steps."""
    if scale == "log":
        return np.log10(values.clip(values.max() / 10**_DECADES or 1e-300))
    return np.sign(values) * np.sqrt(np.abs(values)) if scale == "root" else values
