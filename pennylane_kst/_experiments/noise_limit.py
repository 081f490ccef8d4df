"""The limit that local noise sets to any probe."""

from collections.abc import Callable

import numpy as np
import pennylane as qml

from .._core.checks import Complexes, whole_number
from .._core.paulis import PAULIS
from .._devices.transfer import describe, require_trace_preserving, transfer_matrix
from .._qnode.circuits.parameters import with_numbers
from .._states.channel_limit import channel_limit

_ROUNDING = 1e-12
"""A Kraus operator of less weight is dropped. PennyLane's channels add 1e-14 to every strength."""


def qfi_limit(noise: Callable[[int], object], qubits: int) -> float:
    """A QFI for J_z that no probe exceeds, if `noise` acts on each of its qubits.

    It holds for any entanglement and any ancillas, with the noise before the phase as in
    `krylov_qfi`. For dephasing, damping and depolarizing noise that order is of no account. The
    limit is loose at tens of qubits, so the gap to it is not what is left to gain.

    Args:
        noise: A function that applies channels and gates to the one wire that it is given.
        qubits: Their number.

    Examples:
        >>> round(kst.qfi_limit(lambda wire: qml.PhaseFlip(0.05, wire), 20), 3)
        70.282
    """
    if not callable(noise):
        raise TypeError(
            "noise must be a function of a wire, such as lambda wire: qml.PhaseFlip(0.05, wire), "
            f"but got {type(noise).__name__}"
        )
    qubits, transfer = whole_number("qubits", qubits, 1), np.eye(4)
    for op in with_numbers(qml.tape.make_qscript(noise)(0)).operations:
        if op.wires.tolist() != [0] or not (op.has_matrix or isinstance(op, qml.operation.Channel)):
            raise ValueError(
                f"noise must apply only channels and gates to its own wire, but has {describe(op)}"
            )
        require_trace_preserving(step := transfer_matrix(op), op)
        transfer = step @ transfer
    return channel_limit(_fewest_kraus(transfer), qubits)


def _fewest_kraus(transfer: np.ndarray) -> Complexes:
    """The eigenvectors of the Choi matrix Σ T_ab P_a ⊗ P_bᵀ / 2."""
    choi = np.einsum("ab,aij,blk->ikjl", transfer, PAULIS, PAULIS).reshape(4, 4) / 2
    weights, vectors = np.linalg.eigh(choi)
    kept = weights > _ROUNDING
    kraus: Complexes = (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, 2, 2)
    return kraus
