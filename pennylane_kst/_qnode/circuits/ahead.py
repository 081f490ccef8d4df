"""Circuits that run at once and on constant parameters, so that later ones can depend on them."""

from dataclasses import replace

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..._core.checks import Bytes, Floats, Integers
from .backend import Backend
from .batch import Batch, Tape
from .parameters import constant
from .reading import Circuits, Reading


def bits_ahead(
    circuits: Circuits, settings: Bytes | Floats | Integers, shots: int, backend: Backend
) -> Bytes:
    """(circuits, shots, N). In a count of the workload nothing runs, and each has one shot of 0."""
    reading = Reading.of(circuits, backend)
    if backend.counted is not None:
        backend.counted.ahead.append(reading.batch(settings, shots).tapes)
        return np.zeros((len(settings), 1, len(circuits.wires)), np.uint8)
    # The circuits share most of their gates. Holding one keeps its id from being used again.
    known: dict[int, tuple[Operator, Operator]] = {}

    def with_constants(tape: Tape) -> Batch:
        known.update((id(op), (op, constant(op))) for op in tape.operations if id(op) not in known)
        gates = [known[id(op)][1] for op in tape.operations]
        return Batch.of(qml.tape.QuantumScript(gates, tape.measurements, shots=tape.shots))

    transforms = qml.CompilePipeline([*reading.transforms, qml.transform(with_constants)])
    sending, parts = replace(reading, transforms=transforms), []
    while len(settings):
        count = reading.at_once(shots)
        job, settings = settings[:count], settings[count:]
        parts.append(sending.bits(job, shots))
    return np.concatenate(parts)
