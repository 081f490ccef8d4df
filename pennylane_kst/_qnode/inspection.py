"""What a circuit does, as far as it decides how its state may be measured."""

from collections.abc import Iterable, Iterator
from typing import Any

import pennylane as qml
from scipy import sparse

from .._checks import Wires
from .batch import Tape

_DYNAMIC = {"MidMeasureMP", "MidMeasure", "PauliMeasure", "Allocate", "Projector"}


def is_dynamic(probe: Tape) -> bool:
    """Whether the circuit measures midway, or takes scratch wires."""
    return any(op.name in _DYNAMIC for op in _primitives(probe.operations))


def postselects(probe: Tape) -> bool:
    return any(
        op.name == "Projector" or getattr(op, "postselect", None) is not None
        for op in _primitives(probe.operations)
    )


def stays_pure(probe: Tape, wires: Wires) -> bool:
    """Whether the circuit is unitary, and touches no wire but `wires`."""
    return all(
        _is_unitary(op) and all(wire in wires for wire in op.wires)
        for op in _primitives(probe.operations)
    )


def is_abstract(probe: Tape) -> bool:
    """Whether JAX hides the value of a parameter, as under `jit` and `vmap`."""
    return any(qml.math.is_abstract(value) for op in probe.operations for value in op.data)


def require_finite(probe: Tape) -> None:
    for op in probe.operations:
        for value in op.data:
            checkable = not (sparse.issparse(value) or qml.math.is_abstract(value))
            if checkable and not qml.math.all(qml.math.isfinite(value)):
                raise ValueError(f"the parameters of {op.name} must be finite, but got {value}")


def _is_unitary(op: Any) -> bool:
    if op.name in _DYNAMIC or op.name == "QubitDensityMatrix":
        return False
    return bool(op.has_matrix or op.has_sparse_matrix) or isinstance(
        op, qml.operation.StatePrepBase
    )


def _primitives(operations: Iterable[Any]) -> Iterator[Any]:
    """The operations, with templates opened: one may hide a measurement or a channel."""
    for op in operations:
        if not _is_unitary(op) and op.name not in _DYNAMIC and op.has_decomposition:
            yield from _primitives(op.decomposition())
        else:
            yield op
