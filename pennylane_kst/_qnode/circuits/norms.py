"""Mends autograd's derivative of a state that the user has normalized."""

import pennylane as qml
from pennylane.operation import Operator

from .batch import Tape
from .evolutions import same_objects
from .parameters import is_traced


def with_true_norms(tape: Tape) -> Tape:
    """Return the tape with each trained state divided by its norm once more.

    autograd has a wrong derivative of a complex vector's norm, by which states are divided. That
    error lies along the state, so the second division takes it out.
    """
    with qml.QueuingManager.stop_recording():
        gates = [_renormalized(op) for op in tape.operations]
    return tape if same_objects(gates, tape.operations) else tape.copy(operations=gates)


def _renormalized(op: Operator) -> Operator:
    is_vector = isinstance(op, qml.StatePrep | qml.MottonenStatePreparation)
    is_density = isinstance(op, qml.QubitDensityMatrix)
    if not (is_vector or is_density) or not is_traced(*op.data):
        return op
    [state] = op.data
    if qml.math.get_interface(state) != "autograd":
        return op
    if is_density:
        norm = qml.math.real(qml.math.trace(state))
    else:
        squares = qml.math.real(state) ** 2 + qml.math.imag(state) ** 2
        norm = qml.math.sqrt(qml.math.sum(squares, axis=-1, keepdims=True))
    # The value stays as it is, so that a state that is not normalized is still refused.
    scaled = state * (qml.math.detach(norm) / norm)
    kind = qml.StatePrep if isinstance(op, qml.StatePrep) else type(op)
    return kind(scaled, op.wires)
