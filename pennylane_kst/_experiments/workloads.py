"""How many circuits, shots, jobs and gates a call will take, counted without running any."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pennylane as qml

from .._protocols import RunSettings
from .._qnode import hook
from .._qnode.circuits.backend import Backend, CountedRounds
from .._qnode.circuits.batch import Tape
from .._qnode.circuits.gate_counts import GateCounter
from .._qnode.circuits.meter import Cost
from .._qnode.circuits.parameters import is_traced
from .._qnode.circuits.quotas import Load, Quota
from .collection import Collection, collect, counted_jobs

MANY_SHIFTS = 100
"""If a gradient costs at least so many values, SPSA may be the cheaper way."""


@dataclass(frozen=True)
class Workload:
    """What one call of a QNode, or one run of `collect`, sends to its device.

    Attributes:
        circuits: The number of circuits for the value.
        shots: The total shots of those circuits; 0 for an exact value.
        gradient_circuits: The number of further circuits for a gradient. It is 0 if a simulator
            computes the gradient itself.
        gradient_shots: The total shots of the gradient's circuits.
        jobs: The number of jobs for the value. Each waits in the device's queue.
        gates: The total gates of the value's circuits, as the plugin sends them. The service's
            compiler may change that number.
        gradient_jobs: The number of further jobs for a gradient.
        gradient_gates: The total gates of the gradient's circuits.

    Two workloads are equal if their circuits and shots are.
    """

    circuits: int
    shots: int
    gradient_circuits: int
    gradient_shots: int
    jobs: int = field(default=0, compare=False)
    gates: int = field(default=0, compare=False)
    gradient_jobs: int = field(default=0, compare=False)
    gradient_gates: int = field(default=0, compare=False)

    @property
    def spsa_circuits(self) -> int:
        """The circuits of one step of `optimize_probe` by SPSA, which takes two values."""
        return 2 * self.circuits

    @property
    def spsa_shots(self) -> int:
        """The total shots of one such step."""
        return 2 * self.shots

    def __str__(self) -> str:
        text = (
            f"value: {self.circuits:,} circuits, {self.shots:,} shots\n"
            f"gradient: {self.gradient_circuits:,} more circuits, "
            f"{self.gradient_shots:,} more shots\n"
            f"jobs: {self.jobs:,}, and {self.gradient_jobs:,} more for the gradient\n"
            f"gates: {self.gates:,}, and {self.gradient_gates:,} more for the gradient"
        )
        if not self.shots or self.gradient_circuits < MANY_SHIFTS * self.circuits:
            return text
        return (
            f"{text}\noptimize_probe with method='spsa': {self.spsa_circuits:,} circuits, "
            f"{self.spsa_shots:,} shots a step"
        )


def workload(
    qnode: qml.QNode | Callable[..., object], *, settings: RunSettings | None = None
) -> Callable[..., Workload]:
    """Count what a value and a gradient, or a run of `collect`, will cost. Nothing is sent.

    The gradient is taken with respect to the trainable arguments. If none is marked as trainable,
    every positional argument that holds floats counts.

    A random setting that is drawn twice runs once, so the number of circuits can vary a little
    between calls. With a `seed`, the count is that of the QNode's first call.

    Args:
        qnode: A QNode, or the function that `collect` returns. That has no gradient. Its whole run
            is counted, even if a checkpoint holds a part of it.
        settings: With these, count `collect(qnode, settings=settings)`. If "best" needs a pilot,
            that is counted too, and after it the way with the most circuits.

    Returns:
        A function that takes the QNode's arguments and returns a `Workload`.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit"), shots=9000)
        ... def probe(theta):
        ...     qml.RY(theta, 0)
        ...     qml.CNOT([0, 1])
        ...     return qml.krylov_qfi(kst.collective_spin([0, 1]))
        >>> print(kst.workload(probe)(0.5))
        value: 9 circuits, 9,000 shots
        gradient: 18 more circuits, 18,000 more shots
        jobs: 1, and 1 more for the gradient
        gates: 36, and 72 more for the gradient
    """
    if settings is not None:
        qnode = collect(qnode, settings=settings)
    if not isinstance(qnode, qml.QNode | Collection):
        raise TypeError(
            f"workload needs a QNode or kst.collect(qnode), but got {type(qnode).__name__}"
        )

    def count(*args: object, **kwargs: object) -> Workload:
        if isinstance(qnode, Collection):
            run = _totals(counted_jobs(qnode, *args, **kwargs), None)
            return Workload(run.circuits, run.shots, 0, 0, run.jobs, run.gates)
        return _with_trainable(args, lambda marked: _count(qnode, marked, kwargs))

    return count


def value_cost(qnode: qml.QNode, params: object) -> Cost:
    """That of one value. To count a gradient too would take much longer."""
    backend = replace(Backend.of(qnode), counted=(rounds := CountedRounds()))
    tapes, counter = _expanded(qnode, [params], {}, backend), GateCounter(backend.vendor)
    loads = [[*map(counter.load, each)] for each in (*rounds.ahead, tapes)]
    return Cost(*_totals(loads, backend.vendor.quota())[:3])


def _expanded(
    qnode: qml.QNode, args: Sequence[object], kwargs: dict[str, object], backend: Backend
) -> Sequence[Tape]:
    written = qml.workflow.construct_tape(qnode, level="top")(*args, **kwargs)
    tapes: Sequence[Tape]
    tapes, _ = hook.with_expansion(qnode.compile_pipeline, [written], backend)([written])
    return tapes


def _count(qnode: qml.QNode, args: Sequence[object], kwargs: dict[str, object]) -> Workload:
    backend = replace(Backend.of(qnode), counted=(rounds := CountedRounds()))
    tapes = _expanded(qnode, args, kwargs, backend)
    counter, quota = GateCounter(backend.vendor), backend.vendor.quota()
    value = _totals([[*map(counter.load, each)] for each in (*rounds.ahead, tapes)], quota)
    own = [[*map(counter.load, each)] for each in rounds.of_gradient]
    gradient = _totals(own or [[*_shifted(qnode, tapes, counter)]], quota)
    return Workload(
        circuits=value.circuits,
        shots=value.shots,
        jobs=value.jobs,
        gates=value.gates,
        gradient_circuits=gradient.circuits,
        gradient_shots=gradient.shots,
        gradient_jobs=gradient.jobs,
        gradient_gates=gradient.gates,
    )


def _shifted(qnode: qml.QNode, tapes: Sequence[Tape], counter: GateCounter) -> Iterator[Load]:
    """The circuits of one run differ in their last gates alone, and take the same shifts."""
    if not (method := hook.gradient_transform(qnode, tapes)):
        return
    known: dict[Hashable, tuple[int, list[Load]]] = {}
    for tape in tapes:
        own = counter.load(tape).gates // (tape.batch_size or 1)
        gates = tuple(id(op) for op in tape.operations if is_traced(*op.data))
        kind = gates, tuple(map(id, tape.measurements)), tape.batch_size, tape.shots
        if kind not in known:
            trainable = qml.math.get_trainable_indices(tape.get_parameters(False))
            shifted = method(tape.copy(trainable_params=sorted(trainable)))[0] if trainable else []
            known[kind] = own, [*map(counter.load, shifted)]
        first, loads = known[kind]
        yield from (x._replace(gates=x.gates + x.circuits * (own - first)) for x in loads)


class _Totals(NamedTuple):
    circuits: int
    shots: int
    jobs: int
    gates: int


def _totals(rounds: list[list[Load]], quota: Quota | None) -> _Totals:
    """Each round waits for the results of the one before, so rounds never share a job."""
    jobs = sum(map(bool, rounds))
    if quota:
        rounds = [
            [x._replace(shots=n) for x in each for n in quota.pieces(x.shots)] for each in rounds
        ]
        jobs = sum(len(quota.jobs(each)) for each in rounds)
    loads = [load for each in rounds for load in each]
    circuits, gates = sum(x.circuits for x in loads), sum(x.gates for x in loads)
    return _Totals(circuits, sum(x.circuits * x.shots for x in loads), jobs, gates)


def _with_trainable(
    args: Sequence[object], count: Callable[[Sequence[object]], Workload]
) -> Workload:
    """Call `count` with the arguments as their framework would pass them for a gradient."""
    if any(is_traced(arg) for arg in args if hasattr(arg, "shape")):
        return count(args)
    floats = [i for i, arg in enumerate(args) if _holds_floats(arg)]

    def count_with(*marked: object) -> Workload:
        replacements = dict(zip(floats, marked, strict=True))
        return count([replacements.get(i, arg) for i, arg in enumerate(args)])

    values = [args[i] for i in floats]
    framework = qml.math.get_interface(*values)
    if framework == "jax":
        import jax

        # JAX has no mark for an array: it is trainable only inside a derivative.
        counts: list[Workload] = []
        jax.vjp(lambda *marked: counts.append(count_with(*marked)), *map(jax.numpy.asarray, values))
        return counts[0]
    if framework == "torch":
        return count_with(
            *(qml.math.asarray(v, like="torch").clone().requires_grad_() for v in values)
        )
    return count_with(*(qml.numpy.array(value, requires_grad=True) for value in values))


def _holds_floats(arg: object) -> bool:
    """Whether an argument could be trained. PennyLane's own arrays say so themselves."""
    if isinstance(arg, qml.numpy.tensor):
        return False
    if isinstance(arg, list | tuple):
        return all(map(_holds_floats, arg)) and len({np.shape(item) for item in arg}) == 1
    return isinstance(arg, float) or "float" in str(getattr(arg, "dtype", ""))
