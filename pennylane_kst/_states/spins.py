"""The spin blocks of N qubits. Block b has j = N/2 − b, and its row i has i + b ones."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .. import _kernel
from .._core.checks import Complexes, Floats
from .._core.packed import pack, unpack

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

Blocks = list[Complexes]
"""Each is summed over its copies. A state without noise has only the first."""


def block_levels(qubits: int) -> list[Floats]:
    """The eigenvalues of J_z in each block, descending."""
    return [
        np.linspace(qubits / 2 - b, b - qubits / 2, qubits + 1 - 2 * b)
        for b in range(qubits // 2 + 1)
    ]


@lru_cache(maxsize=256)
def x_basis(size: int) -> Floats:
    """The eigenvectors of J_x in a block of this size, for descending eigenvalues."""
    return np.linalg.eigh(spin(size, 0).real).eigenvectors[:, ::-1]


def tilt(size: int, angle: float) -> Floats:
    """Wigner's d, the real matrix exp(−i·angle·J_y)."""
    if angle == 0:
        return np.eye(size)
    rows, basis = np.arange(size), x_basis(size)
    about_x = basis * np.exp(-1j * angle * ((size - 1) / 2 - rows)) @ basis.T
    # J_y is J_x turned by a quarter about z.
    d: Floats = (np.array([1, 1j, -1, -1j])[(rows[:, None] - rows) % 4] * about_x).real
    return d


def spin(size: int, axis: int) -> Complexes:
    """J_x, J_y or J_z."""
    raising = np.diag(np.sqrt(np.arange(1, size) * np.arange(size - 1, 0, -1)), 1)
    if axis == 2:
        return np.diag((size - 1) / 2 - np.arange(size)).astype(np.complex128)
    half: Complexes = raising * (-0.5j if axis else 0.5 + 0j)
    return half + half.conj().T


def ground_state(qubits: int) -> Blocks:
    return [np.diag(np.arange(qubits + 1) == 0).astype(np.complex128)]


def rotated(blocks: Blocks, rotation: "Rotation") -> Blocks:
    """With the Bloch vector of every qubit turned by a SciPy `Rotation`."""
    x, y, z, w = rotation.as_quat()
    polar = 2 * np.arctan2(np.hypot(x, y), np.hypot(z, w))
    total, difference = np.arctan2(z, w), np.arctan2(-x, y)
    if polar < 1e-15 and abs(z) < 1e-15:
        return blocks
    turned = []
    for block in blocks:
        levels = np.arange(len(block))[::-1]
        first, last = (np.exp(-1j * (total + sign * difference) * levels) for sign in (-1, 1))
        unitary = last[:, None] * tilt(len(block), polar) * first
        turned.append(unitary @ block @ unitary.conj().T)
    return turned


def noisy(blocks: Blocks, rates: Floats, adjoint: bool = False) -> Blocks:
    """After unit time at the rates of the jumps σ_z/2, σ_+ and σ_−, on every qubit."""
    qubits = len(blocks[0]) - 1
    flat = _kernel.noisy(_flat(blocks), qubits, rates.tolist(), adjoint)
    sizes = np.arange(qubits + 1, 0, -2)
    pieces = np.split(flat, np.cumsum(sizes**2)[:-1])
    return [unpack(piece.reshape(size, size)) for piece, size in zip(pieces, sizes, strict=True)]


def noise_slopes(state: Blocks, observable: Blocks) -> Floats:
    """How fast each of those jumps, at unit rate, changes tr(observable · state)."""
    return np.array(_kernel.noise_slopes(_flat(state), _flat(observable), len(state[0]) - 1))


def _flat(blocks: Blocks) -> Floats:
    flat = np.concatenate([pack(block).ravel() for block in blocks])
    return np.pad(flat, (0, math.comb(len(blocks[0]) + 2, 3) - len(flat)))
