"""What a layer does to the spin blocks, forwards and in the reverse pass."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..._core.checks import Complexes, Floats
from ..._states.spins import Blocks
from .polynomials import Letters, overlaps, polynomial


class LayerAction(Protocol):
    """The `adjoint` is the gradient of the result by the state after the step."""

    def apply(self, state: Blocks) -> Blocks: ...

    def pull_back(self, adjoint: Blocks) -> Blocks: ...

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats: ...


class Preparation:
    """Of the pure state with the real parts, and then the imaginary parts, in `values`."""

    def __init__(self, values: Floats):
        real, imaginary = values.reshape(2, -1)
        self._norm = np.linalg.norm(values)
        if not self._norm:
            raise ValueError("the amplitudes of SymmetricState cannot all be 0")
        self._psi = (real + 1j * imaginary) / self._norm

    def apply(self, state: Blocks) -> Blocks:
        return [np.outer(self._psi, self._psi.conj())]

    def pull_back(self, adjoint: Blocks) -> Blocks:
        return [np.zeros_like(adjoint[0])]

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats:
        image = adjoint[0] @ self._psi
        slope = 2 * (image - np.vdot(self._psi, image) * self._psi) / self._norm
        return np.concatenate([slope.real, slope.imag])


class Evolution:
    """exp(−i Σ angle·class)."""

    def __init__(self, qubits: int, classes: Sequence[Letters], angles: Floats):
        self._qubits, self._classes, self._angles = qubits, classes, angles

    def apply(self, state: Blocks) -> Blocks:
        return [self._turned(block, 1) for block in state]

    def pull_back(self, adjoint: Blocks) -> Blocks:
        return [self._turned(block, -1) for block in adjoint]

    def slopes(self, after: Blocks, adjoint: Blocks) -> Floats:
        """A class need not commute with the others, so the torque is averaged over the way."""
        averaged = torques(after, adjoint)
        if len(self._classes) > 1:
            for b, torque in enumerate(averaged):
                levels, basis = np.linalg.eigh(self._generator(len(torque)))
                gaps = levels[:, None] - levels
                mean = np.exp(0.5j * gaps) * np.sinc(gaps / (2 * np.pi))
                averaged[b] = basis @ (mean * (basis.conj().T @ torque @ basis)) @ basis.conj().T
        return overlaps(self._qubits, self._classes, averaged)

    def _generator(self, size: int) -> Complexes:
        return polynomial(self._qubits, size, self._classes, self._angles)

    def _turned(self, block: Complexes, sign: int) -> Complexes:
        generator = self._generator(len(block))
        if not any(x or y for x, y, _ in self._classes):
            phases = np.exp(-1j * sign * generator.diagonal())
            diagonal: Complexes = phases[:, None] * block * phases.conj()
            return diagonal
        levels, basis = np.linalg.eigh(generator)
        unitary = basis * np.exp(-1j * sign * levels) @ basis.conj().T
        turned: Complexes = unitary @ block @ unitary.conj().T
        return turned


def torques(state: Blocks, adjoint: Blocks) -> Blocks:
    """T, such that turning the state by exp(−iεK) changes the result by ε tr(K T)."""
    halves = (-1j * rho @ w for rho, w in zip(state, adjoint, strict=True))
    return [half + half.conj().T for half in halves]
