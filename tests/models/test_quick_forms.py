"""Forms that only save time, against the plain ones."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

from mne_mpls._models.candidates import gaussian
from mne_mpls._models.evidence import weigh_atoms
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
def test_kernels_are_lowered_gaussians(count):
    rng = np.random.default_rng(0)
    centers, points = rng.uniform(-70, 70, (count, 3)), rng.uniform(-70, 70, (2000, 3))
    widths = rng.uniform(3, 20, count)
    plain = np.exp(-((cdist(centers, points) / widths[:, None]) ** 2) / 2) - np.exp(
        -4.5
    )
    found = gaussian(centers, points, widths).toarray()
    np.testing.assert_allclose(found, plain.clip(0), atol=1e-4)


@pytest.mark.parametrize("power", [0.1, 100.0, 5e3])
def test_single_precision_gives_the_same_evidence(power):
    rng = np.random.default_rng(0)
    atoms = rng.standard_normal((3, 12, 20)) * np.sqrt(power / 20)
    F = atoms[:, 3].T @ rng.standard_normal((3, 2)) + rng.standard_normal((20, 2))
    exact, quick = (weigh_atoms(atoms.astype(t), np.eye(20), F) for t in (float, "f4"))
    np.testing.assert_allclose(quick[0], exact[0], atol=0.01)
    np.testing.assert_allclose(quick[1], exact[1], rtol=1e-5, atol=0.01)
