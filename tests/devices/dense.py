"""A plain simulator of density matrices, which spends far less on each gate than default.mixed."""

import numpy as np
import pennylane as qml


@qml.transform
def as_one_state(tape):
    """Replaces all operations by the density matrix that they prepare."""
    wires = tape.wires
    qubits = len(wires)
    rho = np.eye(1, 4**qubits, dtype=complex).reshape((2,) * 2 * qubits)
    with qml.QueuingManager.stop_recording():
        for op in (gate for written in tape.operations for gate in _gates(written)):
            rows = wires.indices(op.wires)
            columns = [qubits + row for row in rows]
            rho = sum(_times(K.conj(), _times(K, rho, rows), columns) for K in _kraus(op))
        state = qml.QubitDensityMatrix(rho.reshape(2**qubits, -1), wires)
    return [tape.copy(operations=[state])], lambda results: results[0]


def _gates(op):
    if op.has_matrix or isinstance(op, qml.operation.Channel):
        return [op] if op.wires else []
    return [gate for part in op.decomposition() for gate in _gates(part)]


def _kraus(op):
    return op.kraus_matrices() if isinstance(op, qml.operation.Channel) else [op.matrix()]


def _times(matrix, tensor, axes):
    front = np.moveaxis(tensor, axes, range(len(axes)))
    product = (matrix @ front.reshape(len(matrix), -1)).reshape(front.shape)
    return np.moveaxis(product, range(len(axes)), axes)
