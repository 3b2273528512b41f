"""Source power from cross-spectra."""
