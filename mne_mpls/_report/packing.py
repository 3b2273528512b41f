"""Arrays as short texts for the page, which ``web/data.js`` unpacks."""

import base64
import gzip
from typing import Any, Literal

import numpy as np

Scale = Literal["plain", "root", "log"]
_DECADES = 6  # that a logarithmic scale keeps


def pack(values: np.ndarray) -> str:
    """Return compressed bytes as text, which cannot end a script or open a tag."""
    return base64.b64encode(gzip.compress(values.tobytes(), 4, mtime=0)).decode()


def pack_matrix(
    values: np.ndarray, x: np.ndarray, scale: Scale, budget: float
) -> tuple[dict[str, Any], float]:
    """Return a matrix at a byte a value, and the share of its top that is lost at most.

    Where that takes more than ``budget`` letters, its strongest components stand in
    for it.
    """
    shrunk = _shrink(values, scale)
    offset = (shrunk.max() + shrunk.min()) / 2 if scale == "log" else 0.0
    shrunk = shrunk - offset
    step = np.abs(shrunk).max() / 127 or 1.0
    codes = np.round(shrunk / step).astype(np.int8)
    packed = dict(rows=len(values), x=x.round(3).tolist(), scale=scale, step=step)
    changes = pack(np.diff(codes, axis=1, prepend=np.int8(0)))  # which wrap around
    if len(changes) <= budget or len(x) < 3:
        return packed | dict(offset=offset, codes=changes), 0.0

    rank = int(
        np.clip(0.75 * budget / (codes.any(axis=1).sum() + 4 * len(x)), 2, len(x))
    )
    courses = np.linalg.eigh(shrunk.T @ shrunk)[1][:, : -rank - 1 : -1].T
    shapes = shrunk @ courses.T
    steps = np.abs(shapes).max(axis=0).clip(1e-30) / 127
    codes, courses = np.round(shapes / steps).astype(np.int8), steps[:, None] * courses
    lost = np.abs(codes @ courses - shrunk).max() / (127 * step)
    parts = dict(codes=pack(codes), courses=pack(courses.astype("<f4")))
    return packed | parts | dict(offset=offset), float(lost)


def _shrink(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Give small values more of the byte's steps."""
    if scale == "log":
        return np.log10(values.clip(values.max() / 10**_DECADES or 1e-300))
    return np.sign(values) * np.sqrt(np.abs(values)) if scale == "root" else values
