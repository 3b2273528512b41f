"""Resting maps, signals of regions, waveforms and induced power."""
