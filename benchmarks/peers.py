"""MNE's inverse solvers, each with one setting that the benchmark tunes."""

import mne
from mne.inverse_sparse import gamma_map, mixed_norm
from mne.minimum_norm import apply_inverse, make_inverse_operator

LINEAR = ("dSPM", "sLORETA", "eLORETA")
# lambda2 for the linear methods; alpha for the sparse ones.
CANDIDATES = dict.fromkeys(LINEAR, (1 / 81, 1 / 9, 1.0)) | {
    "MxNE": (25.0, 40.0, 55.0),
    "irMxNE": (15.0, 25.0, 40.0),
    "gamma_map": (0.25, 0.5, 1.0, 2.0),
}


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
