"""Remember what a source estimate measures, so that pictures can say so.

MNE's estimates have no unit. An attribute survives their copies and arithmetic, but
not a file; without it, the unit is inferred from the size of the values.
"""

from functools import partial
from typing import Any

import numpy as np

from .._sources.sources import Estimate

_ATTRIBUTE = "mpls_unit"
# The factor from the data to the numbers shown, and the label that goes with them.
UNITS = {
    "current": (1e9, "nA·m"),
    "power": (1e18, "(nA·m)²"),
    "psd": (1e18, "(nA·m)²/Hz"),
    "relative": (1.0, "Relative power"),
    "dB": (1.0, "dB"),
    "selection": (1.0, "Selection frequency"),
    "asd": (1e9, "nA·m/√Hz"),
}
_ROOTS = {"power": "current", "psd": "asd"}
_SQUARES = {root: square for square, root in _ROOTS.items()}


def with_unit(stc: Estimate, unit: str) -> Estimate:
    """Mark an estimate with a key of ``UNITS``."""
    setattr(stc, _ATTRIBUTE, (unit, _largest(stc)))
    # These methods build a new estimate, or change the unit. A subclass would not do,
    # since MNE refuses arithmetic between two classes.
    for method in ("mean", "bin", "in_label", "sqrt"):
        if hasattr(stc, method):
            setattr(stc, method, partial(_keep_unit, stc, method))
    return stc


def unit_of(stc: Estimate, unit: str | None) -> tuple[float, str]:
    """Return the factor and label for the unit given, or else the estimate's own."""
    unit = _own_unit(stc) if unit is None else unit
    return UNITS.get(unit, (1.0, str(unit)))


def is_power(stc: Estimate) -> bool:
    """Tell whether an estimate holds squares of currents."""
    return unit_of(stc, None) in [UNITS[key] for key in ("power", "psd", "relative")]


def _own_unit(stc: Estimate) -> str:
    largest = _largest(stc)
    # Currents peak far above 1e-14 A·m, and their squares far below.
    guess = "power" if 0 < largest < 1e-14 else "current"
    unit, marked = getattr(stc, _ATTRIBUTE, (guess, largest))
    if unit not in UNITS or UNITS[unit][0] == 1:
        return unit
    # Values near one are ratios, or statistics that were put into a copy of a map.
    if largest > 1e-4:
        return "Value"
    # A root halves the exponent of such small numbers, and a square doubles it.
    exponent = np.log(largest) / np.log(marked) if largest and 0 < marked < 1e-4 else 1
    if exponent < 0.65:
        return _ROOTS.get(unit, unit)
    return _SQUARES.get(unit, unit) if exponent > 1.7 else unit


def _keep_unit(stc: Estimate, method: str, *args: Any, **kwargs: Any) -> Estimate:
    unit, result = _own_unit(stc), getattr(type(stc), method)(stc, *args, **kwargs)
    return with_unit(result, _ROOTS.get(unit, "Value") if method == "sqrt" else unit)


def _largest(stc: Estimate) -> float:
    return float(max(stc.data.max(initial=0), -stc.data.min(initial=0)))
