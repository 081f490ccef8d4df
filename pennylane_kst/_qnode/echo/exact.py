"""Without shots: the classical Fisher information of the echo, at its best phase."""

import numpy as np
import pennylane as qml

from ..._core.checks import Floats
from ..._core.limits import require_memory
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
    if backend.vendor.is_symmetric:
        raise ValueError(f"{backend.name} gives no probabilities for an echo; give the QNode shots")
    width = len(circuits.wires)
    require_memory(
        64 * (width + 1) << width,
        f"without shots an echo takes the probabilities of all outcomes, so {width} qubits",
        "give the QNode shots",
    )
    scans = stretches(circuits.imprint, circuits.phases)
    nodes = np.concatenate([scan.nodes for scan in scans])
    operations = circuits.typical_operations()
    if backend.vendor.entries == 4 and has_traced_gate(operations):
        # The probabilities of default.mixed have no gradient where one of them is 0.
        tapes = circuits.tapes(nodes, None, [PackedState.of(operations, circuits.wires)])
        table = Batch(tapes, lambda states: qml.math.stack([s[:: 2**width + 1] for s in states]))
    else:
        table = circuits.probabilities(nodes, None)

    def rule(probabilities: Floats) -> Evaluation:
        value, gradient = best_of(scans, probabilities)
        return Evaluation(value, lambda: [gradient()])

    return table.then(lambda probabilities: differentiable(rule, probabilities))
