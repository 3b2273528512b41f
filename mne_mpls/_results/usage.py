"""What went into a map, and what was left out."""

from dataclasses import dataclass, field


@dataclass(kw_only=True)
class Usage:
    """The data of one condition of a recording."""

    condition: str = ""
    unit: str = "trials"  # or "s"
    used: float | None = None
    left_out: dict[str, float] = field(default_factory=dict)  # by reason, in the unit
    steps: list[str] = field(default_factory=list)  # done to it, as methods sentences
