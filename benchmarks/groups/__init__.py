"""The false positives and the power of group tests."""
