"""What went into a map, and what was left out."""

from dataclasses import dataclass, field


@dataclass(kw_only=True)
class Usage:
    """The data of one condition of a recording. With none used, it is not mapped."""

    condition: str = ""
    unit: str = "trials"  # or "s"
    used: float | None = None
    left_out: dict[str, float] = field(default_factory=dict)  # by reason, in the unit
    steps: list[str] = field(default_factory=list)  # done to it, as methods sentences
    files: list[str] = field(default_factory=list)
    channels: int | None = None  # the good ones of the scalp that have a place
    channels_left_out: list[str] = field(default_factory=list)
