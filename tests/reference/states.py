"""States and generators as dense matrices, built without the package."""

from functools import reduce

import numpy as np

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def kron(factors):
    return reduce(np.kron, factors)


def on_qubit(matrix, qubit, n):
    return kron([matrix if q == qubit else np.eye(2) for q in range(n)])


def jz(n):
    return sum(on_qubit(PAULIS[2], q, n) for q in range(n)) / 2


def ghz(n):
    rho = np.zeros((2**n, 2**n), complex)
    rho[np.ix_([0, -1], [0, -1])] = 0.5
    return rho


def random_state(n, rank, rng):
    """G G† / tr, for a complex Gaussian G with `rank` columns."""
    g = rng.normal(size=(2**n, rank)) + 1j * rng.normal(size=(2**n, rank))
    return g @ g.conj().T / np.vdot(g, g).real


def random_hermitian(n, rng):
    g = rng.normal(size=(2**n, 2**n)) + 1j * rng.normal(size=(2**n, 2**n))
    return (g + g.conj().T) / 2 ** (1 + n / 2)


def local_channel(rho, kraus):
    """The one-qubit channel with these Kraus operators, applied to every qubit."""
    n = len(rho).bit_length() - 1
    for q in range(n):
        rho = sum(k @ rho @ k.conj().T for k in (on_qubit(k, q, n) for k in kraus))
    return rho


def qfi_by_eigh(rho, H):
    p, vectors = np.linalg.eigh(rho)
    elements = np.abs(vectors.conj().T @ H @ vectors) ** 2
    sums, differences = p[:, None] + p, p[:, None] - p
    kept = sums > 1e-12
    return 2 * np.sum(differences[kept] ** 2 / sums[kept] * elements[kept])


def noisy(rho):
    """Each qubit depolarized with probability 0.03, and phase-flipped with 0.02."""
    rho = local_channel(rho, [np.sqrt(0.97) * np.eye(2), *(0.1 * PAULIS)])
    return local_channel(rho, [np.sqrt(0.98) * np.eye(2), np.sqrt(0.02) * PAULIS[2]])
