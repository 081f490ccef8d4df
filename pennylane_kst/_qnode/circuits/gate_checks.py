"""What a circuit does, as far as it decides how its state may be measured."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import sparse

from ..._core.checks import Wires
from ..._states import as_state
from .batch import Tape
from .evolutions import is_unitary
from .parameters import is_plain, parameters, unwrapped

WRAPPERS = (qml.ops.Adjoint, qml.ops.Controlled, qml.ops.Conditional, qml.ops.Pow)

_DYNAMIC = {"MidMeasureMP", "MidMeasure", "PauliMeasure", "Allocate", "Projector"}

_FREE_FORM = (
    qml.QubitUnitary,
    qml.DiagonalQubitUnitary,
    qml.StatePrep,
    qml.QubitDensityMatrix,
    qml.Hermitian,
    qml.SparseHamiltonian,
    qml.ops.Sum,
    qml.ops.SProd,
    qml.ops.Exp,
)
_NORM_TOLERANCE = 1e-4


def is_dynamic(probe: Tape) -> bool:
    """Whether the circuit measures midway, or takes scratch wires."""
    return any(map(is_measuring, primitives(probe.operations)))


def is_measuring(op: Operator) -> bool:
    return op.name in _DYNAMIC


def postselects(probe: Tape) -> bool:
    return any(
        op.name == "Projector" or getattr(op, "postselect", None) is not None
        for op in primitives(probe.operations)
    )


def require_every_shot(probe: Tape) -> None:
    if postselects(probe):
        raise ValueError(
            "postselection discards an unknown number of each circuit's shots, which the estimate "
            "has to know; use a QNode without shots, or postselect the recorded bits yourself "
            "and pass them to kst.Snapshots"
        )


def stays_pure(probe: Tape, wires: Wires) -> bool:
    """Whether the circuit is unitary, and touches no wire but `wires`."""
    return all(
        is_gate(op) and all(wire in wires for wire in op.wires)
        for op in primitives(probe.operations)
    )


def is_abstract(probe: Tape) -> bool:
    """Whether JAX hides the value of a parameter, as under `jit` and `vmap`."""
    values = (value for op in probe.operations for value in op.data)
    return any(not is_plain(value) and qml.math.is_abstract(value) for value in values)


def is_compiled(probe: Tape, coefficients: Sequence[TensorLike]) -> bool:
    """Whether JAX is staging this call: then even a constant is abstract, unlike under vmap."""
    traced = is_abstract(probe) or any(map(qml.math.is_abstract, coefficients))
    return traced and bool(qml.math.is_abstract(qml.math.asarray([0], like="jax")))


def _require_finite(probe: Tape) -> None:
    for op in probe.operations:
        for value in op.data:
            checkable = not (sparse.issparse(value) or qml.math.is_abstract(value))
            if checkable and not qml.math.all(qml.math.isfinite(value)):
                raise ValueError(f"the parameters of {op.name} must be finite, but got {value}")


def require_physical(probe: Tape) -> None:
    """Refuse what is no gate, channel or state, which simulators would apply all the same."""
    _require_finite(probe)
    for op in filter(is_free_form, factors(probe.operations)):
        if any(map(qml.math.is_abstract, parameters(op))):
            continue
        if isinstance(op, qml.QubitDensityMatrix):
            as_state(unwrapped(op.data[0]))
        elif not (is_unitary(op) if isinstance(op, qml.ops.Exp) else _keeps_norm(op)):
            raise ValueError(
                f"krylov_qfi needs normalized states, but {op.name} on wires {op.wires.tolist()} "
                "changes the norm. Gates must be unitary. An operator that is built inside the "
                "QNode counts as a gate, so build H outside"
            )


def is_unchecked(probe: Tape) -> bool:
    """Whether JAX hides the numbers that `require_physical` would have to see."""
    free = filter(is_free_form, factors(probe.operations))
    return any(qml.math.is_abstract(value) for op in free for value in parameters(op))


def factors(operations: Iterable[Operator]) -> Iterator[Operator]:
    """The operations inside products, controls and the like."""
    for op in operations:
        if isinstance(op, WRAPPERS):
            yield from factors([op.base])
        elif isinstance(op, qml.ops.Prod):
            yield from factors(op.operands)
        else:
            yield op


def is_free_form(op: Operator) -> bool:
    """Whether it takes its numbers, and not just its kind, to make an operation physical."""
    foreign = op.has_matrix and not type(op).__module__.startswith("pennylane")
    return foreign or isinstance(op, _FREE_FORM)


def _keeps_norm(op: Operator) -> bool:
    """Whether the state that `op` prepares, or makes of a random one, is normalized."""
    if isinstance(op, qml.StatePrep):
        image = op.data[0]
        image = image.toarray() if sparse.issparse(image) else unwrapped(image)
    else:
        vector = np.random.default_rng(0).normal(size=(2 ** len(op.wires), 2)) @ [1, 1j]
        vector /= np.linalg.norm(vector)
        if isinstance(op, qml.DiagonalQubitUnitary):
            image = unwrapped(op.data[0]) * vector
        elif op.has_matrix:
            image = unwrapped(op.matrix()) @ vector
        else:
            image = op.sparse_matrix() @ vector
    return bool(np.abs(np.linalg.norm(image, axis=-1) - 1).max() < _NORM_TOLERANCE)


def is_gate(op: Operator) -> bool:
    if op.name in _DYNAMIC or op.name == "QubitDensityMatrix":
        return False
    return bool(op.has_matrix or op.has_sparse_matrix) or isinstance(
        op, qml.operation.StatePrepBase
    )


def primitives(operations: Iterable[Operator]) -> Iterator[Operator]:
    """The operations, with templates opened: one may hide a measurement or a channel."""
    for op in operations:
        is_whole = is_gate(op) or op.name in _DYNAMIC or isinstance(op, qml.operation.Channel)
        if not is_whole and op.has_decomposition:
            yield from primitives(op.decomposition())
        else:
            yield op
