"""The circuits that measure a probe in Pauli settings."""

from typing import Any

import numpy as np
import pennylane as qml

from ..._core.checks import Bytes, Wires
from .backend import Backend
from .batch import Batch, Tape
from .gate_checks import is_abstract, is_dynamic
from .parameters import is_traced
from .wires import touched

# Y is turned by Z, S, H and not by S† or RX, which stabilizer devices refuse.
_GATES = ((qml.Hadamard,), (qml.Z, qml.S, qml.Hadamard), ())
_MATRICES = np.array([[[1, 1], [1, -1]], [[1, -1j], [1, 1j]], np.sqrt(2) * np.eye(2)]) / np.sqrt(2)
_ECHOES = ((qml.Hadamard, *_GATES[0]), (qml.Hadamard, qml.S, *_GATES[1]))

_CHUNK = 2**20
"""The most amplitudes, and the most shots, that one broadcast tape makes a simulator hold."""


def rotated(
    probe: Tape, wires: Wires, recipes: Bytes, shots: int | None, measurements: list[Any]
) -> list[Tape]:
    """One tape for each row of `recipes`, which ends in `measurements`."""
    turns = [[[gate([wire]) for gate in gates] for gates in _GATES] for wire in wires]
    return [
        qml.tape.QuantumScript(
            probe.operations + [gate for q, r in enumerate(recipe) for gate in turns[q][r]],
            measurements,
            shots=shots,
        )
        for recipe in recipes.tolist()
    ]


def probabilities(
    probe: Tape, wires: Wires, recipes: Bytes, shots: int | None, backend: Backend
) -> Batch:
    """The circuits of `recipes`, and the (circuits, 2^N) probabilities that they give."""
    readout = [qml.probs(wires=list(wires))]
    size = _chunk_size(probe, wires, shots, backend)
    if min(size, len(recipes)) < 2:
        return Batch(rotated(probe, wires, recipes, shots, readout), qml.math.stack)

    # Broadcast, the probe is simulated once for the whole chunk.
    tapes = []
    for chunk in np.array_split(recipes, max(len(recipes) // size, 1)):
        turns = [qml.QubitUnitary(_MATRICES[chunk[:, q]], [wire]) for q, wire in enumerate(wires)]
        tapes.append(qml.tape.QuantumScript(probe.operations + turns, readout, shots=shots))
    return Batch(tapes, qml.math.concatenate)


def require_clean_rotations(wires: Wires, backend: Backend) -> None:
    """Run the rotations in two exact circuits that undo them, which must give all zeros."""
    if backend.streams is None or backend.is_noiseless:
        return
    tapes = [
        qml.tape.QuantumScript(
            [gate([wire]) for wire in wires for gate in gates], [qml.probs(wires=list(wires))]
        )
        for gates in _ECHOES
    ]
    for outcomes in qml.execute(tapes, backend.device, transform_program=backend.later):
        if not qml.math.is_abstract(outcomes) and abs(outcomes[0] - 1) > 1e-5:
            raise ValueError(
                "this device gives no state, and adds noise to the rotations or the readout by "
                "which an exact value would be measured; give the QNode shots to include that "
                "noise, or put the probe's own noise into the circuit"
            )


def _chunk_size(probe: Tape, wires: Wires, shots: int | None, backend: Backend) -> int:
    """How many settings share a tape."""
    if not backend.broadcasts or is_dynamic(probe):
        return 1
    # If no trainable gate reaches the measurement, parameter-shift forgets the broadcast axis.
    trainable = [op for op in probe.operations if is_traced(*op.data)]
    if trainable and not any(op.wires and set(op.wires) <= set(wires) for op in trainable):
        return 1
    # vmap, which may yet be applied to a jitted function, takes the broadcast axis for itself,
    # except within a derivative.
    tracers = {type(value).__name__ for op in trainable for value in op.data}
    if is_abstract(probe) and not tracers & {"JVPTracer", "LinearizeTracer"}:
        return 1
    qubits = len({*wires, *touched(probe.operations)})
    amplitudes = (4 if backend.name == "default.mixed" else 2) ** qubits
    return int(_CHUNK // max(amplitudes, shots or 1))
