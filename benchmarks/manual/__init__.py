"""The manual's pictures that no other benchmark draws."""
