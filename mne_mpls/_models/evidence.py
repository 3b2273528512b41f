"""How well each possible source would explain what the others leave unexplained.

The columns of data F are Gaussian, with the covariance M of the errors and the other
sources. An *atom* A holds a possible source's topographies, scaled by its prior moment.
Adding AᵀA to M changes the likelihood through H = I + A M⁻¹ Aᵀ and b = A M⁻¹ F alone:

    log det M rises by log det H,    tr FᵀM⁻¹F falls by tr bᵀH⁻¹b,

and the atom's mean moments are H⁻¹b.
"""

import numpy as np


def weigh_atoms(
    atoms: np.ndarray, whitener: np.ndarray, F: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return log det H, tr bᵀH⁻¹b, and H⁻¹b as (topographies, columns, atoms).

    ``atoms`` has the shape (topographies, atoms, n), and ``whitener`` is that of M,
    which F has been multiplied by. The small systems are solved by Gauss's elimination,
    entry by entry, for all atoms at once.
    """
    size, count, n = atoms.shape
    A = (atoms.reshape(-1, n) @ whitener.T.astype(atoms.dtype)).reshape(atoms.shape)
    rows = np.empty((size, size + F.shape[1], count))  # H's upper triangle, and b
    for i in range(size):
        rows[i, i:size] = np.einsum("an,jan->ja", A[i], A[i:])
        rows[i, i] += 1
    rows[:, size:] = F.T.astype(A.dtype) @ A.swapaxes(1, 2)
    det, explained = np.ones(count), np.zeros(count)
    for j in range(size):
        pivot = np.maximum(rows[j, j], 1)  # as it is, but for rounding
        scaled = rows[j, j + 1 :] / pivot
        for i in range(j + 1, size):
            rows[i, i:] -= rows[j, i] * scaled[i - j - 1 :]
        det *= pivot
        explained += np.einsum("ka,ka->a", rows[j, size:], scaled[size - j - 1 :])
        rows[j, j + 1 :] = scaled
    moments = rows[:, size:]
    for j in reversed(range(size - 1)):
        moments[j] -= np.einsum("ia,ika->ka", rows[j, j + 1 : size], moments[j + 1 :])
    return np.log(det), explained, moments
