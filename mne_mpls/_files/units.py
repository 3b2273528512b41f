"""The unit of a file's EEG: what is said of it, held against the values."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._sensors.montage import electrode_rows
from .._sensors.recording import read, sample_raw
from .._utils.warnings import warn
from .assembling import with_samples
from .record import MICRO, FileError, RecordingFile

# The micro sign is also met as its bytes in UTF-8 and Shift JIS, read as Latin-1.
_PREFIXES = {
    "": 1.0,
    "m|milli": 1e-3,
    "[uµμ]|âµ|î¼|\x83ê|mi[ck]ro|mc": MICRO,
    "n|nano": 1e-9,
}
_NAMES = {1.0: "V", 1e-3: "mV", MICRO: "uV", 1e-9: "nV"}
# In V, from peak to peak: from a grand average to unfiltered EEG that drifts.
_SMALLEST, _LARGEST = 2e-7, 2e-2


def volts(unit: str) -> float | None:
    """Return the volts in a unit, however it is spelled. None means no voltage."""
    word = re.sub(r"[\s\0()\[\]]", "", unit.lower())
    found = (n for p, n in _PREFIXES.items() if re.fullmatch(f"({p})v(olts?)?", word))
    return next(found, None)


def is_plausible(sample: np.ndarray) -> bool:
    """Tell whether (channels, times) in volts have the size of EEG."""
    return _SMALLEST < _span(sample) < _LARGEST


def to_volts(sample: np.ndarray, stated: Sequence[str], given: str | None) -> float:
    """Return the factor to volts: the first that is said and makes EEG of the values.

    ``stated`` are the words of the file and its sidecars, and ``given`` the user's.
    """
    said = [one for one in map(volts, [*stated, given or ""]) if one]
    size = _span(sample)
    # Between these, EEG in millivolts would be as plausible.
    guess = MICRO if size > 0.3 else 1.0 if 0 < size < 3e-4 else None
    fitting = [one for one in [*said, guess] if one and is_plausible(one * sample)]
    factor = next(iter([*fitting, *said]), guess)
    if factor is None:
        raise FileError(
            f"The file does not give its unit, and channels that span {size:.2g} could "
            "be in several. Give `file_unit`."
        )
    if not said:
        warn(
            f"The file does not give its unit. Its channels span about {size:.2g}, so "
            f"it was taken as {_NAMES[factor]}. If it is another, give `file_unit`."
        )
    elif factor != said[0]:
        warn(
            f"The unit is said to be {_NAMES[said[0]]}, but no EEG spans {size:.2g} of "
            f"those. It was taken as {_NAMES[factor]}."
        )
    elif given and factor != volts(given):
        warn(f"`file_unit` has no effect, as the file's unit is {_NAMES[factor]}.")
    return factor


def in_volts(recording: RecordingFile, given: str | None) -> RecordingFile:
    """Rescale the electrodes whose unit the reader has not got right."""
    if (raw := recording.raw) is None or not recording.units:
        return recording
    groups = defaultdict(list)
    for row in electrode_rows(raw.info):
        groups[recording.units[row]].append(row)
    known = Counter(
        word for unit, own in groups.items() for word in unit.stated * len(own)
    )
    usual = [word for word, _ in known.most_common() if volts(word)][:1]
    sample, scales = sample_raw(raw, [(0, raw.n_times)]), np.ones(len(raw.ch_names))
    for unit, rows in groups.items():
        own = sample[rows] / unit.applied
        stated = unit.stated if any(map(volts, unit.stated)) else usual
        scales[rows] = to_volts(own, stated, given) / unit.applied
    if np.allclose(scales, 1):
        return recording
    scaled = with_samples(raw, lambda a, b: scales[:, None] * read(raw, a, b))
    return replace(recording, raw=scaled)


def _span(sample: np.ndarray) -> float:
    """Return the usual channel's range, over a stretch too short for much drift."""
    finite = sample[np.isfinite(sample).all(axis=1)]
    if not finite.size:
        return 0.0
    parts = np.array_split(finite, max(finite.shape[1] // 1000, 1), axis=1)
    spans = np.array([np.ptp(part, axis=1) for part in parts])
    return float(np.median(spans[spans > 0])) if spans.any() else 0.0
