"""MNE's inverse solvers, each with the settings that the benchmarks tune."""

import mne
from mne.inverse_sparse import gamma_map, mixed_norm
from mne.minimum_norm import apply_inverse, make_inverse_operator
from sklearn.covariance import shrunk_covariance

LINEAR = ("dSPM", "sLORETA", "eLORETA")
# lambda2 for the linear methods, and alpha for the sparse ones. A search starts in the
# middle of each grid.
GRIDS = dict.fromkeys(LINEAR, tuple(3.0**i for i in range(-7, 6))) | {
    "MxNE": (1.0, 2.0, 4.0, 8.0, 15.0, 25.0, 40.0, 55.0, 70.0, 85.0, 95.0),
    "irMxNE": (0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 25.0, 40.0, 55.0, 70.0, 85.0),
    "gamma_map": tuple(2.0**i for i in range(-8, 8)),
}
SHRINKAGES = (0.001, 0.01, 0.1, 0.5, 1.0)  # of a baseline's covariance, towards white


def baseline_covariance(evoked: mne.Evoked, shrinkage: float) -> mne.Covariance:
    """Return the shrunk covariance of one trial, from an average's baseline."""
    data = evoked.data[:, evoked.times < -0.004]
    data = data - data.mean(axis=0)
    cov = shrunk_covariance(evoked.nave * data @ data.T / data.shape[1], shrinkage)
    return mne.Covariance(cov, evoked.ch_names, [], [], data.shape[1])


def run_peer(
    name: str,
    setting: float,
    evoked: mne.Evoked,
    fwd: mne.Forward,
    noise_cov: mne.Covariance,
) -> mne.SourceEstimate | None:
    """Invert with free orientations and MNE's defaults. Return None for no sources."""
    if name in LINEAR:
        inverse = make_inverse_operator(evoked.info, fwd, noise_cov, loose=1.0)
        return apply_inverse(evoked, inverse, setting, name)
    if name.endswith("MxNE"):
        rounds = 10 if name == "irMxNE" else 1
        stc = mixed_norm(evoked, fwd, noise_cov, setting, loose=1.0, n_mxne_iter=rounds)
        return stc if stc.data.size else None
    try:
        return gamma_map(evoked, fwd, noise_cov, setting, loose=1.0)
    except Exception as error:  # that is how it reports an empty map
        if "No active dipoles" not in str(error):
            raise
        return None
