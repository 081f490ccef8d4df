"""The barrier that ends the probe, and that stands on both sides of an echo's phase.

Without it a compiler merges the probe with the gates that follow. It deletes a last gate in some
settings, or cancels the probe against its inverse. Each circuit then prepares another noisy state.
A fence is for compilers alone: it is no gate, so noise models must not see it.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.transforms.core import BoundTransform

from .batch import Batch, Tape


class Fence(qml.Barrier):  # type: ignore[misc]
    """Our own barrier. Devices know it as any other."""

    @property
    def name(self) -> str:
        return "Barrier"


def segments(operations: Iterable[Operator]) -> list[list[Operator]]:
    """The operations before the first fence, which are the probe, and those after each fence."""
    parts: list[list[Operator]] = [[]]
    for op in operations:
        if isinstance(op, Fence):
            parts.append([])
        else:
            parts[-1].append(op)
    return parts


def count_fences(tape: Tape) -> int:
    return sum(isinstance(op, Fence) for op in tape.operations)


def adds_noise(stage: BoundTransform) -> bool:
    known = qml.add_noise.tape_transform, qml.noise.insert.tape_transform, _insert_between_fences
    return stage.tape_transform in known


def noise_stage(stage: BoundTransform) -> BoundTransform:
    """The user's own `add_noise` or `insert` behind one that `adds_noise`."""
    return stage.args[0] if stage.tape_transform is _insert_between_fences else stage


def inserted_at(stage: BoundTransform) -> Any:
    """The `position` of a `qml.noise.insert`, and None for any other transform."""
    if stage.tape_transform is not qml.noise.insert.tape_transform:
        return None
    return stage.args[2] if len(stage.args) > 2 else stage.kwargs.get("position", "all")


def hidden_from_noise(stages: Iterable[BoundTransform]) -> qml.CompilePipeline:
    """The same transforms, of which those that add noise pass over our fences."""
    return qml.CompilePipeline([*map(_passing_over_fences, stages)])


def _passing_over_fences(stage: BoundTransform) -> BoundTransform:
    if stage.tape_transform is qml.add_noise.tape_transform:
        args = tuple(map(_for_gates_only, stage.args))
        kwargs = {name: _for_gates_only(value) for name, value in stage.kwargs.items()}
        return BoundTransform(qml.add_noise, args=args, kwargs=kwargs)
    if inserted_at(stage) not in (None, "start", "end"):
        return BoundTransform(qml.transform(_insert_between_fences), args=(stage,))
    return stage


def _for_gates_only(argument: object) -> object:
    """If it is a noise model, one whose conditions are never asked about a fence."""
    return _GateNoiseModel(argument) if isinstance(argument, qml.NoiseModel) else argument


class _GateNoiseModel(qml.NoiseModel):  # type: ignore[misc]
    def __init__(self, model: qml.NoiseModel) -> None:
        is_gate = qml.BooleanFn(lambda op: not isinstance(op, Fence))
        conditions = {is_gate & condition: noise for condition, noise in model.model_map.items()}
        super().__init__(conditions, model.meas_map)
        self._model = model

    @property
    def metadata(self) -> dict[str, object]:
        """It is asked for anew, as `kst.noise_model` has its own for each circuit."""
        return self._model.metadata  # type: ignore[no-any-return]


def _insert_between_fences(tape: Tape, stage: BoundTransform) -> Batch:
    def noisy(gates: Sequence[Operator]) -> list[Operator]:
        [result], _ = stage.tape_transform(tape.copy(operations=gates), *stage.args, **stage.kwargs)
        return [*result.operations]

    fences = [op for op in tape.operations if isinstance(op, Fence)]
    operations, *later = map(noisy, segments(tape.operations))
    for fence, gates in zip(fences, later, strict=True):
        operations += [fence, *gates]
    return Batch.of(tape.copy(operations=operations))
