"""What a source estimate measures, so that pictures can say so.

MNE's estimates have no unit. It is in the map's record, and without one it is inferred
from the size of the values.
"""

from typing import Any

from .._sources.provenance import Provenance
from .._sources.registry import is_combination, recognise, remember
from .._sources.sources import Estimate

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
SQUARED = ("power", "psd", "relative")
_RATIOS = ("relative", "dB", "selection")
_ROOTS = {"power": "current", "psd": "asd"}
_SQUARES = {root: square for square, root in _ROOTS.items()}
_FINEST_HZ = 0.1  # a step of a spectrum, and far more than one between samples in s


def with_unit(stc: Estimate, unit: str) -> Estimate:
    """Note that a new estimate is in a unit: a key of ``UNITS``, or a label."""
    return remember(stc, Provenance(unit))


def unit_of(stc: Estimate, unit: str | None) -> tuple[float, str]:
    """Return the factor and label for the unit given, or else the estimate's own."""
    unit = find_unit(stc) if unit is None else unit
    return UNITS.get(unit, (1.0, str(unit)))


def is_power(stc: Estimate) -> bool:
    """Tell whether an estimate holds squares of currents."""
    return find_unit(stc) in SQUARED


def find_unit(stc: Estimate) -> str:
    """Return an estimate's key of ``UNITS``, or its label."""
    match = recognise(stc)
    unit = match.record.unit if match else ""
    is_physical = UNITS.get(unit, (1.0,))[0] != 1
    if match and unit and not is_physical and not match.is_scaled:
        return unit if match.exponent == 1 else "Value"
    # Values near one are ratios, or statistics that were put into a copy of a map.
    if (largest := max(stc.data.max(initial=0), -stc.data.min(initial=0))) > 1e-4:
        return next((one for one in _RATIOS if is_combination(stc, one)), "Value")
    if match and is_physical and match.factor > 0:
        changed = _ROOTS if match.exponent < 1 else _SQUARES
        return unit if match.exponent == 1 else changed.get(unit, "Value")
    if match and unit and not largest:
        return unit
    # Currents peak far above 1e-14 A·m, and their squares far below.
    if not 0 < largest < 1e-14:
        return "current"
    return "psd" if len(stc.times) > 1 and stc.tstep >= _FINEST_HZ else "power"


def _keep_unit(stc: Estimate, method: str, *args: Any, **kwargs: Any) -> Estimate:
    """Call MNE's method. Maps that releases 0.1 and 0.2 pickled name this function."""
    return getattr(type(stc), method)(stc, *args, **kwargs)
