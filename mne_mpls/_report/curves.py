"""The waveforms and spectra that go with a map."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._results.layout import AVERAGES, FolderSettings
from .._results.records import MapRecord
from .._results.tsv import read_tsv
from .._sensors.bands import BANDS
from .._sensors.montage import is_referential, read_montage
from .._sensors.units import first_kind
from .._summaries.units import UNITS
from .._utils.texts import printable
from .scenes import Shown

TIME, FREQUENCY = "Time (ms)", "Frequency (Hz)"


@dataclass(frozen=True)
class Curves:
    """Named curves over one axis."""

    names: list[str]
    x: np.ndarray
    values: np.ndarray  # (names, x)
    axis: str
    unit: str

    @property
    def is_spectrum(self) -> bool:
        """Whether they are of power, and best drawn by their logarithm."""
        return self.axis == FREQUENCY


def sensor_curves(shown: Shown) -> Curves | None:
    """Return the channels' waveforms or spectra, with EEG in the average reference."""
    record, described = shown.record, shown.described
    if record is None:
        return None
    if file := record.sensors.spectra.get(described.condition):
        table = _read_table(shown.folder / file)
        is_eeg = table.columns[1] in record.sensors.electrodes
        return _from_table(table, "µV²/Hz" if is_eeg else "Power per Hz")
    used = record.maps[0].fit.get("channels")
    if not used or not (shown.folder / AVERAGES).exists():
        return None
    for evoked in _read_averages(shown.folder / AVERAGES):
        if evoked.comment == described.condition:
            return _from_average(evoked, used)
    return None


def residual_curves(shown: Shown, measured: Curves | None) -> Curves | None:
    """Return what the map's sources leave of the channels' waveforms."""
    if not shown.described.fitted or measured is None:
        return None
    (evoked,) = _read_averages(shown.folder / shown.described.fitted)
    fitted = _from_average(evoked, measured.names)
    start = np.abs(measured.x - fitted.x[0]).argmin()
    left = measured.values[:, start : start + len(fitted.x)] - fitted.values
    return Curves(fitted.names, fitted.x, left, TIME, fitted.unit)


def region_curves(shown: Shown) -> Curves | None:
    """Return each region's signed waveform, or its spectrum, by the run's method."""
    record = shown.record
    if record is None or any(one is shown.described for one in record.compared):
        return None
    if record.spectra:
        return _select(shown, record.spectra.table, UNITS["psd"][1])
    return _select(shown, record.waveforms, UNITS[shown.described.unit][1])


def peak_curves(shown: Shown, condition: str) -> Curves | None:
    """Return the waveforms of a map's peaks, in any condition of its recording."""
    unit = UNITS[shown.described.unit][1]
    return _select(shown, shown.described.waveforms, unit, condition)


def span_of(settings: FolderSettings, described: MapRecord) -> list[float] | None:
    """Return a map's window in ms, or its band in Hz."""
    if described.window:
        return [1000 * time for time in described.window]
    given = settings.options.get("bands") or ()
    bands = {name: edges for name, *edges in given} or BANDS
    return list(bands.get(described.band, ())) or None


def _select(
    shown: Shown, file: str, unit: str, condition: str | None = None
) -> Curves | None:
    if not file:
        return None
    table = _read_table(shown.folder / file)
    condition = shown.described.condition if condition is None else condition
    own = table["condition"] == printable(condition)
    if "band" in table:
        own &= table["band"] == printable(shown.described.band)
    return _from_table(table[own], unit) if own.any() else None


def _from_table(table: pd.DataFrame, unit: str) -> Curves | None:
    """Take the columns that follow the time or the frequency."""
    at = next(i for i, name in enumerate(table) if name in ("time", "frequency"))
    x, values = table.iloc[:, at].to_numpy(float), table.iloc[:, at + 1 :]
    x, axis = (1000 * x, TIME) if table.columns[at] == "time" else (x, FREQUENCY)
    data = np.nan_to_num(values.to_numpy(float).T)
    return Curves(list(values), x, data, axis, unit) if data.size else None


def _from_average(evoked: mne.Evoked, used: list[str]) -> Curves:
    picks, factor, unit = first_kind(evoked.info, used)
    data = factor * evoked.data[[evoked.ch_names.index(name) for name in picks]]
    if unit == "µV" and is_referential(read_montage(evoked.info)):
        data -= data.mean(axis=0)
    return Curves(picks, 1000 * evoked.times, data, TIME, unit)


def _read_table(path: Path) -> pd.DataFrame:
    return _read(path, path.stat().st_mtime_ns)


def _read_averages(path: Path) -> list[mne.Evoked]:
    return _read(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _read(path: Path, _changed: int) -> Any:
    """Read a file once for all the maps of its recording."""
    if path.suffix == ".tsv":
        return read_tsv(path)
    return mne.read_evokeds(path, verbose="error")
