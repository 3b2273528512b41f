"""A study's mean maps and tests."""
