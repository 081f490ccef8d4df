"""The state from exact Pauli statistics, on devices that give nothing more."""

import numpy as np

from .._checks import Complexes, Floats

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PROJECTORS = np.array([(np.eye(2) + sign * pauli) / 2 for pauli in _PAULIS for sign in (1, -1)])
_DUALS = _PROJECTORS - np.eye(2) / 3
"""ρ = Σ_s tr(ρ P_s) (P_s − 1/3) over the six Pauli eigenstates s of a qubit."""

_TOLERANCE = 1e-5


def state(probabilities: Floats) -> Complexes:
    """ρ from the (3^N, 2^N) probabilities of all settings, which must agree with each other."""
    qubits = probabilities.shape[1].bit_length() - 1
    rho = _per_qubit(probabilities, _DUALS.reshape(3, 2, 2, 2), qubits)
    if (defect := np.abs(_traces(rho, _PROJECTORS) - probabilities).max()) > _TOLERANCE:
        raise ValueError(
            f"the device's probabilities are not exact: they miss every state by {defect:.1g}, "
            "through sampling or noise in the measurement; give the QNode shots"
        )
    return rho


def state_from_paulis(means: Floats) -> Complexes:
    """ρ = Σ_P ⟨P⟩ P / 2^N from a (4,) * N array, whose indices stand for I, X, Y, Z."""
    qubits = means.ndim
    pairs = means.reshape((2, 2) * qubits).transpose(_rows_first(qubits))
    halves = np.concatenate([[np.eye(2)], _PAULIS]) / 2
    return _per_qubit(pairs, halves.reshape(2, 2, 2, 2), qubits)


def pull_back(d_rho: Complexes) -> Floats:
    """The gradient with respect to the probabilities, from that with respect to their `state`."""
    return _traces(d_rho, _DUALS)


def _traces(matrix: Complexes, factors: Complexes) -> Floats:
    """tr(matrix · ⊗_q factors[s_q]) for each setting and outcome."""
    table = factors.reshape(3, 2, 2, 2).transpose(3, 2, 0, 1)
    return _per_qubit(matrix, table, len(matrix).bit_length() - 1).real


def _per_qubit(matrix: Floats | Complexes, table: Complexes, qubits: int) -> Complexes:
    """Map each qubit's row and column index (a, b) to (c, d), with weight `table[a, b, c, d]`."""
    a, b, c, d = table.shape
    tensor = matrix.reshape((a,) * qubits + (b,) * qubits).astype(np.complex128)
    for left in range(qubits, 0, -1):
        tensor = np.tensordot(tensor, table, ([0, left], [0, 1]))
    return tensor.transpose(_rows_first(qubits)).reshape(c**qubits, d**qubits)


def _rows_first(qubits: int) -> list[int]:
    return [*range(0, 2 * qubits, 2), *range(1, 2 * qubits, 2)]
