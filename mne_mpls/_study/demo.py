"""A simulated N170, for a first report on a machine with no recordings."""

from pathlib import Path

import mne
import numpy as np
from mne.utils import logger

from .._results.estimates import saved
from .._results.layout import SIMULATED
from .._results.results import Results
from .._template.forward import make_template_forward
from .._utils.options import Verbose
from .._utils.verbosity import use_verbose
from ..simulation import simulate_evoked, simulate_patches
from .analyses import ErpOptions
from .run import run_study

RECORDING = "faces-ave.fif"
_CENTRES = ((40, -55, -15), (-40, -55, -15))  # the fusiform face areas
_MOMENTS = dict(faces=(90, 50), objects=(35, 35))  # nA·m


def run_demo(out: Path, overwrite: bool, verbose: Verbose) -> Results:
    """Save the simulation in the results folder, and map it."""
    path = out / RECORDING

    def prepare() -> None:
        if path.exists() and SIMULATED.encode() not in path.read_bytes():
            raise FileExistsError(
                f"{path} is not the demo's own recording. Choose another `out`."
            )
        evokeds = simulate_faces()
        files = saved(lambda folder: mne.write_evokeds(folder / RECORDING, evokeds))
        out.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files[RECORDING])
        places = " and ".join(map(str, _CENTRES))
        logger.info(f"Simulated an N170 at MNI {places}, and saved it as {path}")

    options = dict(
        tmin=0.15, tmax=0.17, differences=[("faces", "objects")], overwrite=overwrite
    )
    return run_study(ErpOptions, path, out, options, verbose, prepare)


def simulate_faces() -> list[mne.Evoked]:
    """Return responses to faces and to objects, at 64 electrodes."""
    with use_verbose("warning"):
        names = mne.channels.make_standard_montage("biosemi64").ch_names
        fwd = make_template_forward(mne.create_info(names, 250, "eeg"), "volume")
        wave = -1e-9 * np.exp(-(((np.arange(-50, 100) / 250 - 0.16) / 0.025) ** 2))
        evokeds = []
        for seed, (name, moments) in enumerate(_MOMENTS.items()):
            waves = np.outer(moments, wave)
            sources = simulate_patches(fwd, _CENTRES, waveforms=waves, tmin=-0.2)
            evoked = simulate_evoked(fwd, sources, snr=5, noise="brain", rng=seed)[0]
            evoked.comment, evoked.info["description"] = name, SIMULATED
            evokeds.append(evoked)
    return evokeds
