"""N + 2 circuits, each of which measures all qubits along one axis."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from ..._analysis.from_circuits import CollectiveEstimate
from ..._core.checks import Floats, Wires
from ..._core.generator import Generator
from ..._core.limits import MAX_QUBITS
from ..._core.operators import real_coefficients
from ..._data.collective import directions, unsuitable
from ..._data.plan import Plan
from ..._data.readout_errors import Readout
from ..._krylov.options import checked_guard
from ..._witness.fixed.collective import EvenReadout
from ..autodiff.dispatch import differentiable
from ..autodiff.rule import Evaluation
from ..autodiff.tripwires import no_derivatives
from ..circuits.backend import Backend
from ..circuits.basis_changes import probabilities, rotated
from ..circuits.batch import Batch, Tape
from ..circuits.ones import Ones
from ..circuits.parameters import parameters, unwrapped
from ..circuits.wide_samples import HISTOGRAM_QUBITS
from ..measurement import Request

Run = tuple[Plan, Batch, list[Callable[[Any], Any]]]
"""Settings, the circuits that give their table, and each request's value as a function of it."""

_FIXED_GENERATOR = (
    "krylov_qfi has no gradient by H with collective settings, since their axes follow H; "
    "keep H constant, and turn the qubits with gates"
)


def is_collective(request: Request, wires: Wires) -> bool:
    if request.settings != "auto":
        return request.settings == "collective"
    if len(wires) <= MAX_QUBITS or getattr(request.H, "pauli_rep", None) is None:
        return False
    return not unsuitable(known_generator(request.H, wires))


def known_generator(H: Any, wires: Wires) -> Generator:
    """H by its present numbers, even if a framework follows them."""
    if any(map(qml.math.is_abstract, parameters(H))):
        raise ValueError("collective settings follow H, so H cannot be traced by jax.jit or vmap")
    if (terms := getattr(H, "pauli_rep", None)) is None:
        return Generator.of(H, wires)
    coefficients = real_coefficients([*map(unwrapped, terms.values())])
    return Generator.of_terms([*zip(terms, coefficients, strict=True)], wires)


def collective_run(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Run:
    request, qubits = requests[0], len(wires)
    generator, guard = known_generator(request.H, wires), checked_guard(request.guard)
    plan = Plan.collective(directions(generator), shots)
    unflipped = np.zeros((1, qubits), np.uint8)
    readout = EvenReadout.of(Readout.of(request.readout, qubits), unflipped)
    if qubits <= HISTOGRAM_QUBITS:
        circuits = probabilities(probe, wires, plan.settings, plan.shots, backend)
    else:
        tapes = rotated(probe, wires, plan.settings, plan.shots, [Ones(wires, readout.weights)])
        circuits = Batch(tapes, qml.math.stack).then(
            lambda t: qml.math.reshape(t, (-1, 2, qubits + 1))
        )

    def rule(table: Floats) -> Evaluation:
        table = backend.as_sample(table, plan.shots) if table.ndim == 2 else table
        estimate = CollectiveEstimate(table, plan, generator, readout, guard)
        return Evaluation(estimate.value, lambda: estimate.gradients(False)[:1])

    constant = no_derivatives([request.H], _FIXED_GENERATOR)
    return plan, circuits, [lambda table: constant(differentiable(rule, table))] * len(requests)
