"""Remember what a source estimate measures, so that pictures can say so.

MNE's estimates have no unit. An attribute survives their copies and arithmetic, but
not a file; without it, the unit is inferred from the size of the values.
"""

from ._design.sources import Estimate

_ATTRIBUTE = "mpls_unit"
# The factor from the data to the numbers shown, and the label that goes with them.
UNITS = {
    "current": (1e9, "nA·m"),
    "power": (1e18, "(nA·m)²"),
    "psd": (1e18, "(nA·m)²/Hz"),
    "relative": (1.0, "Relative power"),
    "selection": (1.0, "Selection frequency"),
}


def with_unit(stc: Estimate, unit: str) -> Estimate:
    """Mark an estimate with a key of ``UNITS``."""
    setattr(stc, _ATTRIBUTE, unit)
    return stc


def unit_of(stc: Estimate, unit: str | None) -> tuple[float, str]:
    """Return the factor and label for the unit given, or else the estimate's own."""
    if unit is None:
        # Currents peak far above 1e-14 A·m, and their squares far below. Values near
        # one are ratios, or statistics that were put into a copy of a map.
        largest = max(stc.data.max(initial=0), -stc.data.min(initial=0))
        guess = "power" if 0 < largest < 1e-14 else "current"
        unit = getattr(stc, _ATTRIBUTE, guess)
        if largest > 1e-4 and UNITS[unit][0] != 1:
            unit = "Value"
    return UNITS.get(unit, (1.0, str(unit)))


def is_power(stc: Estimate) -> bool:
    """Tell whether an estimate holds squares of currents."""
    return unit_of(stc, None) in [UNITS[key] for key in ("power", "psd", "relative")]
