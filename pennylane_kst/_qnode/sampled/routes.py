"""With shots: one circuit for each distinct setting, and the estimate from their results."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import pennylane as qml

from ..._analysis.from_circuits import CircuitEntry, CircuitEstimate, ListedEstimate
from ..._analysis.matrices import NEEDS_SHADOWS
from ..._core.checks import Floats, Wires, warn
from ..._core.generator import Generator
from ..._core.limits import check_fixed
from ..._data.plan import Plan
from ..._data.readout_errors import Readout
from ..._krylov.options import Options, checked_guard
from ..autodiff.generator import Gradients, with_generator
from ..circuits.backend import Backend
from ..circuits.basis_changes import probabilities
from ..circuits.batch import Batch, Tape
from ..circuits.gate_checks import is_abstract, postselects
from ..circuits.parameters import is_traced, parameters
from ..matrix import with_generators
from ..measurement import Request
from .collective import Run, collective_run, is_collective


def run_of(request: Request, wires: Wires) -> Hashable:
    """The same for requests that can share their circuits."""
    return request if is_collective(request, wires) else (request.settings, request.seed)


def estimates(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """One run of at most `shots`, and its estimate for each request. They share their settings."""
    require_every_shot(probe)
    route = collective_run if is_collective(requests[0], wires) else _pauli_run
    given = route is collective_run or isinstance(requests[0].settings, tuple)
    if given and any(request.generators for request in requests):
        raise ValueError(NEEDS_SHADOWS)
    plan, circuits, functions = route(probe, requests, wires, shots, backend)
    compiled = _is_compiled(probe, requests)
    backend.warn_of_shared_randomness(one_job=True, shots=plan.shots, compiled=compiled)
    if plan.draws is not None and compiled:
        warn(
            "under jax.jit the random settings are drawn once and serve every call, so their "
            "error does not average out; use settings='all', or call the QNode without jit"
        )

    def finish(table: Any) -> list[Any]:
        if compiled and not qml.math.is_abstract(table):
            warn(
                "under jax.jit a circuit without a traced parameter runs once and its shots serve "
                "every call, so their error does not average out; give the QNode interface='jax'"
            )
        return [function(table) for function in functions]

    return circuits.then(finish)


def _pauli_run(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Run:
    settings, qubits = requests[0].settings, len(wires)
    estimators: list[Callable[..., CircuitEstimate | ListedEstimate]]
    if isinstance(settings, tuple):
        check_fixed(qubits, len(settings))
        batches = 1
        estimators = [
            partial(
                ListedEstimate, readout=Readout.of(r.readout, qubits), guard=checked_guard(r.guard)
            )
            for r in requests
        ]
    else:
        options = [
            Options.checked(qubits, r.order, r.batches, r.guard, r.readout) for r in requests
        ]
        batches = max(option.batches for option in options)
        traced = is_traced(*probe.get_parameters(trainable_only=False), *_coefficients(requests))
        estimators = [partial(CircuitEstimate, options=each, expected=traced) for each in options]
    plan = Plan.draw(qubits, shots, settings, batches, backend.rng(requests[0].seed))
    functions = []
    for i, (request, estimator) in enumerate(zip(requests, estimators, strict=True)):
        bound = partial(_estimate, plan, estimator, backend)
        if request.generators:
            entry = partial(_estimate, plan, partial(CircuitEntry, options=options[i]), backend)
            functions.append(with_generators(bound, entry, request.generators, wires))
        else:
            functions.append(with_generator(bound, request.H, wires))
    return plan, probabilities(probe, wires, plan.recipes, plan.shots, backend), functions


def require_every_shot(probe: Tape) -> None:
    if postselects(probe):
        raise ValueError(
            "postselection discards an unknown number of each circuit's shots, which the estimate "
            "has to know; use a QNode without shots, or postselect the recorded bits yourself "
            "and pass them to kst.Snapshots"
        )


def _estimate(
    plan: Plan, estimator: Any, backend: Backend, table: Floats, *generators: Generator
) -> tuple[float, Gradients]:
    estimate = estimator(backend.as_sample(table, plan.shots), plan, *generators)
    return estimate.value, estimate.gradients


def _is_compiled(probe: Tape, requests: Sequence[Request]) -> bool:
    """Whether JAX is staging this call: then even a constant is abstract, unlike under vmap."""
    traced = is_abstract(probe) or any(map(qml.math.is_abstract, _coefficients(requests)))
    return traced and bool(qml.math.is_abstract(qml.math.asarray([0], like="jax")))


def _coefficients(requests: Sequence[Request]) -> list[Any]:
    return [value for request in requests for H in request.operators for value in parameters(H)]
