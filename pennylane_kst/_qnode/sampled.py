"""With shots: one circuit for each distinct setting, and the estimate from their results."""

from collections.abc import Hashable, Sequence
from functools import cache, partial

import pennylane as qml
from pennylane.typing import TensorLike

from .._analysis.choice import for_plan
from .._analysis.options import Options
from .._core.checks import Bytes, Wires, warn
from .._core.generator import Generator
from .._data.design.shuffling import PARTS
from .._data.readout_errors import Readout
from .._methods.krylov.estimate import order_and_batches
from .._methods.rounds import NOT_AHEAD
from .._methods.thresholds import ceiling_of
from .._protocols.plan import Plan, Task
from .autodiff.generator import numeric_generator, with_generator, without_gradient
from .autodiff.tripwires import no_derivatives
from .circuits.ahead import bits_ahead
from .circuits.backend import Backend
from .circuits.basis_changes import Rotated
from .circuits.batch import Batch, Tape
from .circuits.gate_checks import is_abstract, is_compiled, require_every_shot
from .circuits.parameters import is_traced, parameters
from .driver import Evaluator, table_of
from .matrix import with_generators
from .measurement import Request


def task_of(request: Request, wires: Wires, shots: int, backend: Backend) -> Task:
    return Task(
        wires,
        shots,
        backend.rng(request.seed),
        batches=lambda: (
            PARTS
            if request.locality
            else order_and_batches(len(wires), request.order, request.batches)[1]
        ),
        H=partial(numeric_generator, request.H),
        device_settings=backend.vendor.settings,
        wants_random=request.locality is not None,
        shot_range=backend.shot_range,
    )


def sharing_key(request: Request, task: Task) -> Hashable:
    """The same for requests that can share their circuits."""
    own = request.protocol.resolved(task).follows_generator
    return request if own else (request.protocol, request.seed)


def sampled_batch(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """One run of at most `shots`, and its estimate for each request. They share their settings."""
    require_every_shot(probe)
    task = task_of(max(requests, key=_batches_wanted), wires, shots, backend)
    protocol = requests[0].protocol.resolved(task)
    plan = protocol.plan(task)
    circuits = Rotated(probe, wires, backend)
    circuits.check(shots)
    coefficients = [c for request in requests for H in request.operators for c in parameters(H)]
    is_differentiated = is_traced(*probe.get_parameters(trainable_only=False), *coefficients)
    methods = [
        for_plan(plan, _options(each), bool(each.generators), is_differentiated)
        for each in requests
    ]

    can_run_ahead = backend.runs_ahead and not is_abstract(probe)
    fits_ahead = any(method.fits_ahead(plan, can_run_ahead) for method in methods)
    if fits_ahead and len(requests) > 1:
        return _separately(probe, requests, wires, shots, backend)
    ahead = partial(_run_ahead, circuits) if fits_ahead else None
    is_constant = fits_ahead or protocol.follows_generator

    functions = []
    for request, method in zip(requests, methods, strict=True):
        if request.generators and method.no_matrix:
            raise ValueError(method.no_matrix)
        H = cache(partial(_plain_generator, request, wires))
        last = method.last_round(plan, H, Readout.of(request.readout, len(wires)), ahead)
        evaluator = Evaluator(last, backend, request.guard, ceiling_of)
        if request.generators:
            functions.append(
                with_generators(evaluator.value, evaluator.off_diagonal, request.generators, wires)
            )
        else:
            generator = H() if is_constant else request.H
            functions.append(with_generator(evaluator.value, generator, wires))

    # Requests that share their settings have the same circuits in their last rounds.
    table, compiled = table_of(circuits, last), is_compiled(probe, coefficients)
    backend.vendor.check_samples(one_job=not fits_ahead, shots=plan.shots, compiled=compiled)
    if compiled:
        _warn_of_frozen_settings(plan)
        table = table.then(_warn_of_frozen_shots)
    values = table.then(lambda results: [function(results) for function in functions])
    if last.why_constant_H:
        return values.then(no_derivatives([requests[0].H], last.why_constant_H))
    return values.then(without_gradient(requests[0].H if is_constant else None))


def _options(request: Request) -> Options:
    return Options(None, request.order, request.batches, request.locality, request.guard)


def _plain_generator(request: Request, wires: Wires) -> Generator:
    return Generator.of(numeric_generator(request.H), wires)


def _run_ahead(circuits: Rotated, settings: Bytes, shots: int) -> Bytes | None:
    """As an `Ahead`."""
    backend = circuits.backend
    if is_abstract(circuits.probe):
        raise ValueError(NOT_AHEAD)
    if not backend.runs_ahead:
        return None
    backend.vendor.check_samples(one_job=False, shots=shots)
    bits = bits_ahead(circuits, settings, shots, backend)
    return bits if backend.counted is None else None


def _warn_of_frozen_settings(plan: Plan) -> None:
    if plan.design == "settings":
        warn(
            "under jax.jit the random settings are drawn once and serve every call, so their "
            "error does not average out; use settings='all', or call the QNode without jit"
        )


def _warn_of_frozen_shots(table: TensorLike) -> TensorLike:
    if not qml.math.is_abstract(table):
        warn(
            "under jax.jit a circuit without a traced parameter runs once and its shots serve "
            "every call, so their error does not average out; give the QNode interface='jax'"
        )
    return table


def _separately(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """A run for each request, since the circuits of two rounds serve only one witness."""
    runs = [
        sampled_batch(probe, [each], wires, shots // len(requests), backend) for each in requests
    ]
    return Batch.join(runs).then(lambda answers: [value for [value] in answers])


def _batches_wanted(request: Request) -> int:
    return PARTS if request.locality else request.batches or 2 * (request.order or 0) + 2
