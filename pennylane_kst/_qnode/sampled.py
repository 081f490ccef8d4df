"""With shots: one circuit for each distinct setting, and the estimate from their results."""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from typing import Any

import pennylane as qml

from .._analysis.choice import choose
from .._core.checks import Floats, Wires, warn
from .._core.generator import Generator
from .._data.dataset import Dataset
from .._data.readout_errors import Readout
from .._methods.few_body.method import FewBody
from .._methods.holdout import PARTS
from .._methods.krylov.estimate import order_and_batches
from .._methods.method import Method, Question
from .._protocols.plan import Plan, Task
from .autodiff.generator import Gradients, numeric_generator, with_generator, without_gradient
from .circuits.backend import Backend
from .circuits.basis_changes import Rotated
from .circuits.batch import Batch, Tape
from .circuits.gate_checks import is_compiled, require_every_shot
from .circuits.parameters import is_traced, parameters
from .circuits.summarized import Ones
from .circuits.wide_samples import HISTOGRAM_QUBITS
from .few_body import takes_two_rounds, two_rounds
from .matrix import with_generators
from .measurement import Request
from .reliability import warn_if_unreliable

_CURE = (
    "Take more shots, more settings (settings='all' is best) or fewer wires. Or try locality=2, "
    "settings='echo' or, for a permutation-symmetric probe, settings='collective'"
)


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


def estimates(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """One run of at most `shots`, and its estimate for each request. They share their settings."""
    require_every_shot(probe)
    task = task_of(max(requests, key=_batches_wanted), wires, shots, backend)
    protocol = requests[0].protocol.resolved(task)
    plan = protocol.plan(task)
    data = Dataset(plan.dummy_record(), wires, 1, is_planned=True)
    coefficients = [c for request in requests for H in request.operators for c in parameters(H)]
    traced = is_traced(*probe.get_parameters(trainable_only=False), *coefficients)
    functions, circuits = [], Rotated(probe, wires, backend)
    circuits.check(shots)
    for request in requests:
        question = _question(request, wires, traced)
        method = choose(data, question)
        if isinstance(method, FewBody) and takes_two_rounds(circuits, plan):
            if len(requests) > 1:
                return _separately(probe, requests, wires, shots, backend)
            return two_rounds(circuits, plan, method, request, question).then(lambda v: [v])
        reader = _Reader(method, plan, question, backend)
        if request.generators:
            entry = partial(reader.entry, method.matrix_entry())
            functions.append(with_generators(reader.bound, entry, request.generators, wires))
        else:
            H = question.generator() if protocol.follows_generator else request.H
            functions.append(with_generator(reader.bound, H, wires))

    constant = without_gradient(requests[0].H if protocol.follows_generator else None)
    compiled = is_compiled(probe, coefficients)
    backend.vendor.check_samples(one_job=True, shots=plan.shots, compiled=compiled)
    if plan.design == "settings" and compiled:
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
        return [*constant([function(table) for function in functions])]

    if method.summary is None or len(wires) <= HISTOGRAM_QUBITS:
        return circuits.probabilities(plan.settings, plan.shots).then(finish)
    tapes = circuits.tapes(
        plan.settings, plan.shots, [Ones(wires, method.summary, 2 * (len(wires) + 1))]
    )
    halves = Batch(tapes, qml.math.stack).then(lambda t: qml.math.reshape(t, (len(tapes), 2, -1)))
    return halves.then(finish)


def _question(request: Request, wires: Wires, differentiated: bool) -> Question:
    return Question(
        cache(lambda: Generator.of(numeric_generator(request.H), wires)),
        Readout.of(request.readout, len(wires)),
        request.order,
        request.batches,
        request.guard,
        differentiated=differentiated,
        locality=request.locality,
    )


def _separately(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """A run for each request, since the circuits of two rounds serve only one witness."""
    runs = [estimates(probe, [each], wires, shots // len(requests), backend) for each in requests]
    return Batch.join(runs).then(lambda answers: [value for [value] in answers])


class _Reader:
    """A method's value and gradients, as the derivative rules take them."""

    def __init__(self, method: Method, plan: Plan, question: Question, backend: Backend) -> None:
        self._method, self._plan, self._question, self._backend = method, plan, question, backend

    def bound(self, table: Floats, generator: Generator) -> tuple[float, Gradients]:
        """With the guard, the value is cut off at the ceiling, but the gradient is not: a zero
        would blind an optimizer in half of its steps near the best probe. A value below zero stays,
        since it is a true lower bound and raising it would bias the mean upwards."""
        [slopes] = self._slopes(table, generator)
        ceiling = generator.ceiling if self._question.guard else float("inf")
        return min(slopes.estimate.value, ceiling), slopes.gradients

    def entry(self, combine: Any, table: Floats, *pair: Generator) -> tuple[float, Gradients]:
        entry = combine(*self._slopes(table, *pair))
        return entry.value, entry.gradients

    def _slopes(self, table: Floats, *generators: Generator) -> list[Any]:
        plan, question = self._plan, self._question
        if table.ndim == 2:
            table = self._backend.vendor.as_sample(table, plan.shots)
        results = [self._method.slopes(table, plan, question.with_generator(g)) for g in generators]
        gaps = plan.design == "settings" and len(plan.settings) < 3 ** plan.settings.shape[1]
        if question.guard:
            for each, H in zip(results, generators, strict=True):
                warn_if_unreliable(each.estimate, H.ceiling, len(H.wires), _CURE, gaps)
        return results


def _batches_wanted(request: Request) -> int:
    return PARTS if request.locality else request.batches or 2 * (request.order or 0) + 2
