"""Samples in place of probabilities, for a probe too wide to list all 2^N.

Noise models and other transforms are written for the `qml.probs` that every other circuit of ours
ends in. Each of them is therefore shown that measurement, and only the device sees samples.
"""

import contextlib
from collections.abc import Sequence, Sized
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.transforms.core import BoundTransform
from pennylane.typing import Result

from ..._compat.pennylane_devices import added_stages, bare, view_of
from ..._core.checks import Bytes, Wires, warn
from ..._core.limits import MAX_TABULATED_QUBITS
from ..._data.counting import rounded_counts
from .batch import Batch, Tape
from .summarized import Summarized
from .vendors import Vendor, vendor_of

_KEEP_SAMPLES = ("dynamic_one_shot", "measurements_from_counts", "measurements_from_samples")
"""PennyLane's transforms that rework the results, and do so rightly for samples."""


def is_tabulated(wires: Sized) -> bool:
    """Whether circuits on these wires return the probabilities of all outcomes."""
    return len(wires) <= MAX_TABULATED_QUBITS


def sampling(tape: Tape, wires: Wires, vendor: Vendor) -> Batch:
    """The gates of `tape`, and their (shots, N) bits."""
    shots = tape.shots.total_shots
    # Unlike `tape.copy`, this leaves the circuits of a run sharing the gates of their probe.
    measuring = partial(qml.tape.QuantumScript, tape.operations, shots=shots)
    if vendor.wide_results == "eigenvalues":
        signs = Batch.of(measuring([qml.sample(qml.Z([w])) for w in wires]))
        rows = signs.then(lambda result: np.reshape(result, (len(wires), -1)).T < 0)
        return rows.then(lambda result: _fitted(result, shots, len(wires)))
    bits = Batch.of(measuring([qml.sample(wires=list(wires))]))
    return bits.then(lambda result: _fitted(result, shots, len(wires)))


def _fitted(result: Result, shots: int, qubits: int) -> Bytes:
    """Exactly `shots` rows. A service may lose some, and one that rounds a histogram add some."""
    bits = np.array(result, np.uint8).reshape(-1, qubits)
    if len(bits) == shots:
        return bits
    if not len(bits):
        raise ValueError(
            f"the device returned no sample for a circuit of {shots} shots; if it rounds "
            "probabilities to samples, take more shots or fewer settings"
        )
    if abs(len(bits) - shots) > shots / 20:
        warn(
            "the device returns over 5% more or fewer samples than it is asked for, so their "
            "frequencies were scaled to the shots and error bars may not hold; if it rounds "
            "probabilities to samples, take more shots or fewer settings"
        )
    outcomes, counts = np.unique(bits, axis=0, return_counts=True)
    return np.repeat(outcomes, rounded_counts(counts[None] / len(bits), shots)[0], axis=0)


def shown_probabilities(transforms: qml.CompilePipeline) -> qml.CompilePipeline:
    """`transforms` for tapes that end in samples."""
    return qml.CompilePipeline([_wrapped(stage) for stage in transforms])


def device_shown_probabilities(device: Device, first: Sequence[BoundTransform] = ()) -> Device:
    """`device`, with the same done for its noise models and the transforms applied to it.

    The transforms `first` come before all of the device's own.
    """
    plain = bare(device)
    if not first and plain is device and not any(map(_readout_conditions, device.preprocess()[0])):
        return device

    def preprocess_transforms(
        _: Device, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        every = device.preprocess_transforms(execution_config)
        own = len(every) - len(added_stages(device))
        stages = [
            _wrapped(stage) if place >= own or _readout_conditions(stage) else stage
            for place, stage in enumerate(every)
        ]
        return qml.CompilePipeline([*first, *stages])

    return view_of(device, preprocess_transforms=preprocess_transforms)


def misses_readout(transforms: qml.CompilePipeline, device: Device, wires: Wires) -> bool:
    """Whether a noise model acts on the readout of probabilities, but not on that of samples."""
    probs, sample = qml.probs(wires=list(wires)), qml.sample(wires=list(wires))
    stages = [*transforms, *device.preprocess()[0]]
    conditions = [condition for stage in stages for condition in _readout_conditions(stage)]
    return any(applies(probs) and not applies(sample) for applies in conditions)


def _readout_conditions(stage: BoundTransform) -> list[qml.BooleanFn]:
    arguments = (*stage.args, *stage.kwargs.values())
    return [c for model in arguments if isinstance(model, qml.NoiseModel) for c in model.meas_map]


def _wrapped(stage: BoundTransform) -> BoundTransform:
    if getattr(stage.tape_transform, "__name__", None) in _KEEP_SAMPLES:
        return stage
    return BoundTransform(qml.transform(_show_probabilities), args=(stage,))


def _show_probabilities(tape: Tape, stage: BoundTransform) -> Batch:
    def transformed(tape: Tape) -> Batch:
        return Batch(*stage.tape_transform(tape, *stage.args, **stage.kwargs))

    if not all(isinstance(m, qml.measurements.SampleMP | Summarized) for m in tape.measurements):
        return transformed(tape)
    probs = qml.probs(wires=[w for m in tape.measurements if m.mv is None for w in m.wires] or None)
    conditions = _readout_conditions(stage)
    if not any(c(probs) for c in conditions) and any(c(tape.measurements[0]) for c in conditions):
        return transformed(tape)  # A model that was written for samples.
    batch = transformed(tape.copy(measurements=[probs]))
    if not _only_changes_gates(batch, len(probs.wires)):
        raise ValueError(
            f"{getattr(stage.tape_transform, '__name__', 'a transform')} works on the "
            f"probabilities of all outcomes, which are not formed for {len(probs.wires)} "
            f"wires; measure at most {MAX_TABULATED_QUBITS} with `wires=`, or leave this "
            "transform out"
        )
    [shown] = batch.tapes
    moved = dict(zip(probs.wires, shown.measurements[0].wires, strict=True))
    return Batch.of(shown.copy(measurements=[m.map_wires(moved) for m in tape.measurements]))


def _only_changes_gates(batch: Batch, qubits: int) -> bool:
    """Whether a transform made one tape of probabilities, and hands their values on untouched."""
    measured = [m for tape in batch.tapes for m in tape.measurements]
    if [(type(m), len(m.wires)) for m in measured] != [(qml.measurements.ProbabilityMP, qubits)]:
        return False
    trial = np.array([0.6, 0.3, 0.0999, 0.0001])
    with contextlib.suppress(Exception):  # A function that uses the values expects 2^N of them.
        return bool(np.array_equal(batch.finish((trial.copy(),)), trial))
    return False


def device_summarizing(device: Device) -> Device:
    """`device`, able to measure `Summarized`: within the gradient, which takes no samples."""
    stage = BoundTransform(qml.transform(_summarize), args=(vendor_of(device),))
    return device_shown_probabilities(device, [stage])


def _summarize(tape: Tape, vendor: Vendor) -> Batch:
    if not any(isinstance(m, Summarized) for m in tape.measurements):
        return Batch.of(tape)
    [summary] = tape.measurements
    return sampling(tape, tuple(summary.wires), vendor).then(summary.shares)
