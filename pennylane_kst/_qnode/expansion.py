"""The transform that replaces each `krylov_qfi` measurement of a tape with circuits."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.typing import Result

from .._core.checks import Wires, warn
from .autodiff.edges import off_the_edge
from .autodiff.shift_rules import shiftable
from .autodiff.tripwires import first_derivatives_only
from .circuits.backend import Backend
from .circuits.batch import Batch, Tape
from .circuits.evolutions import with_exponents_as_times
from .circuits.gate_checks import require_physical
from .circuits.norms import with_true_norms
from .echo.value import echo_value
from .exact.locality import with_localities_as_functionals
from .exact.routes import exact_bound
from .measurement import KrylovQFI, holds_measurement
from .sampled import sampled_batch, sharing_key, task_of
from .training.gradient import with_held_gradient

Share = tuple[list[int], Batch]
"""Positions among a tape's measurements, and the batch that gives a sequence of their results."""

_STATISTICS = (
    qml.measurements.ExpectationMP,
    qml.measurements.VarianceMP,
    qml.measurements.ProbabilityMP,
)


def expand_krylov_qfi(tape: Tape, backend: Backend) -> Batch:
    """Tapes that any device can run, and the function that gives the results of `tape`."""
    if not holds_measurement(tape):
        return Batch.of(tape)
    with qml.QueuingManager.stop_recording():
        tape = with_true_norms(with_exponents_as_times(tape))
        if not tape.shots and not all(map(_is_echo, tape.measurements)):
            backend.check_noise([tape.copy(measurements=[qml.probs(wires=tape.wires[:1])])])
        tape = tape if tape.shots else with_localities_as_functionals(tape, backend)
        vendor, expand = backend.vendor, partial(_expand, backend=backend)
        if tape.shots or any(_needs_circuits(m, backend) for m in tape.measurements):
            require_physical(tape)
        else:
            expand = Batch.of  # type: ignore[assignment]
        batch = expand(tape) if tape.shots else off_the_edge(tape, expand, vendor.is_symmetric)
    if tape.shots and len(batch.tapes) > 1:
        equal = len({each.shots for each in batch.tapes}) == 1
        backend.vendor.check_samples(one_job=equal or backend.vendor.one_job)
    return batch


transform = qml.transform(expand_krylov_qfi)


def _is_echo(m: MeasurementProcess) -> bool:
    return isinstance(m, KrylovQFI) and bool(m.request.protocol.echo)


def _needs_circuits(m: MeasurementProcess, backend: Backend) -> bool:
    """Without shots, our own devices take the measurement whole, unless it is an echo."""
    return isinstance(m, KrylovQFI) and bool(m.request.protocol.echo or not backend.vendor.is_ours)


def _expand(tape: Tape, backend: Backend) -> Batch:
    if tape.shots.has_partitioned_shots:
        return Batch.join([_expand(tape.copy(shots=shots), backend) for shots in tape.shots])
    if tape.batch_size is not None:
        if any(op.hyperparameters.get("return_intermediate") for op in tape.operations):
            raise ValueError(
                "krylov_qfi cannot split the states of qml.evolve(..., return_intermediate=True); "
                "run one circuit for each time"
            )
        singles, stack = qml.transforms.broadcast_expand(tape)
        return Batch.join([_expand(single, backend) for single in singles]).then(stack)
    one_state = partial(_expand_one_state, backend=backend)
    return (with_held_gradient(tape, backend, one_state) if tape.shots else None) or one_state(tape)


def _expand_one_state(tape: Tape, backend: Backend) -> Batch:
    # Later transforms see the gates as written, and the hook has the rewriting follow them.
    [tape], guarded = Batch.of(tape) if backend.has_later_transforms else shiftable(tape, backend)
    parts = _sampled_parts(tape, backend) if tape.shots else _exact_parts(tape, backend)

    def in_order(answers: Sequence[Sequence[Result]]) -> Result:
        results = {
            position: result
            for (positions, _), answer in zip(parts, answers, strict=True)
            for position, result in zip(positions, answer, strict=True)
        }
        ordered = tuple(results[i] for i in sorted(results))
        return guarded([ordered[0] if len(ordered) == 1 else ordered])

    return Batch.join([batch for _, batch in parts]).then(in_order)


def _exact_parts(tape: Tape, backend: Backend) -> list[Share]:
    parts, others = [], []
    for position, m in enumerate(tape.measurements):
        if not _needs_circuits(m, backend):
            others.append(position)
            continue
        wires = m.measured_wires(tape, backend.device)
        if m.request.protocol.echo:
            parts.append(_part([position], echo_value(tape, m, wires, None, backend)))
        else:
            parts.append(_part([position], exact_bound(tape, m.request, wires, backend)))
    if others:
        parts.append(_part(others, Batch.of(_with_only(tape, others))))

    # PennyLane picks the gradient method by the first tape, and the adjoint method that it picks
    # for expectation values serves nothing else.
    def only_expectations(part: Share) -> bool:
        measurements = part[1].tapes[0].measurements
        return all(isinstance(m, qml.measurements.ExpectationMP) for m in measurements)

    return sorted(parts, key=only_expectations)


def _sampled_parts(tape: Tape, backend: Backend) -> list[Share]:
    """Equal shares of the shots: one for each run of settings, one for all other statistics."""
    runs: dict[tuple[Wires, Hashable], list[int]] = defaultdict(list)
    for position, m in enumerate(tape.measurements):
        if isinstance(m, KrylovQFI):
            wires = m.measured_wires(tape, backend.device)
            task = task_of(m.request, wires, tape.shots.total_shots, backend)
            runs[wires, sharing_key(m.request, task)].append(position)
    others = [i for i, m in enumerate(tape.measurements) if not isinstance(m, KrylovQFI)]
    statistics = bool(others) and all(isinstance(tape.measurements[i], _STATISTICS) for i in others)
    share = tape.shots.total_shots // (len(runs) + statistics)

    parts = []
    for (wires, _), positions in runs.items():
        first, *_ = ours = [tape.measurements[position] for position in positions]
        if first.request.protocol.echo:
            value = echo_value(tape, first, wires, share, backend)
            parts.append((positions, value.then(partial(_copies, len(ours)))))
        else:
            values = sampled_batch(tape, [m.request for m in ours], wires, share, backend)
            parts.append((positions, values.then(first_derivatives_only(tape.operations))))
    if statistics:
        parts += _statistics(tape, others, share)
    elif others:
        warn(
            f"samples and counts beside krylov_qfi take {tape.shots.total_shots} shots of their "
            "own, on top of the QNode's; kst.collect returns the samples behind an estimate"
        )
        parts.append(_part(others, Batch.of(_with_only(tape, others))))
    return parts


def _statistics(tape: Tape, positions: list[int], shots: int) -> list[Share]:
    """The measurements at `positions`, with `shots` split over the circuits that they need."""
    # Simulators sample observables and bare wires apart, even where they commute.
    bare = [i for i in positions if tape.measurements[i].obs is None]
    kinds = [kind for kind in (bare, [i for i in positions if i not in bare]) if kind]
    batches = [Batch(*qml.transforms.split_non_commuting(_with_only(tape, kind))) for kind in kinds]
    circuits = sum(len(batch.tapes) for batch in batches)
    if shots < circuits:
        raise ValueError(
            f"the observables beside krylov_qfi get {shots} shots, which are too few for "
            f"{circuits} groups of observables; take more shots"
        )
    return [
        _part(kind, Batch([t.copy(shots=shots // circuits) for t in batch.tapes], batch.finish))
        for kind, batch in zip(kinds, batches, strict=True)
    ]


def _copies(count: int, value: Result) -> list[Result]:
    return [value] * count


def _with_only(tape: Tape, positions: list[int]) -> Tape:
    """The tape with some of its measurements. An identity keeps the wires that the rest added."""
    kept = tape.copy(measurements=[tape.measurements[position] for position in positions])
    if all(m.wires for m in kept.measurements):
        return kept
    lost = [qml.Identity([wire]) for wire in tape.wires if wire not in kept.wires]
    return kept.copy(operations=kept.operations + lost)


def _part(positions: list[int], batch: Batch) -> Share:
    return positions, batch.then(lambda result: [result] if len(positions) == 1 else result)
