"""The spin blocks of N qubits. Block b has j = N/2 − b, and its row i has i + b ones."""

from functools import lru_cache

import numpy as np

from .._core.checks import Floats


def block_levels(qubits: int) -> list[Floats]:
    """The eigenvalues of J_z in each block, descending."""
    return [
        np.linspace(qubits / 2 - b, b - qubits / 2, qubits + 1 - 2 * b)
        for b in range(qubits // 2 + 1)
    ]


@lru_cache(maxsize=256)
def x_basis(size: int) -> Floats:
    """The eigenvectors of J_x in a block of this size, for descending eigenvalues."""
    steps = np.sqrt(np.arange(1, size) * np.arange(size - 1, 0, -1)) / 2
    return np.linalg.eigh(np.diag(steps, 1) + np.diag(steps, -1)).eigenvectors[:, ::-1]


def tilt(size: int, angle: float) -> Floats:
    """Wigner's d, the real matrix exp(−i·angle·J_y)."""
    if angle == 0:
        return np.eye(size)
    rows, basis = np.arange(size), x_basis(size)
    about_x = basis * np.exp(-1j * angle * ((size - 1) / 2 - rows)) @ basis.T
    # J_y is J_x turned by a quarter about z.
    d: Floats = (np.array([1, 1j, -1, -1j])[(rows[:, None] - rows) % 4] * about_x).real
    return d
