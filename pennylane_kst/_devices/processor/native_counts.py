"""How many native gates a gate needs.

We compile a circuit once for all its angles. So a gate is counted at a general angle, and its noise
is the same at 0.
"""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..._core.checks import Complexes
from ..._core.paulis import PAULIS
from ..._qnode.circuits.parameters import is_traced

_YY = np.kron(PAULIS[2], PAULIS[2])

_MOST = {1: 2, 2: 3}
"""Any gate on one wire takes at most two pulses, and any on two wires three entangling gates."""

_by_name: dict[str, int] = {}


def native_count(op: Operator) -> int:
    """The pulses of a gate on one wire, or the entangling gates of one on two."""
    if op.name in _by_name:
        return _by_name[op.name]
    has_matrix_data = any(map(qml.math.ndim, op.data))
    if has_matrix_data and is_traced(*op.data):
        return _MOST[len(op.wires)]
    with qml.QueuingManager.stop_recording():
        angles = [0.37 + 0.21 * k for k in range(len(op.data))]
        general = op if has_matrix_data else qml.ops.functions.bind_new_parameters(op, angles)
        matrix = np.asarray(qml.matrix(general), np.complex128)
    count = _pulses(matrix) if len(op.wires) == 1 else _entanglers(matrix)
    is_named = getattr(qml, op.name, None) is type(op) and op.num_wires is not None
    if is_named and not has_matrix_data:
        _by_name[op.name] = count
    return count


def _pulses(matrix: Complexes) -> int:
    """Rotations about z cost nothing, and a pulse turns by a quarter or a half."""
    staying = abs(matrix[0, 0]) ** 2
    if np.isclose(staying, 1):
        return 0
    return 1 if np.isclose(staying, [0, 0.5]).any() else 2


def _entanglers(matrix: Complexes) -> int:
    """By γ = U·YY·Uᵀ·YY, for det U = 1 (Shende, Bullock and Markov, quant-ph/0308045)."""
    special = matrix / np.linalg.det(matrix) ** 0.25
    gamma = special @ _YY @ special.T @ _YY
    trace = np.trace(gamma)
    if np.isclose(abs(trace.real), 4):
        return 0
    if np.isclose(trace, 0) and np.allclose(gamma @ gamma, -np.eye(4)):
        return 1
    return 2 if np.isclose(trace.imag, 0) else 3
