"""Keep what a report shows of a recording's sensors."""

import mne
import numpy as np
from mne.transforms import apply_trans

from .._inverse.operator import InverseMPLS
from .._results.estimates import saved
from .._results.records import Sensors
from .._results.tsv import numbers_to_tsv
from .._sensors.cross_spectra import Recording
from .._sensors.montage import read_montage
from .._sensors.noise import invert
from .._sensors.units import first_kind
from .._sensors.wiring import sensor_positions, wire
from .._standard.anatomy import head_to_template
from .._summaries.fit import FitMPLS
from .mapping import Mapped

HIGHEST = 70.0  # Hz, which shows the mains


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


def add_spectra(result: Mapped, condition: str, recording: Recording) -> None:
    """Keep each channel's spectrum, from the pass that the recording's maps made."""
    channels, spectra = recording.last_pass()
    picks, factor, _ = first_kind(recording.inst.info, channels.names)
    rows = [channels.names.index(name) for name in picks]
    colorer = factor * invert(channels.whitener, channels.types)[rows]
    shown = (spectra.freqs > 0) & (spectra.freqs <= HIGHEST)
    density = [((colorer @ one) * colorer).sum(axis=1) for one in spectra.density]
    header = ["frequency", *picks]
    table = np.column_stack([spectra.freqs, density])[shown]
    name = result.stem(f"channel spectra {condition}") + ".tsv"
    result.files[name] = numbers_to_tsv(header, [((), table)])
    result.record.sensors.spectra[condition] = name
