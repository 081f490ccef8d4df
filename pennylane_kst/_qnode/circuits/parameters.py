"""The numbers inside operators, which may belong to any framework."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import sparse

from ..._core.checks import Wires, as_array
from .batch import Tape


def is_plain(value: object) -> bool:
    """Whether it belongs to no framework, which `qml.math` takes long to find out."""
    return isinstance(value, int | float | complex) or type(value) is np.ndarray


def is_traced(*values: TensorLike) -> bool:
    """Whether a framework is following any of the values, to differentiate or to compile."""
    return any(
        not (is_plain(value) or sparse.issparse(value))
        and (qml.math.requires_grad(value) or qml.math.is_abstract(value))
        for value in values
    )


def has_traced_gate(operations: Iterable[Operator]) -> bool:
    return is_traced(*(value for op in operations for value in op.data))


def is_differentiated(value: TensorLike) -> bool:
    """As `is_traced`, but an array of `qml.numpy` counts only within a gradient."""
    return is_traced(value) and not isinstance(value, qml.numpy.tensor)


def detached(op: Operator) -> Operator:
    """The same operation with constant parameters."""
    if not is_traced(*op.data):
        return op
    return _converted(op, qml.math.detach)


def constant(op: Operator) -> Operator:
    """The same operation with its present numbers, in NumPy."""
    if all(is_plain(value) or sparse.issparse(value) for value in op.data):
        return op
    return _converted(op, unwrapped)


def with_numbers(tape: Tape) -> Tape:
    """A tape with the same gates and plain numbers in them, to try transforms on."""
    with qml.QueuingManager.stop_recording():
        return qml.tape.QuantumScript(
            [*map(_stand_in, tape.operations)], tape.measurements, tape.shots
        )


def _stand_in(op: Operator) -> Operator:
    """As `constant`. An angle that JAX hides becomes 1, and a hidden matrix the identity."""
    if not any(not is_plain(value) and qml.math.is_abstract(value) for value in op.data):
        return constant(op)
    if any(np.ndim(value) for value in op.data):
        return qml.Identity(op.wires)
    return _converted(op, lambda value: 1.0 if qml.math.is_abstract(value) else unwrapped(value))


def in_numpy(tape: Tape) -> Tape:
    """With the present numbers of all its parameters."""
    with qml.QueuingManager.stop_recording():
        gates = [constant(op) if holds_evolution(op) else op for op in tape.operations]
    return qml.transforms.convert_to_numpy_parameters(tape.copy(operations=gates))[0][0]


def _converted(op: Operator, convert: Callable[[TensorLike], TensorLike]) -> Operator:
    if not holds_evolution(op):
        return qml.ops.functions.bind_new_parameters(op, [*map(convert, op.data)])
    leaves, structure = qml.pytrees.flatten(op)
    return qml.pytrees.unflatten([*map(convert, leaves)], structure)


def holds_evolution(op: Operator) -> bool:
    """Its `data` lacks the coefficients of the generator, so PennyLane cannot bind new ones."""
    parts = [op.base] if isinstance(op, qml.ops.SymbolicOp) else getattr(op, "operands", ())
    return isinstance(op, qml.ops.Evolution) or any(map(holds_evolution, parts))


def unwrapped(value: TensorLike) -> TensorLike:
    """The present numbers of an array that JAX does not hide, in NumPy."""
    if is_plain(value):
        return value
    if qml.math.get_interface(value) == "torch":
        return as_array("a parameter", value)[()]
    return qml.math.unwrap([value])[0]


def parameters(H: Operator | TensorLike) -> Sequence[TensorLike]:
    """The numbers in a matrix or an operator, with those that PennyLane leaves out of `data`."""
    if not isinstance(H, qml.operation.Operator):
        return [H]
    if isinstance(H, qml.ops.Evolution):
        return [*H.data, *parameters(H.base)]
    if isinstance(H, qml.ops.Pow):
        return [*parameters(H.base), H.z]
    if isinstance(H, qml.ops.Adjoint | qml.ops.Controlled | qml.ops.Conditional):
        return parameters(H.base)
    if isinstance(H, qml.ops.Prod):
        return [value for factor in H.operands for value in parameters(factor)]
    return list(H.data)


def is_complex(value: TensorLike) -> bool:
    return "complex" in qml.math.get_dtype_name(value)


def real_part(value: TensorLike) -> TensorLike:
    """Without the detour through complex numbers that frameworks warn of in a gradient."""
    return qml.math.real(value) if is_complex(value) else value


def traced_matrix(H: Operator, wires: Wires) -> TensorLike:
    """The matrix of an operator, also if only some coefficients belong to a framework."""
    if not H.pauli_rep:
        return qml.matrix(H, wire_order=list(wires))
    coefficients = qml.math.stack([*H.pauli_rep.values()])
    terms = {word: coefficients[i] for i, word in enumerate(H.pauli_rep)}
    return qml.pauli.PauliSentence(terms).to_mat(list(wires))
