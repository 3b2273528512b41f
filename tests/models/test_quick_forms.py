"""Forms that only save time, against the plain ones."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

from mne_mpls._models.candidates import gaussian
from mne_mpls._models.evidence import Atoms
from mne_mpls._utils.small_matrices import small_eigenvalues, with_eigenvalues


@pytest.mark.parametrize("closeness", [0, *0.1 ** np.arange(17)])
def test_a_function_of_small_matrices_whose_eigenvalues_meet(closeness):
    near = 1 + closeness
    spectra = [[near, 1, 0.2], [3, near, 1], [near**2, near, 1], [1, closeness, 0]]
    values = np.repeat([*spectra, [0, 0, 0]], 20, axis=0)
    turns = ortho_group.rvs(3, len(values), random_state=0)

    def compose(diagonals):
        return np.einsum("pik,pk,pjk->ijp", turns, diagonals, turns)

    def function(power):
        return power.clip(0.02) ** -0.4

    A = compose(values)
    found = small_eigenvalues(A)
    np.testing.assert_allclose(found.T, -np.sort(-values), atol=1e-7)
    mapped = with_eigenvalues(A, found, function(found))
    np.testing.assert_allclose(mapped, compose(function(values)), atol=1e-7)


@pytest.mark.parametrize("count", [0, 1, 90])
def test_bells_are_lowered_gaussians(count):
    rng = np.random.default_rng(0)
    centers, points = rng.uniform(-70, 70, (count, 3)), rng.uniform(-70, 70, (2000, 3))
    widths = rng.uniform(3, 20, count)
    plain = np.exp(-((cdist(centers, points) / widths[:, None]) ** 2) / 2) - np.exp(
        -4.5
    )
    found = gaussian(centers, points, widths).toarray()
    np.testing.assert_allclose(found, plain.clip(0), atol=1e-4)


@pytest.mark.parametrize("power", [0.1, 100.0, 5e3, 1e9])
def test_the_evidence_is_that_of_the_whole_covariance(power):
    rng = np.random.default_rng(0)
    dipoles = rng.standard_normal((12, 3, 20))
    dipoles *= np.sqrt(power / (dipoles**2).sum(axis=2).max())
    atoms = Atoms(dipoles, 4)
    F = dipoles[3].T @ rng.standard_normal((3, 2)) + rng.standard_normal((20, 2))
    present = np.array([[16, 16], [3, 16], [13, 3], [0, 12]])  # 16 is no atom
    found = atoms.evidence(present, F, True)

    def cost(held):
        rows = atoms.table[held].reshape(-1, 20)
        M = np.eye(20) + rows.T @ rows
        moments = (rows @ np.linalg.solve(M, F))[-6:-3]
        return np.linalg.slogdet(M)[1], np.vdot(F, np.linalg.solve(M, F)), moments

    for chain, atom in np.ndindex(found.log_det.shape):
        before, after = cost(present[chain]), cost([*present[chain], atom])
        assert found.log_det[chain, atom] == pytest.approx(
            after[0] - before[0], abs=0.01
        )
        left = found.unexplained[chain, 0] - found.explained[chain, atom]
        assert left == pytest.approx(after[1], rel=1e-3)
        if atom < 16:  # a pair's own length is that of its right half
            length = found.moments[chain, atom]
            assert length == pytest.approx(np.linalg.norm(after[2]), rel=0.01, abs=1e-3)
