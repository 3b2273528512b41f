"""MNE's inverse solvers, each with one setting that the benchmark tunes."""

import mne
from mne.inverse_sparse import gamma_map, mixed_norm
from mne.minimum_norm import apply_inverse, make_inverse_operator

# lambda2 for the linear methods; alpha for the sparse ones.
CANDIDATES = {
    "dSPM": (1 / 9, 1.0),
    "sLORETA": (1 / 9, 1.0),
    "eLORETA": (1 / 9, 1.0),
    "MxNE": (30.0, 55.0, 80.0),
    "irMxNE": (20.0, 40.0, 60.0),
    "gamma_map": (0.5, 1.0, 2.0, 4.0),
}


def run_peer(
    name: str,
    setting: float,
    evoked: mne.Evoked,
    fwd: mne.Forward,
    noise_cov: mne.Covariance,
) -> mne.SourceEstimate:
    """Invert with free orientations, and MNE's defaults for the rest."""
    if name == "gamma_map":
        return gamma_map(
            evoked, fwd, noise_cov, setting, loose=1.0, maxit=1000, tol=1e-4
        )
    if name.endswith("MxNE"):
        rounds = 10 if name == "irMxNE" else 1
        return mixed_norm(
            evoked, fwd, noise_cov, setting, loose=1.0, n_mxne_iter=rounds
        )
    inverse = make_inverse_operator(evoked.info, fwd, noise_cov, loose=1.0)
    return apply_inverse(evoked, inverse, setting, name)
