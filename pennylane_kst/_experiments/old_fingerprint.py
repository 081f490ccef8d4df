"""A digest of circuits as PennyLane 0.45 represents them, by which older checkpoints name theirs.

Stored files depend on every byte that is hashed here.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number

import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import sparse

from .._core.checks import as_array
from .._qnode.circuits.batch import Tape

_RANDOM_LABELS = ("id", "meas_uid")
_CONTROL = ("control_wires", "control_values", "work_wires", "work_wire_type", "base")
_WIRE_COUNTS = {
    "Identity": "n_wires",
    "MultiRZ": "num_wires",
    "QFT": "num_wires",
    "SpecialUnitary": "num_wires",
}


def digest(tapes: Iterable[Tape]) -> str:
    """The SHA-256 of the gates, their wires and their parameters."""
    sha = hashlib.sha256()
    for tape in tapes:
        for token in tokens([tape.operations, [m.wires for m in tape.measurements]], tape):
            sha.update(token + b"\0")
    return sha.hexdigest()


def tokens(item: object, tape: Tape) -> Iterator[bytes]:
    """`item` in bytes that are the same in every process, which PennyLane's hashes are not."""
    if isinstance(item, qml.operation.Operator):
        yield item.name.encode()
        # A condition and a pulse's Hamiltonian, times and options are no hyperparameters.
        extras = [getattr(item, name, None) for name in ("meas_val", "H", "t", "odeint_kwargs")]
        operands = getattr(item, "operands", ())
        yield from tokens([item.wires, *_arguments(item), operands, extras], tape)
    elif isinstance(item, qml.ops.MeasurementValue):
        # Its measurements are sorted by their random labels; their places in the circuit last.
        places = [tape.operations.index(m) for m in item.measurements]
        table = [(sorted(zip(places, bits, strict=True)), value) for bits, value in item.items()]
        yield from tokens(sorted(table), tape)
    elif isinstance(item, qml.pulse.ParametrizedHamiltonian):
        yield from tokens([item.coeffs, item.ops], tape)
    elif isinstance(item, Mapping):
        yield from tokens([pair for pair in item.items() if pair[0] not in _RANDOM_LABELS], tape)
    elif isinstance(item, list | tuple | qml.wires.Wires):
        yield b"%d[" % len(item)
        for element in item:
            yield from tokens(element, tape)
    elif sparse.issparse(item):
        matrix = sparse.csr_array(item).sorted_indices()
        yield from tokens([matrix.shape, matrix.indptr, matrix.indices, matrix.data], tape)
    elif isinstance(item, Number) or hasattr(item, "shape"):
        # The last digits of a computed parameter differ between machines.
        array = as_array("a parameter", item).astype("<c16").round(12) + 0j
        yield repr(array.shape).encode() + array.tobytes()
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item)).encode()


def _arguments(op: Operator) -> tuple[Sequence[TensorLike], Mapping[str, object]]:
    """The data and the hyperparameters, as PennyLane 0.45 lists them.

    Its newer operators count no wires among their hyperparameters. They hold control values as an
    array among their data, and leave out the data of the operators in them.
    """
    data, settings = op.data, op.hyperparameters
    if isinstance(op, qml.ops.Controlled) and "control_wires" not in settings:
        controls = {name: getattr(op, name) for name in _CONTROL}
        controls["control_values"] = [bool(value) for value in op.control_values]
        return _arguments(op.base)[0], controls
    if isinstance(op, qml.ops.Adjoint):
        return _arguments(op.base)[0], settings
    if isinstance(op, qml.ops.Pow):
        return _arguments(op.base)[0], {"z": op.z, **settings}  # The order of the keys counts.
    if isinstance(op, qml.ops.Prod):
        return [value for factor in op.operands for value in _arguments(factor)[0]], settings
    if op.name in _WIRE_COUNTS and type(op) is getattr(qml, op.name):
        return data, {_WIRE_COUNTS[op.name]: len(op.wires), **settings}
    return data, settings
