"""Keep what a report shows of a recording's sensors."""

from collections.abc import Iterator

import mne
import numpy as np
from mne.transforms import apply_trans

from .._inverse.operator import InverseMPLS
from .._results.estimates import saved
from .._results.records import Sensors
from .._results.tsv import numbers_to_tsv
from .._sensors.montage import read_montage
from .._sensors.recording import each_epoch, good_spans, read, split
from .._sensors.units import first_kind
from .._sensors.wiring import sensor_positions, wire
from .._standard.anatomy import head_to_template
from .._summaries.fit import FitMPLS
from .mapping import Mapped
from .opening import Data

_SEGMENT, _PIECE = 2.0, 20.0  # s
_HIGHEST = 70.0  # Hz, which shows the mains


def describe_sensors(
    result: Mapped, info: mne.Info, inverse: InverseMPLS, used: list[str]
) -> None:
    """Record the channels that were not used, and where the others lie."""
    places = apply_trans(head_to_template(), sensor_positions(inverse.forward))
    wiring = wire(used, read_montage(info), inverse.forward)
    places = (1000 * places[wiring.matrix.argmax(axis=1)]).round(1)
    result.record.sensors = Sensors(
        unused=[name for name in info.ch_names if name not in used],
        electrodes={
            name: tuple(place.tolist())
            for name, place in zip(wiring.names, places, strict=True)
            if np.isfinite(place).all()
        },
        passband=(float(info["highpass"]), float(info["lowpass"])),
        sfreq=float(info["sfreq"]),
        description=info["description"] or "",
        spectra=result.record.sensors.spectra,
        template=dict(inverse.forward.get("template", {})),
    )


def add_fitted(result: Mapped, fit: FitMPLS) -> None:
    """Keep what the latest map's sources give at the sensors."""
    described, fitted = result.record.maps[-1], fit.fitted.copy()
    described.fitted = described.image.removesuffix(".nii.gz") + "-fitted-ave.fif"
    fitted.nave = max(1, round(fitted.nave))  # the file holds whole numbers
    result.files |= saved(lambda folder: fitted.save(folder / described.fitted))


def add_spectra(result: Mapped, condition: str, data: Data, used: list[str]) -> None:
    """Keep each channel's spectrum. The recording is read in pieces."""
    picks, factor, label = first_kind(data.info, used)
    rows, sfreq = [data.ch_names.index(name) for name in picks], data.info["sfreq"]
    length = round(_SEGMENT * sfreq)
    if isinstance(data, mne.BaseEpochs):
        length = min(length, len(data.times))
    taper, freqs = np.hanning(length + 1)[:-1], np.fft.rfftfreq(length, 1 / sfreq)
    shown = (freqs > 0) & (freqs <= _HIGHEST)
    total, count = np.zeros((len(rows), shown.sum())), 0
    for piece in _pieces(data):
        if piece.shape[1] >= length:
            signals = factor * piece[rows]
            signals -= signals.mean(axis=0) * (label == "µV")
            cuts = np.lib.stride_tricks.sliding_window_view(signals, length, axis=1)
            cuts = cuts[:, :: -(-length // 2)]
            spectra = np.fft.rfft(taper * (cuts - cuts.mean(axis=2, keepdims=True)))
            total += (np.abs(spectra[..., shown]) ** 2).sum(axis=1)
            count += cuts.shape[1]
    if not count:
        return
    density = 2 * total / (count * sfreq * (taper @ taper))
    header = ["frequency", *picks]
    table = np.column_stack([freqs[shown], density.T])
    name = result.stem(f"channel spectra {condition}") + ".tsv"
    result.files[name] = numbers_to_tsv(header, [((), table)])
    result.record.sensors.spectra[condition] = name


def _pieces(data: Data) -> Iterator[np.ndarray]:
    if isinstance(data, mne.BaseEpochs):
        return each_epoch(data)
    spans = good_spans(data, 0, data.n_times)
    return (
        read(data, *span) for span in split(spans, int(_PIECE * data.info["sfreq"]))
    )
