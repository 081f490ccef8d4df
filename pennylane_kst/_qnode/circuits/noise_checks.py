"""Noise that the user asked for is applied, or they hear that it was not."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.transforms.core import BoundTransform

from ..._core.checks import warn
from ..._core.limits import MAX_TABULATED_QUBITS
from .batch import Tape
from .fence import adds_noise, inserted_at, noise_stage
from .parameters import is_traced
from .steady import has_parts, kind_of, steady_parts

Condition = Callable[[Operator | MeasurementProcess], bool]

_NAMED = 6
"""The most names of gates that a warning lists."""


def warn_of_idle_noise(
    tapes: Sequence[Tape], stages: Iterable[BoundTransform], with_readout: bool
) -> None:
    """Follow `tapes` through the `stages`, and ask each noise model there what it would act on.

    A model's readout noise is checked only `with_readout`, for circuits that we sample.
    """
    stages = [*stages]
    noisy = [place for place, stage in enumerate(stages) if adds_noise(stage)]
    written = [op for tape in tapes for op in tape.operations]
    for place, stage in enumerate(stages[: max(noisy, default=-1) + 1]):
        if place in noisy:
            doubt = _doubt(noise_stage(stage), written, tapes, with_readout)
            if doubt:
                warn(doubt)
        if place < noisy[-1]:
            tapes = qml.CompilePipeline([stage])(tapes)[0]


def warn_of_other_gates(tapes: Sequence[Tape], stages: Sequence[BoundTransform]) -> None:
    """Warn if a noise model among a device's `stages` meets other gates during training."""
    if not _has_gate_noise(stages):
        return
    changed = [op for tape in tapes for op in tape.operations if _differs_as_trained(op)]
    if changed:
        warn_of_our_parts(changed, "while it is trainable", stages)


def warn_of_our_parts(
    gates: Sequence[Operator], when: str, stages: Sequence[BoundTransform]
) -> None:
    """Warn that a noise model among a device's `stages` will act on our parts of these `gates`."""
    if _has_gate_noise(stages):
        warn(
            f"{_names(gates)} takes other gates {when} than with plain numbers. "
            "The device's noise model acts on those, so the value may differ too. Write it with "
            "rotation gates, or apply the model to the QNode in place of the device"
        )


def _has_gate_noise(stages: Sequence[BoundTransform]) -> bool:
    """Tell whether the noise that the `stages` add depends on the circuit's gates."""
    models = [noise_stage(stage) for stage in stages if adds_noise(stage)]
    return any(inserted_at(model) == "all" or _conditions(model)[0] for model in models)


def _differs_as_trained(op: Operator) -> bool:
    """Tell whether it is being trained, and takes other gates than it would with plain numbers."""
    while isinstance(op, qml.ops.Adjoint):
        op = op.base
    return kind_of(op).differs_if_trained and is_traced(*op.data)


def _doubt(
    stage: BoundTransform, written: Sequence[Operator], tapes: Sequence[Tape], with_readout: bool
) -> str:
    """Return why the noise of `stage` would miss these circuits, or an empty text."""
    gates = [op for tape in tapes for op in tape.operations]
    if stage.kwargs.get("level", "user") == "user":  # It opens templates and adjoints itself.
        gates = [*_opened(gates)]
    gates = [op for op in gates if not isinstance(op, qml.Barrier)]
    of_gates, of_readout = _conditions(stage)

    for applies in of_gates:
        if any(map(applies, gates)):
            continue
        lost = [op for op in written if applies(op)]
        if lost:
            return (
                f"{_names(lost)} is decomposed before the noise model sees it, so it gets no "
                "noise. Apply the model to the QNode in place of the device"
            )
    if of_gates and not any(applies(op) for applies in of_gates for op in gates):
        return (
            f"the noise model acts on none of the circuit's gates, which are {_names(gates)}. So "
            "the result is that of gates without this noise"
        )
    is_lost = not with_readout and any(tape.shots for tape in tapes)
    if is_lost and any(getattr(each, "misreads", False) for each in _arguments(stage)):
        return (
            "on a QNode, kst.noise_model acts on the probe alone, so the shots get no readout "
            "errors; apply it to the device: qml.add_noise(device, model)"
        )
    readouts = [m for tape in tapes for m in tape.measurements]
    readouts += [qml.sample(wires=m.wires) for m in readouts if len(m.wires) > MAX_TABULATED_QUBITS]
    if (
        with_readout
        and of_readout
        and not any(applies(m) for applies in of_readout for m in readouts)
    ):
        return (
            "the noise model's readout noise acts on none of our circuits, which end in qml.probs; "
            "write its condition as qml.noise.meas_eq(qml.probs)"
        )
    return ""


def _conditions(stage: BoundTransform) -> tuple[list[Condition], list[Condition]]:
    """Return the conditions of a noise model on gates, and those on measurements."""
    position = inserted_at(stage)
    if position is None:
        model = next(each for each in _arguments(stage) if hasattr(each, "model_map"))
        return [*model.model_map], [*model.meas_map]
    if isinstance(position, str):
        return [], []
    kinds = tuple(position) if isinstance(position, list) else position
    return [lambda op: isinstance(op, kinds)], []


def _arguments(stage: BoundTransform) -> tuple[Any, ...]:
    return *stage.args, *stage.kwargs.values()


def _opened(operations: Iterable[Operator]) -> Iterator[Operator]:
    for op in operations:
        if (hasattr(qml.templates, op.name) or isinstance(op, qml.ops.Adjoint)) and has_parts(op):
            yield from _opened(steady_parts(op))
        else:
            yield op


def _names(operations: Iterable[Operator]) -> str:
    names = [*dict.fromkeys(op.name for op in operations)]
    return ", ".join(names[:_NAMED]) + (" and others" if len(names) > _NAMED else "") or "none"
