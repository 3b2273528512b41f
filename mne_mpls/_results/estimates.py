"""Estimates and their sources as files."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np

from .._sources.provenance import Acquisition, Provenance, is_own_head
from .._sources.registry import remember
from .._sources.sources import Estimate
from .layout import Files
from .records import MapRecord, RecordingRecord


def saved(save: Callable[[Path], object]) -> Files:
    """Return the files that a function writes to a folder."""
    with tempfile.TemporaryDirectory(prefix="mne-mpls-") as folder:
        save(Path(folder))
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def estimate_files(stem: str, stc: Estimate) -> Files:
    """Return an estimate's files. An ``.stc`` holds two hemispheres or one volume."""
    parts = {mne.SourceEstimate: 2, mne.VolSourceEstimate: 1}.get(type(stc))
    if parts == len(stc.vertices):
        return saved(lambda folder: stc.save(folder / stem, verbose=False))
    name = f"{stem}-stc.h5"
    return saved(lambda folder: stc.save(folder / name, ftype="h5", verbose=False))


def read_estimate(
    folder: Path, described: MapRecord, record: RecordingRecord | None = None
) -> Estimate:
    """Read a stored map. MNE's files hold single precision, too little for squares."""
    stc = mne.read_source_estimate(folder / described.estimate)
    stc.data = stc.data.astype(np.float64)
    return remember(stc, provenance_of(described, record))


def provenance_of(described: MapRecord, record: RecordingRecord | None) -> Provenance:
    """Return what the record of its recording, if it has one, says of a map."""
    if record is None:
        return Provenance(described.unit)
    used = {one.condition: one.used for one in record.usage}
    sensors, made = record.sensors, None
    if sensors.passband and sensors.sfreq:  # MEG alone has no electrodes
        cap, is_own = tuple(sensors.electrodes), is_own_head(sensors.template)
        made = Acquisition(cap, sensors.passband, sensors.sfreq, is_own)
    return Provenance(
        unit=described.unit,
        amount=described.trials or used.get(described.condition),
        amount_unit="trials" if described.trials else "seconds",
        acquisition=made,
    )
