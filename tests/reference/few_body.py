"""Few-body bounds in plain NumPy, and wide states whose bounds are known."""

from functools import reduce
from itertools import product

import numpy as np

import pennylane_kst as kst

PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def few_body_matrix(rho, generators, locality):
    """c·Γ⁻¹c over all strings on at most so many qubits."""
    words = product(range(4), repeat=len(rho).bit_length() - 1)
    strings = np.array(
        [reduce(np.kron, PAULIS[[*w]]) for w in words if 0 < np.count_nonzero(w) <= locality]
    )
    means = np.einsum("aij,ji->a", strings, rho).real
    covariance = np.einsum("aij,bji->ab", rho @ strings, strings, optimize=True).real - np.outer(
        means, means
    )
    slopes = np.array(
        [np.einsum("aij,ji->a", strings, 1j * (rho @ H - H @ rho)).real for H in generators]
    )
    return slopes @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ slopes.T


def few_body_bound(rho, H, locality):
    return few_body_matrix(rho, [H], locality).item()


def side_by_side(block, copies, settings, repeats, rng, flips=(0, 0), recipes=None):
    """Random Pauli shots of copies of a state. Copy j has the wires j, j + copies, ...

    `flips` are the chances of misreading 0 and 1.
    """
    size = len(block).bit_length() - 1
    projectors = (PAULIS[0] + np.array([1, -1])[:, None, None] * PAULIS[1:, None]) / 2
    table = [
        [
            np.vdot(reduce(np.kron, projectors[[*recipe], [*bits]]), block).real
            for bits in product((0, 1), repeat=size)
        ]
        for recipe in product(range(3), repeat=size)
    ]
    if recipes is None:
        recipes = rng.integers(3, size=(settings, size * copies), dtype=np.uint8)
    recipes = recipes.repeat(repeats, axis=0)
    rows = np.einsum(
        "sqc,q->sc", recipes.reshape(-1, size, copies), 3 ** np.arange(size, dtype=np.uint8)[::-1]
    )
    points, outcomes = rng.random(rows.shape, np.float32), np.zeros(rows.shape, np.uint8)
    for edges in np.cumsum(table, axis=1, dtype=np.float32).T[:-1]:
        outcomes += points >= edges[rows]
    bits = np.hstack([outcomes >> (size - 1 - q) & 1 for q in range(size)])
    if any(flips):
        bits ^= rng.random(bits.shape) < np.take(flips, bits)
    return kst.Snapshots(bits, recipes)


def cat(size, contrast=1.0):
    """Its QFI for J_z is (size · contrast)². One qubit is |+⟩."""
    rho = np.zeros((2**size,) * 2)
    rho[[0, -1], [0, -1]], rho[[0, -1], [-1, 0]] = 0.5, contrast / 2
    return rho


def pairs(settings=500, repeats=20, seed=1, **options):
    """Twenty qubits with a QFI of 32.4."""
    return side_by_side(cat(2, 0.9), 10, settings, repeats, np.random.default_rng(seed), **options)
