"""With shots: one circuit for each distinct setting, and the estimate from their results."""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from typing import Any

import pennylane as qml

from .._analysis.choice import choose
from .._core.checks import Floats, Wires, warn
from .._core.generator import Generator
from .._core.operators import real_coefficients
from .._core.terms import PauliSum
from .._data.dataset import Dataset
from .._data.readout_errors import Readout
from .._methods.ceiling import BROKEN, clearly_above
from .._methods.krylov.estimate import order_and_batches
from .._methods.method import Method, Question
from .._methods.results import Estimate
from .._protocols.plan import Plan, Task
from .autodiff.generator import Gradients, with_generator
from .autodiff.tripwires import no_derivatives
from .circuits.backend import Backend
from .circuits.basis_changes import probabilities, rotated
from .circuits.batch import Batch, Tape
from .circuits.gate_checks import is_abstract, require_every_shot
from .circuits.ones import Ones
from .circuits.parameters import is_traced, parameters, unwrapped
from .circuits.wide_samples import HISTOGRAM_QUBITS
from .matrix import with_generators
from .measurement import Request

_UNDETERMINED, _UNDETERMINED_WITH_GAPS = 1 / 4, 1 / 6
"""The relative error that gets a warning. Where some of the 3^N settings were not drawn, a draw
short of the few telling ones has both too low a value and too small an error."""

_CONSTANT_GENERATOR = (
    "krylov_qfi has no gradient by H with {} settings, since their axes follow H; "
    "keep H constant, and turn the qubits with gates"
)


def task_of(request: Request, wires: Wires, shots: int, backend: Backend) -> Task:
    return Task(
        wires,
        shots,
        backend.rng(request.seed),
        lambda: order_and_batches(len(wires), request.order, request.batches)[1],
        partial(numeric_generator, request.H),
        backend.vendor.settings,
    )


def numeric_generator(H: Any) -> Any:
    """H by its present numbers, even if a framework follows them."""
    if any(map(qml.math.is_abstract, parameters(H))):
        raise ValueError("collective settings follow H, so H cannot be traced by jax.jit or vmap")
    if (terms := getattr(H, "pauli_rep", None)) is None:
        return H
    coefficients = real_coefficients(map(unwrapped, terms.values()))
    return PauliSum(tuple(zip(map(dict, terms), coefficients, strict=True)), tuple(H.wires))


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
    functions = []
    for request in requests:
        question = Question(
            cache(lambda H=request.H: Generator.of(numeric_generator(H), wires)),
            Readout.of(request.readout, len(wires)),
            request.order,
            request.batches,
            request.guard,
            differentiated=traced,
        )
        method = choose(data, question)
        reader = _Reader(method, plan, question, backend)
        if request.generators:
            entry = partial(reader.entry, method.matrix_entry())
            functions.append(with_generators(reader.bound, entry, request.generators, wires))
        else:
            H = question.generator() if protocol.follows_generator else request.H
            functions.append(with_generator(reader.bound, H, wires))

    followed = [requests[0].H] if protocol.follows_generator else []
    constant = no_derivatives(followed, _CONSTANT_GENERATOR.format(protocol.argument))
    compiled = _is_compiled(probe, coefficients)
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
        return probabilities(probe, wires, plan.settings, plan.shots, backend).then(finish)
    tapes = rotated(probe, wires, plan.settings, plan.shots, [Ones(wires, method.summary)])
    halves = Batch(tapes, qml.math.stack).then(lambda t: qml.math.reshape(t, (len(tapes), 2, -1)))
    return halves.then(finish)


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
        found = [self._method.slopes(table, plan, question.with_generator(g)) for g in generators]
        gaps = plan.design == "settings" and len(plan.settings) < 3 ** plan.settings.shape[1]
        for slopes, generator in zip(found, generators, strict=True):
            if question.guard:
                _report(slopes.estimate, generator, gaps)
        return found


def _report(estimate: Estimate, generator: Generator, gaps: bool) -> None:
    """Say what a bare number hides, in fixed words, which Python shows once in a loop."""
    raw, ceiling = estimate.value, generator.ceiling
    error = max(estimate.stderr, raw - ceiling, -raw)
    # Zero has no relative error, so small values count as half of J_z's separable limit, N²/N.
    matters = max(min(raw, ceiling), ceiling / len(generator.wires) / 2)
    if clearly_above(estimate, ceiling):
        warn(
            "the QNode returns (λmax − λmin)² of H, which no state exceeds, in place of an "
            f"estimate that lies clearly above it, {BROKEN}"
        )
    elif error > matters * (_UNDETERMINED_WITH_GAPS if gaps else _UNDETERMINED):
        warn(
            "the shots leave the value of krylov_qfi undetermined: its error may exceed a quarter "
            "of it. Take more shots, more settings (settings='all' is best) or fewer wires or, for "
            "a permutation-symmetric probe, settings='collective'; kst.estimate on the data from "
            "kst.collect gives the error bar"
        )


def _batches_wanted(request: Request) -> int:
    return request.batches or 2 * (request.order or 0) + 2


def _is_compiled(probe: Tape, coefficients: Sequence[Any]) -> bool:
    """Whether JAX is staging this call: then even a constant is abstract, unlike under vmap."""
    traced = is_abstract(probe) or any(map(qml.math.is_abstract, coefficients))
    return traced and bool(qml.math.is_abstract(qml.math.asarray([0], like="jax")))
