"""Open the user's files: recordings, electrode positions and models."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import mne
from scipy.io import loadmat

from .._files.finding import bids_root
from .._results.usage import Usage
from .._sensors.builtin_montages import standard_kinds, standard_montage
from .._sensors.names import listed
from .._sensors.recording import good_spans, read_file
from .._utils.texts import explain
from .._utils.warnings import collect_warnings, warn
from .entry import Entry
from .options import Options

Data: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
_T = TypeVar("_T")
# Remarks of the readers that have no bearing on a map.
_IDLE = re.compile(
    r"naming conventions|meas_date|measurement date|participants\.tsv|Unable to map"
    r"|will be preloaded|patient information|Did not find any events\.tsv"
)


@dataclass(frozen=True)
class State:
    """The data of one condition of a resting recording."""

    condition: str
    data: Data
    usage: Usage


def read_states(entry: Entry, options: Options) -> list[State]:
    """Return a resting recording's conditions."""
    data, name = open_data(entry.path, options)[0], "".join(entry.conditions)
    if isinstance(data, mne.Evoked):
        raise ValueError("This file holds averages. Map it with mne-mpls erp.")
    if isinstance(data, mne.BaseEpochs):
        samples = whole = len(data.events) * len(data.times)
    else:
        whole = data.n_times
        samples = sum(stop - start for start, stop in good_spans(data, 0, whole))
    sfreq = data.info["sfreq"]
    lost = {"marked as bad": (whole - samples) / sfreq} if samples < whole else {}
    usage = Usage(condition=name, unit="s", used=samples / sfreq, left_out=lost)
    return [State(name, data, usage)]


def share_channels(recordings: list[Data]) -> list[Data]:
    """Return a subject's recordings with the channels that all of them have."""
    names = [set(one.ch_names) for one in recordings]
    if odd := sorted(set.union(*names) - set.intersection(*names)):
        if not set.intersection(*names):
            raise ValueError("The subject's recordings have no channel in common.")
        warn(f"Not used, as not in all of the subject's recordings: {listed(odd)}.")
        for one in recordings:
            if isinstance(one, mne.BaseEpochs):
                one.load_data()
            one.drop_channels(odd, on_missing="ignore")
    return recordings


def open_data(path: Path, options: Options) -> list[Data]:
    """Return a file's averages, or in a list of one its epochs or continuous data."""
    if not path.exists():
        raise FileNotFoundError("There is no such file.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError("The file is empty.")
    with _reading("The file"):
        root = bids_root(path)
        found = _read_averages(path) or [
            read_file(path) if root is None else _read_bids(path, root)
        ]
        if options.takes_events:
            found = [_as_eeglab_average(data, path) for data in found]
    if options.montage is not None:
        for data in found:
            _set_montage(data, read_montage(options.montage))
    return found


@lru_cache(maxsize=1)
def read_montage(given: str) -> mne.channels.DigMontage:
    """Return the montage that MNE knows by a name, or that a file holds."""
    if Path(given).is_file():
        readers = {
            ".fif": mne.channels.read_dig_fif,
            ".bvct": mne.channels.read_dig_captrak,
            ".xml": mne.channels.read_dig_egi,
        }
        reader = readers.get(Path(given).suffix, mne.channels.read_custom_montage)
        return _read("`montage`", Path(given), reader)
    known = {name.lower(): name for name in standard_kinds()}
    try:
        with warnings.catch_warnings(action="ignore"):  # names that MNE is retiring
            return standard_montage(known.get(given.lower(), given))
    except ValueError:
        raise ValueError(
            f"`montage` {given} is no file, and none of {', '.join(known.values())}."
        ) from None


def read_models(options: Options) -> tuple[mne.Forward | None, mne.Covariance | None]:
    """Return the user's own forward model and noise covariance, where given."""
    fwd, cov = options.forward, options.noise_cov
    return (
        _read("`forward`", fwd, mne.read_forward_solution) if fwd else None,
        _read("`noise_cov`", cov, mne.read_cov) if cov else None,
    )


def _read(option: str, path: Path, reader: Callable[[Path], _T]) -> _T:
    with _reading(f"{option} {path}"):
        return reader(path)


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """Name the file in whatever error a reader raises, and sift its remarks."""
    try:
        with collect_warnings() as remarks:
            yield
    except Exception as error:
        raise ValueError(
            f"{what} cannot be read, as damaged or of another kind. {explain(error)}"
        ) from error
    for remark in remarks:
        if not _IDLE.search(remark):
            warn(remark)


def _read_averages(path: Path) -> list[mne.Evoked]:
    if not path.name.lower().endswith((".fif", ".fif.gz")):
        return []
    try:
        found = mne.read_evokeds(path)
    except ValueError:  # it has none, and the next reader tells what else it is
        return []
    return [evoked for evoked in found if evoked.kind == "average"]


def _as_eeglab_average(data: Data, path: Path) -> Data:
    """Return an EEGLAB set of one epoch as an average. MNE reads it as continuous."""
    if not isinstance(data, mne.io.BaseRaw) or path.suffix.lower() != ".set":
        return data
    try:
        fields = loadmat(path, variable_names=["xmin", "EEG"], simplify_cells=True)
    except NotImplementedError:  # MATLAB's HDF5 files
        return data
    start = float(fields.get("EEG", fields).get("xmin", 0))
    return mne.EvokedArray(data.get_data(), data.info, start) if start < 0 else data


def _read_bids(path: Path, root: Path) -> Data:
    """Read a recording of a BIDS folder with its channels, electrodes and events."""
    mne_bids = import_bids()
    place = mne_bids.get_bids_path_from_fname(path, check=False).update(root=root)
    try:
        return mne_bids.read_raw_bids(place)
    except (TypeError, RuntimeError) as error:
        if not re.search("trials|epoch", str(error)):
            raise
        if not hasattr(mne_bids, "read_epochs_bids"):
            raise RuntimeError("Epochs in BIDS need a later mne-bids.") from error
        return mne_bids.read_epochs_bids(place)


def import_bids() -> Any:
    """Return mne-bids, or say how to get it."""
    try:
        import mne_bids
    except ImportError:
        raise RuntimeError(
            "BIDS folders need mne-bids, which the extra 'bids' brings: run "
            "python -m pip install mne-bids."
        ) from None
    return mne_bids


def _set_montage(data: Data, montage: mne.channels.DigMontage) -> None:
    names = {name.lower() for name in montage.ch_names}
    if not names & {name.lower() for name in data.ch_names}:
        raise ValueError(
            f"`montage` has none of the channels: it has {listed(montage.ch_names)}, "
            f"and the file has {listed(data.ch_names)}."
        )
    # The template says which channels it leaves out for want of a position.
    data.set_montage(montage, match_case=False, on_missing="ignore")
