"""A device as our circuits need it. That covers the circuits of a gradient too."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.transforms.core import BoundTransform
from pennylane.typing import Result, ResultBatch

from ..._compat.pennylane_devices import added_stages, view_of
from .batch import Batch, Tape
from .fence import adds_noise, count_fences, hidden_from_noise
from .gate_counts import GateCounter
from .parameters import holds_evolution, is_traced, parameters
from .quotas import Quota
from .skeleton import Skeleton, frame, skeleton
from .steady import kind_of, steadied
from .summarized import Summarized
from .vendors import Layout, vendor_of

TRANSFORM_FIRST = "apply it before krylov_qfi, where it sees the probe alone"

_MEANS = qml.measurements.ProbabilityMP, qml.measurements.ExpectationMP, Summarized
_ADDING = (*_MEANS, qml.measurements.SampleMP, qml.measurements.CountsMP)


def adapted(device: Device, tapes: Sequence[Tape] | None = None) -> Device:
    """Return `device` with steady decompositions, and with noise models that pass over our fences.

    If the `tapes` are given and need neither, it is the device itself.
    """
    vendor = vendor_of(device)
    is_noisy = any(map(adds_noise, added_stages(device)))
    steadies = not vendor.is_ours
    if steadies and tapes is not None:
        steadies = any(kind_of(op).replaced != "never" for tape in tapes for op in tape.operations)
    if not (is_noisy or steadies):
        return device
    if not steadies:
        return _preceded_by([], device)
    return _preceded_by([_steadying(left_to(device))], device)


def left_to(device: Device) -> Callable[[Operator], bool]:
    """Return the test of whether `adapted` leaves a gate to the device.

    A simulator with a noise model keeps its own way with constant gates, so that they meet the
    same noise as they do without us.
    """
    vendor = vendor_of(device)
    if vendor.needs_template() or not any(map(adds_noise, added_stages(device))):
        return vendor.takes_whole

    def is_left(op: Operator) -> bool:
        if vendor.takes_whole(op):
            return True
        return op.has_matrix and not (is_traced(*parameters(op)) or holds_evolution(op))

    return is_left


def with_steady_constants(device: Device) -> Device:
    """Return `device` with steady decompositions of constant gates too, whatever its noise."""
    return _preceded_by([_steadying(vendor_of(device).takes_whole)], device)


def _steadying(is_left: Callable[[Operator], bool]) -> BoundTransform:
    return BoundTransform(qml.transform(steadied), args=(is_left,))


def _preceded_by(first: Sequence[BoundTransform], device: Device) -> Device:
    """Return `device` with the stages `first` before its own, and our fences hidden from noise."""

    def preprocess_transforms(
        _: Device, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        return hidden_from_noise([*first, *device.preprocess_transforms(execution_config)])

    return view_of(device, preprocess_transforms=preprocess_transforms)


def followed_by(last: BoundTransform, device: Device) -> Device:
    """Return `device` with one more stage after its own, and after any noise model."""

    def preprocess_transforms(
        _: Device, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        return qml.CompilePipeline([*device.preprocess_transforms(execution_config), last])

    return view_of(device, preprocess_transforms=preprocess_transforms)


def within_quota(device: Device, layout: Layout | None = None) -> Device:
    """`device`, splitting circuits of too many shots, and packing all into jobs that it takes.

    Where we compile the circuits, they start on the physical qubits of `layout`, if that is given.
    """
    vendor = replace(vendor_of(device), layout=layout)
    quota = vendor.quota()
    if quota is None:
        return device
    frames: dict[Skeleton, Skeleton] = {}

    def preprocess_transforms(
        _: Device, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        own = device.preprocess_transforms(execution_config)
        if vendor.binds_angles:
            own = [BoundTransform(qml.transform(_keeping_one_frame), args=(own, frames))]
        pieces = BoundTransform(qml.transform(_in_pieces), args=(quota,))
        return qml.CompilePipeline([pieces, *map(BoundTransform, vendor.first_transforms()), *own])

    def execute(
        _: Device, circuits: Sequence[Tape], execution_config: ExecutionConfig | None = None
    ) -> ResultBatch:
        quota.check_queue(len(circuits))
        results: dict[int, Result] = {}
        for job in quota.jobs([*map(GateCounter(vendor, preprocessed=True).load, circuits)]):
            answers = vendor.run([circuits[place] for place in job], execution_config)
            results.update(zip(job, answers, strict=True))
        return tuple(results[place] for place in range(len(circuits)))

    return view_of(device, preprocess_transforms=preprocess_transforms, execute=execute)


def unequal_circuits() -> ValueError:
    return ValueError(
        "the circuits of this run would not prepare the same probe, since a transform or a "
        f"decomposition gives other gates at some angles. If it is a transform, {TRANSFORM_FIRST}. "
        "Otherwise write the probe with rotations and CNOTs"
    )


def _keeping_one_frame(
    tape: Tape, preprocess: qml.CompilePipeline, frames: dict[Skeleton, Skeleton]
) -> Batch:
    """Preprocess, and refuse if circuits that differed only in their angles now differ in more."""
    tapes, finish = preprocess([tape])
    if count_fences(tape):
        found = frame(tapes)
        key = skeleton(tape.operations), tuple(m.wires for m in tape.measurements)
        if frames.setdefault(key, found) != found:
            raise unequal_circuits()
    return Batch(tapes, lambda results: finish(results)[0])


def _in_pieces(tape: Tape, quota: Quota) -> Batch:
    pieces = quota.pieces(tape.shots.total_shots or 0)
    if len(pieces) == 1:
        return Batch.of(tape)
    others = [m for m in tape.measurements if not isinstance(m, _ADDING)]
    if others:
        raise ValueError(
            f"{others[0]} would take {sum(pieces):,} shots, which is more than this device runs "
            "in one circuit; measure it in a QNode of its own"
        )

    def finish(results: Sequence[Result]) -> Result:
        merged = partial(_merged, pieces)
        if len(tape.measurements) == 1:
            return merged(tape.measurements[0], results)
        return tuple(map(merged, tape.measurements, zip(*results, strict=True)))

    return Batch([tape.copy(shots=shots) for shots in pieces], finish)


def _merged(shots: list[int], measurement: MeasurementProcess, results: Sequence[Result]) -> Result:
    if isinstance(measurement, _MEANS):
        return np.average(results, axis=0, weights=shots)
    if isinstance(measurement, qml.measurements.SampleMP):
        return np.concatenate(results)
    counts: Counter[Hashable] = Counter()
    for each in results:
        counts.update(each)
    return dict(counts)
