"""A digest of circuits that is the same in every process, which PennyLane's hashes are not."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from typing import Any

import pennylane as qml
from scipy import sparse

from .._checks import as_array
from .batch import Tape

_RANDOM_LABELS = ("id", "meas_uid")


def fingerprint(tapes: Iterable[Tape]) -> str:
    """The SHA-256 of the gates, their wires and their parameters."""
    digest = hashlib.sha256()
    for tape in tapes:
        for token in _tokens([tape.operations, [m.wires for m in tape.measurements]], tape):
            digest.update(token + b"\0")
    return digest.hexdigest()


def _tokens(item: Any, tape: Tape) -> Iterator[bytes]:
    if isinstance(item, qml.operation.Operator):
        yield item.name.encode()
        # A condition and a pulse's Hamiltonian, times and options are no hyperparameters.
        extras = [getattr(item, name, None) for name in ("meas_val", "H", "t", "odeint_kwargs")]
        operands = getattr(item, "operands", ())
        yield from _tokens([item.wires, item.data, item.hyperparameters, operands, extras], tape)
    elif isinstance(item, qml.ops.MeasurementValue):
        # Its measurements are sorted by their random labels; their places in the circuit last.
        places = [tape.operations.index(m) for m in item.measurements]
        table = [(sorted(zip(places, bits, strict=True)), value) for bits, value in item.items()]
        yield from _tokens(sorted(table), tape)
    elif isinstance(item, qml.pulse.ParametrizedHamiltonian):
        yield from _tokens([item.coeffs, item.ops], tape)
    elif isinstance(item, Mapping):
        yield from _tokens([pair for pair in item.items() if pair[0] not in _RANDOM_LABELS], tape)
    elif isinstance(item, list | tuple | qml.wires.Wires):
        yield b"%d[" % len(item)
        for element in item:
            yield from _tokens(element, tape)
    elif sparse.issparse(item):
        matrix = sparse.csr_array(item).sorted_indices()
        yield from _tokens([matrix.shape, matrix.indptr, matrix.indices, matrix.data], tape)
    elif isinstance(item, Number) or hasattr(item, "shape"):
        # The last digits of a computed parameter differ between machines.
        array = as_array("a parameter", item).astype("<c16").round(12) + 0j
        yield repr(array.shape).encode() + array.tobytes()
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(item)).encode()
