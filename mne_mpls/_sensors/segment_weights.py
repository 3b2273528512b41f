"""Turn down the segments of a recording that an artefact fills.

An artefact is loud over a wide range of frequencies, and a burst of a rhythm within an
octave or two. So each segment's power in each octave is divided by the recording's
median, and the third largest of these ratios, r, gives the weight min(1, (3 / r)²).
"""

from dataclasses import dataclass

import numpy as np

HIGHEST = 48.0  # Hz, below the mains
_OCTAVES = np.array([1, 2, 4, 8, 16, 32, HIGHEST])  # their edges
_BREADTH = 3  # octaves, over which an artefact is loud
_LOUD = 3.0  # times the median power; stationary EEG stays below it
TURNED_DOWN = 0.5  # a segment is counted as that, below this weight


@dataclass(frozen=True)
class SegmentWeights:
    """The usual power in each octave, and the bins that it is summed over."""

    octaves: np.ndarray  # (octaves, bins), of zeros and ones
    usual: np.ndarray

    @classmethod
    def learn(cls, freqs: np.ndarray, power: np.ndarray) -> "SegmentWeights":
        """Learn from the power of some segments, as (bins, segments)."""
        octaves = (freqs >= _OCTAVES[:-1, None]) & (freqs < _OCTAVES[1:, None])
        usual = np.median(octaves @ power, axis=1)
        return cls(1.0 * octaves[usual > 0], usual[usual > 0])

    def of(self, power: np.ndarray) -> np.ndarray:
        """Return each segment's weight."""
        if len(self.usual) < _BREADTH:
            return np.ones(power.shape[1])
        ratios = np.sort(self.octaves @ power / self.usual[:, None], axis=0)
        return (_LOUD / ratios[-_BREADTH].clip(_LOUD)) ** 2
