"""The units in which sensors' data are shown."""

import mne

SENSOR_UNITS = {"eeg": (1e6, "µV"), "mag": (1e15, "fT"), "grad": (1e13, "fT/cm")}


def first_kind(info: mne.Info, used: list[str]) -> tuple[list[str], float, str]:
    """Return the channels of one type, EEG if there is any, and their unit."""
    types = info.get_channel_types(used)
    kind = next(kind for kind in SENSOR_UNITS if kind in types)
    picks = [name for name, own in zip(used, types, strict=True) if own == kind]
    return picks, *SENSOR_UNITS[kind]
