"""The options that say how a study's group is tested."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GroupOptions:
    """What is tested, in every analysis."""
