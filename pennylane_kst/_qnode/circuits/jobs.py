"""A device as our circuits need it. That covers the circuits of a gradient too."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.transforms.core import BoundTransform

from ..._compat.pennylane_devices import added_stages, view_of
from .batch import Batch, Tape
from .fence import adds_noise, count_fences, hidden_from_noise
from .gate_counts import GateCounter
from .quotas import Quota
from .skeleton import Skeleton, frame, skeleton
from .steady import may_be_unsteady, needs_our_parts, steadied
from .summarized import Summarized
from .vendors import Layout, vendor_of

TRANSFORM_FIRST = "apply it before krylov_qfi, where it sees the probe alone"

_MEANS = qml.measurements.ProbabilityMP, qml.measurements.ExpectationMP, Summarized
_ADDING = (*_MEANS, qml.measurements.SampleMP, qml.measurements.CountsMP)


def adapted(device: Any, tapes: Sequence[Tape] | None = None) -> Any:
    """`device`, whose noise models pass over our fences, and whose decompositions are steady.

    If the `tapes` are given and need neither, it is the device itself.
    """
    vendor, is_noisy = vendor_of(device), any(map(adds_noise, added_stages(device)))
    gates = (op for tape in tapes or () for op in tape.operations)
    steadies = not vendor.is_ours and (tapes is None or any(map(may_be_unsteady, gates)))
    if not (is_noisy or steadies):
        return device

    # Elsewhere constants are steadied too, since `quantum_fisher` takes differences of them.
    keeps_constants = is_noisy and not vendor.needs_template()

    def is_left(op: Operator) -> bool:
        return vendor.takes_whole(op) or (keeps_constants and not needs_our_parts(op))

    first = [BoundTransform(qml.transform(steadied), args=(is_left,))] if steadies else []

    def preprocess_transforms(_: Any, execution_config: Any = None) -> Any:
        return hidden_from_noise([*first, *device.preprocess_transforms(execution_config)])

    return view_of(device, preprocess_transforms=preprocess_transforms)


def within_quota(device: Any, layout: Layout | None = None) -> Any:
    """`device`, splitting circuits of too many shots, and packing all into jobs that it takes.

    Where we compile the circuits, they start on the physical qubits of `layout`, if that is given.
    """
    vendor = replace(vendor_of(device), layout=layout)
    if (quota := vendor.quota()) is None:
        return device
    frames: dict[Skeleton, Skeleton] = {}

    def preprocess_transforms(_: Any, execution_config: Any = None) -> Any:
        own = device.preprocess_transforms(execution_config)
        if vendor.binds_angles:
            own = [BoundTransform(qml.transform(_keeping_one_frame), args=(own, frames))]
        pieces = BoundTransform(qml.transform(_in_pieces), args=(quota,))
        return qml.CompilePipeline([pieces, *map(BoundTransform, vendor.first_transforms()), *own])

    def execute(_: Any, circuits: Sequence[Tape], execution_config: Any = None) -> tuple[Any, ...]:
        quota.check_queue(len(circuits))
        results: dict[int, Any] = {}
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
    if others := [m for m in tape.measurements if not isinstance(m, _ADDING)]:
        raise ValueError(
            f"{others[0]} would take {sum(pieces):,} shots, which is more than this device runs "
            "in one circuit; measure it in a QNode of its own"
        )

    def finish(results: Sequence[Any]) -> Any:
        merged = partial(_merged, pieces)
        if len(tape.measurements) == 1:
            return merged(tape.measurements[0], results)
        return tuple(map(merged, tape.measurements, zip(*results, strict=True)))

    return Batch([tape.copy(shots=shots) for shots in pieces], finish)


def _merged(shots: list[int], measurement: Any, results: Sequence[Any]) -> Any:
    if isinstance(measurement, _MEANS):
        return np.average(results, axis=0, weights=shots)
    if isinstance(measurement, qml.measurements.SampleMP):
        return np.concatenate(results)
    counts: Counter[Any] = Counter()
    for each in results:
        counts.update(each)
    return dict(counts)
