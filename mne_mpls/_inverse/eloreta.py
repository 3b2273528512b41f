"""MNE's eLORETA on the channels of a fit: the familiar map to compare others with."""

import mne
import numpy as np

from .._sensors.baseline import find_baseline, find_window
from .._sensors.montage import is_referential, read_montage
from .._sensors.wiring import wire
from .._sources.sources import Estimate
from .._summaries.fit import FitMPLS
from .._summaries.units import with_unit

ELORETA = "eloreta"
LAMBDA2, SHRINKAGE = 1 / 9, 0.1  # MNE's usual settings


def eloreta_of_response(
    evoked: mne.Evoked,
    fit: FitMPLS,
    fwd: mne.Forward,
    noise_cov: mne.Covariance | None,
) -> Estimate:
    """Map the window of ``evoked`` that was fitted, with the same source of noise."""
    evoked = evoked.copy().pick(fit.ch_names)
    window = find_window(evoked, *fit.fitted.times[[0, -1]])
    if noise_cov is None and (quiet := find_baseline(evoked, window)).any():
        data, types = evoked.data[:, quiet], np.array(evoked.get_channel_types())
        if (is_eeg := types == "eeg").any():
            data[is_eeg] -= data[is_eeg].mean(axis=0)
        cov = evoked.nave * data @ data.T / quiet.sum()
        white = [cov.diagonal()[types == kind].mean() for kind in types]
        cov += SHRINKAGE * (np.diag(white) - cov)
        noise_cov = mne.Covariance(cov, evoked.ch_names, [], [], quiet.sum())
    stc = _apply(evoked.crop(*evoked.times[window][[0, -1]]), fwd, noise_cov)
    return with_unit(stc, "current")


def eloreta_of_band(
    fit: FitMPLS, fwd: mne.Forward, noise_cov: mne.Covariance | None
) -> Estimate:
    """Map the power of the band that was fitted."""
    parts = fit.fitted.copy()  # its columns are a factor of the cross-spectrum
    parts.data = fit.fitted.data + fit.residual.data
    stc = _apply(parts, fwd, noise_cov)
    power = (stc.data**2).sum(axis=1, keepdims=True)
    return with_unit(type(stc)(power, stc.vertices, 0.0, 1.0, stc.subject), "power")


def _apply(
    evoked: mne.Evoked, fwd: mne.Forward, noise_cov: mne.Covariance | None
) -> Estimate:
    if not is_referential(montage := read_montage(evoked.info)):
        raise ValueError("MNE's eLORETA does not take a bipolar montage.")
    wiring = wire(evoked.ch_names, montage, fwd)
    rows = np.array(fwd["sol"]["row_names"])[wiring.matrix.argmax(axis=1)]
    names = dict(zip(wiring.names, rows.tolist(), strict=True))
    evoked.rename_channels(names)
    if "eeg" in evoked:
        evoked.set_eeg_reference(projection=True, verbose="error")
    if noise_cov is None:
        noise_cov = mne.make_ad_hoc_cov(evoked.info)
    else:
        noise_cov = noise_cov.copy()
        noise_cov["names"] = [names.get(name, name) for name in noise_cov["names"]]
    inverse = mne.minimum_norm.make_inverse_operator(
        evoked.info,
        fwd,
        noise_cov,
        loose=0.0 if mne.forward.is_fixed_orient(fwd) else 1.0,
        depth=None,
        verbose="error",  # a forward's electrodes need not be where the file's are
    )
    stc = mne.minimum_norm.apply_inverse(
        evoked, inverse, LAMBDA2, "eLORETA", verbose="error"
    )
    stc.data = np.abs(stc.data)
    return stc
