"""The measurements behind the manual's tables."""
