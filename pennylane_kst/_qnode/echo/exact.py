"""Without shots: the classical Fisher information of the echo, at its best phase."""

import numpy as np
import pennylane as qml

from ..._core.checks import Floats
from ..._core.limits import require_memory
from ..._core.operators import collective_spin
from ..._methods.scan.exact import best_of, stretches
from ..autodiff.dispatch import differentiable
from ..autodiff.rule import Evaluation
from ..circuits.backend import Backend
from ..circuits.batch import Batch
from ..circuits.parameters import has_traced_gate
from ..exact.state import PackedState
from .circuits import EchoCircuits


def fisher_information(circuits: EchoCircuits, backend: Backend) -> Batch:
    backend.vendor.check_exact()
    scans = stretches(circuits.imprint, circuits.phases)
    nodes = np.concatenate([scan.nodes for scan in scans])

    def rule(probabilities: Floats) -> Evaluation:
        value, gradient = best_of(scans, probabilities)
        return Evaluation(value, lambda: [gradient()])

    return _laws(circuits, nodes, backend).then(lambda table: differentiable(rule, table))


def _laws(circuits: EchoCircuits, phases: Floats, backend: Backend) -> Batch:
    """A row of probabilities for each phase."""
    wires, operations = circuits.wires, circuits.typical_operations()
    if backend.vendor.is_symmetric:  # The number of ones tells all that the bits do.
        ones = qml.probs(op=collective_spin(wires))
        return Batch(circuits.tapes(phases, None, [ones]), qml.math.stack)
    require_memory(
        64 * (len(wires) + 1) << len(wires),
        f"without shots an echo takes the probabilities of all outcomes, so {len(wires)} qubits",
        "give the QNode shots",
    )
    if backend.vendor.entries == 4 and has_traced_gate(operations):
        # The probabilities of default.mixed have no gradient where one of them is 0.
        tapes = circuits.tapes(phases, None, [PackedState.of(operations, wires)])
        step = 2 ** len(wires) + 1
        return Batch(tapes, lambda states: qml.math.stack([state[::step] for state in states]))
    return circuits.probabilities(phases, None)
