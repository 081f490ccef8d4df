"""What our measurement learns from the queues that record its circuit."""

from collections.abc import Callable, Hashable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue
from pennylane.typing import TensorLike
from scipy import sparse

from .._core.checks import Wires
from .circuits.parameters import is_traced, parameters, unwrapped
from .circuits.wires import touched

_OBSERVABLES = (qml.ops.Sum, qml.ops.SProd, qml.Hermitian, qml.SparseHamiltonian)


def recorded_wires() -> dict[int, list[Hashable]]:
    """The wires of the gates so far, by the id of each open queue, from the innermost outwards."""
    queues = []
    while qml.QueuingManager.recording():
        queues.append(qml.QueuingManager.remove_active_queue())
    for queue in reversed(queues):
        qml.QueuingManager.add_active_queue(queue)
    return {id(queue): touched(_operators(queue)) for queue in queues}


def recorded(decoder: Callable[[], object]) -> list[Operator]:
    """Its operations, with the present values of what it closes over."""
    tape = qml.tape.make_qscript(decoder)()
    if tape.measurements:
        raise ValueError("the decoder must only apply gates; the echo then reads every wire in Z")
    if tape.batch_size is not None:
        raise ValueError("the parameters of a decoder cannot be broadcast; call once for each")
    return [*tape.operations]


def drop_leftovers(H: Operator | TensorLike, wires: Wires | None) -> None:
    """Take H out of the active queue, and the sum that `.simplify()` or `.matrix()` made it from.

    PennyLane would apply them as gates.
    """
    if not qml.QueuingManager.recording():
        return
    for op in _operators(qml.QueuingManager.active_context()):
        if op is H or (isinstance(op, _OBSERVABLES) and _is_multiple(op, H, wires)):
            qml.QueuingManager.remove(op)


def _operators(queue: AnnotatedQueue) -> list[Operator]:
    return [item for item in queue.queue if isinstance(item, qml.operation.Operator)]


@qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
def _is_multiple(op: Operator, H: Operator | TensorLike, wires: Wires | None) -> bool:
    """Whether H is a multiple of `op`, as far as can be told."""
    is_operator = isinstance(H, qml.operation.Operator)
    if is_traced(*parameters(op), *parameters(H)):
        if is_operator and H.pauli_rep is not None and op.pauli_rep is not None:
            return set(H.pauli_rep) <= set(op.pauli_rep)
        return not is_operator or set(op.wires) == set(H.wires)
    if is_operator and H.pauli_rep is not None and op.pauli_rep is not None:
        words = list({*H.pauli_rep, *op.pauli_rep})
        return _parallel(*([each.pauli_rep.get(w, 0) for w in words] for each in (op, H)))
    if is_operator:
        wires = op.wires + H.wires
        H = qml.matrix(H, wire_order=wires)
    H = H.toarray() if sparse.issparse(H) else unwrapped(H)
    orders = [op.wires, wires or range(len(H).bit_length() - 1)]
    return any(
        2 ** len(order) == len(H)
        and set(op.wires) <= set(order)
        and _parallel(qml.matrix(op, wire_order=list(order)), H)
        for order in orders
    )


def _parallel(first: TensorLike, second: TensorLike) -> bool:
    first, second = (np.ravel(unwrapped(each)) for each in (first, second))
    lengths = np.linalg.norm(first) * np.linalg.norm(second)
    return bool(abs(np.vdot(first, second)) >= (1 - 1e-6) * lengths)
