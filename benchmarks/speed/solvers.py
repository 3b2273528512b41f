"""Time the array solvers against their peers, on real lead fields and one thread.

Usage: python -m benchmarks.speed.solvers [grouped] [one_sample] [smooth] [path] [fused]
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import celer
import cvxpy as cp
import mne
import numpy as np
import skglm
from mne.inverse_sparse.mxne_optim import mixed_norm_solver
from scipy import sparse
from sklearn import linear_model

from benchmarks.common.heads import template
from benchmarks.common.timing import write_speed_tables
from benchmarks.speed.race import HEADER, Peer, race, with_summary
from mne_mpls._sources.gain import read_gain, read_normals
from mne_mpls._sources.graph import make_graph
from mne_mpls.core import L1, L2, solve, solve_path
from mne_mpls.simulation import simulate_evoked, simulate_patches

CHANNELS = (19, 64, 256)
SPARSITY = {"strong": 0.5, "weak": 0.1}  # λ over the smallest that gives zeros
CENTERS = [(-40, -25, 55), (40, -55, -15), (10, 50, 20)]
# The settings that each peer may choose from: sizes of its working set.
MNE_SETS = (10, 3, 25, 50)  # mixed_norm's default comes first
FIRST_SETS = (10, 100, 1000)


def problem(channels: int, samples: int, free: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return a gain with sources of unit norm, and three patches at 10 dB."""
    fwd, rng = template(channels, "surface"), np.random.default_rng(0)
    waves = rng.standard_normal((3, samples)) if samples > 1 else np.ones((3, 1))
    stc = simulate_patches(fwd, CENTERS, waveforms=waves)
    Y = simulate_evoked(fwd, stc, 10, rng=rng)[0].data
    gain = read_gain(fwd) if free else read_normals(fwd)[:, None] @ read_gain(fwd)
    gain -= gain.mean(axis=2, keepdims=True)
    gain /= np.linalg.norm(gain, axis=(1, 2), keepdims=True)
    Y -= Y.mean(axis=0)
    return gain.reshape(-1, channels).T, Y / Y.std()


def differences(channels: int) -> sparse.csr_array:
    """Return the first differences of the cortical mesh."""
    return make_graph(template(channels, "surface")["src"]).gradient.sign()


def _grouped(channels: int, samples: int, sparsity: str, make_peers: Callable) -> tuple:
    X, Y = problem(channels, samples, free=True)

    def norms(B: np.ndarray) -> np.ndarray:
        return np.linalg.norm(B.reshape(X.shape[1] // 3, -1), axis=1)

    lam = SPARSITY[sparsity] * norms(X.T @ Y).max()
    return race(
        f"{channels} ch, {samples} samples, {sparsity}",
        lambda: solve(X, Y, [L1(lam, group_size=3)]).coef,
        make_peers(X, Y, lam),
        lambda B: (
            ((Y - X @ B.reshape(-1, samples)) ** 2).sum() / 2 + lam * norms(B).sum()
        ),
    )


def grouped() -> Iterator[tuple]:
    """Race the grouped LASSO against MNE's solver."""

    def peers(X: np.ndarray, Y: np.ndarray, lam: float) -> dict[str, Peer]:
        def run(size: int, tol: float) -> np.ndarray:
            # As mne.inverse_sparse.mixed_norm does, reduce the samples to their rank.
            U, s, V = np.linalg.svd(Y, full_matrices=False)
            gap = tol * (s**2).sum() / 2  # its tolerance is absolute
            rows, active, _ = mixed_norm_solver(
                U * s, X, lam, tol=gap, n_orient=3, debias=False, active_set_size=size
            )
            B = np.zeros((X.shape[1], Y.shape[1]))
            B[active] = rows @ V
            return B

        return {f"MNE, {size}": partial(run, size) for size in MNE_SETS}

    for case in product(CHANNELS, (1, 500), SPARSITY):
        yield _grouped(*case, peers)


def one_sample() -> Iterator[tuple]:
    """Race the grouped LASSO of one topography against celer and skglm."""

    def peers(X: np.ndarray, Y: np.ndarray, lam: float) -> dict[str, Peer]:
        def run(cls: type, p0: int, tol: float) -> np.ndarray:
            model = cls(
                p0=p0,
                groups=3,
                alpha=lam / len(X),
                tol=tol,
                fit_intercept=False,
                max_iter=1000,
            )
            return model.fit(X, Y[:, 0]).coef_

        return {
            f"{m.__name__}, {p0}": partial(run, m.GroupLasso, p0)
            for p0 in FIRST_SETS
            for m in (celer, skglm)
        }

    for channels, sparsity in product(CHANNELS, SPARSITY):
        yield _grouped(channels, 1, sparsity, peers)


def smooth() -> Iterator[tuple]:
    """Race the scalar smooth LASSO against LASSO solvers on the stacked system."""

    def one(channels: int, sparsity: str, positive: bool) -> tuple:
        (X, Y), D = problem(channels, 1, free=False), differences(channels)
        y, lam = Y[:, 0], SPARSITY[sparsity] * np.abs(X.T @ Y).max()
        stacked = sparse.csc_matrix(sparse.vstack([sparse.csr_array(X), D]))
        stacked.indices, stacked.indptr = (
            a.astype(np.int32) for a in (stacked.indices, stacked.indptr)
        )
        padded = np.concatenate([y, np.zeros(D.shape[0])])

        def run(cls: Callable, tol: float) -> np.ndarray:
            options = dict(
                tol=tol, positive=positive, fit_intercept=False, max_iter=10_000
            )
            return cls(alpha=lam / len(padded), **options).fit(stacked, padded).coef_

        classes = {
            f"{m.__name__}, {p0}": partial(m.Lasso, p0=p0)
            for p0 in FIRST_SETS
            for m in (celer, skglm)
        } | {"sklearn": linear_model.Lasso}
        return race(
            f"{channels} ch, {sparsity}{', nonnegative' * positive}",
            lambda: solve(X, y, [L1(lam), L2(1.0, D)], sign=int(positive)).coef,
            {name: partial(run, cls) for name, cls in classes.items()},
            lambda b: ((padded - stacked @ b) ** 2).sum() / 2 + lam * np.abs(b).sum(),
        )

    return (one(*case) for case in product(CHANNELS, SPARSITY, (False, True)))


def path() -> Iterator[tuple]:
    """Race the LASSO path, down to a thousandth of the first weight, against LARS."""

    def one(channels: int) -> tuple:
        X, Y = problem(channels, 1, free=False)
        y, lam = Y[:, 0], 1e-3 * np.abs(X.T @ Y).max()
        options = dict(method="lasso", alpha_min=lam / len(y), max_iter=10_000)
        return race(
            f"{channels} ch",
            lambda: solve_path(X, y, [L1(lam)]).coefs[:, [-1]].toarray()[:, 0],
            {"lars_path": lambda _: linear_model.lars_path(X, y, **options)[2][:, -1]},
            lambda b: ((y - X @ b) ** 2).sum() / 2 + lam * np.abs(b).sum(),
        )

    return map(one, CHANNELS)


def fused() -> Iterator[tuple]:
    """Race L1 on differences, alone and with L1 on the sources, against Clarabel."""

    def one(channels: int, sparsity: str, model: str) -> tuple:
        (X, Y), D = problem(channels, 1, free=False), differences(channels)
        y, lam = Y[:, 0], SPARSITY[sparsity] * np.abs(X.T @ Y).max()
        on_sources, on_differences = (
            (0.0, lam) if model == "fusion" else (lam / 2, lam / 4)
        )
        beta = cp.Variable(X.shape[1])
        cost = cp.sum_squares(y - X @ beta) / 2 + on_differences * cp.norm1(D @ beta)
        cost += on_sources * cp.norm1(beta) if on_sources else 0

        def run(method: str, tol: float) -> np.ndarray:
            cp.Problem(cp.Minimize(cost)).solve(
                "CLARABEL",
                tol_gap_rel=tol,
                tol_feas=tol,
                direct_solve_method=method,
                max_threads=1,
            )
            return beta.value

        def objective(b: np.ndarray) -> float:
            beta.value = b
            return cost.value

        return race(
            f"{model}, {channels} ch, {sparsity}",
            lambda: solve(X, y, [L1(on_sources), L1(on_differences, D)]).coef,
            {f"Clarabel, {name}": partial(run, name) for name in ("faer", "qdldl")},
            objective,
        )

    return (
        one(c, s, m) for m in ("fusion", "fused") for c in CHANNELS for s in SPARSITY
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", module="sklearn|celer|skglm|numba|cvxpy")
    write_speed_tables(
        {
            work.__name__: (HEADER, partial(with_summary, work))
            for work in (grouped, one_sample, smooth, path, fused)
        }
    )
