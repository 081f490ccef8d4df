"""A QNode's own gradient under `diff_method="spsa"`, for an echo or a few-body bound.

PennyLane would move the gates of each circuit in a direction of their own, and credit every gate
with the noise of the whole probe. So the value is measured on constant gates, and a zero is added
to it whose gradient is a step of a `HeldWitness`. The QNode keeps that witness for its next call.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml

from ..._core.checks import Floats, Wires, whole_number
from ..._core.generator import Generator
from ..._training.box import Box
from ..._training.trainer import Memory
from ..autodiff.dispatch import differentiable
from ..autodiff.generator import numeric_generator
from ..autodiff.rule import Evaluation
from ..autodiff.tripwires import plus_zero
from ..circuits.backend import Backend
from ..circuits.batch import Batch, Tape
from ..circuits.parameters import detached, is_traced, parameters
from ..measurement import KrylovQFI
from .angles import Angles
from .held import STEP_CIRCUITS, HeldWitness, JobSize
from .tunable import ProbeGates, Tunable

_STEPSIZE = 0.2
"""What we take the steps of the user's optimizer to be, unless `h` is given."""

_JUMP = 0.6
"""If an angle has changed by more since the last gradient, the witness is of another probe."""


def with_held_gradient(
    tape: Tape, backend: Backend, expand: Callable[[Tape], Batch]
) -> Batch | None:
    """The batch of a tape with shots, or None if its gradient is left to PennyLane."""
    if backend.options.get("diff_method") not in ("spsa", qml.gradients.spsa_grad):
        return None
    measurement, *others = tape.measurements
    if others or not isinstance(measurement, KrylovQFI) or not backend.runs_ahead:
        return None
    request, gates = measurement.request, ProbeGates(tape.operations, measurement.decoder)
    has_local_terms = request.protocol.echo or request.locality
    if not has_local_terms or request.generators or is_traced(*parameters(request.H)):
        return None
    operations = gates.both
    angles = Angles.of(gates, lambda i, k: is_traced(operations[i].data[k]))
    constants = [*map(detached, operations)]
    # Some numbers, such as the exponent of a power, are not among a gate's `data`.
    has_others = any(is_traced(*parameters(op)[len(op.data) :]) for op in operations)
    if angles is None or has_others or backend.vendor.is_symmetric:
        return None

    count = len(tape.operations)
    fixed = measurement.with_decoder(None if gates.decoder is None else constants[count:])
    value = expand(qml.tape.QuantumScript(constants[:count], [fixed], tape.shots, []))
    wires = measurement.measured_wires(tape, backend.device)
    gradient = _Gradient(angles, measurement, wires, tape.shots.total_shots, backend)
    if backend.counted is not None:
        gradient.count()
        return value

    return value.then(
        lambda result: plus_zero(result, differentiable(gradient.rule, angles.values(gates)))
    )


@dataclass(eq=False)
class _Kept:
    """What a QNode keeps of its last gradient: whose it was, and where."""

    circuit: Hashable
    point: Floats
    memory: Memory


@dataclass(frozen=True, eq=False)
class _Gradient:
    angles: Angles
    measurement: KrylovQFI
    wires: Wires
    shots: int
    backend: Backend

    def rule(self, point: Floats) -> Evaluation:
        return Evaluation(0.0, lambda: [self._at(point)])

    def count(self) -> None:
        """Note the circuits of a first gradient, for `workload`."""
        assert self.backend.counted is not None
        sizes = [qml.math.size(self.angles.gates.both[i].data[k]) for i, k in self.angles.places]
        point, rng = np.ones(sum(sizes)), np.random.default_rng(0)
        rounds = replace(self.backend.counted, ahead=self.backend.counted.of_gradient)
        held = self._held(point, replace(self.backend, counted=rounds))
        size = self._size(held)
        first = held.trainer.first_settings(point, size.circuits, rng)
        for settings in first, np.resize(first, (size.circuits, *first.shape[1:])):
            held.tunable.measure(point[None], settings[None], size.shots)

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def _at(self, point: Floats) -> Floats:
        held, rng = self._held(point, self.backend), self._rng()
        gates = [(op.name, op.wires) for op in self.angles.gates.both]
        H = Generator.of(numeric_generator(self.measurement.request.H), self.wires)
        circuit = type(held.trainer), self.wires, tuple(gates), tuple(self.angles.places), H.digest
        size, kept = self._size(held), self.backend.kept.get("witness")
        if isinstance(kept, _Kept) and kept.circuit == circuit and _is_near(kept.point, point):
            held.trainer.memory = kept.memory
        else:
            held.begin(point, size, rng)
        reach = self._keywords.get("h", held.reach(_STEPSIZE))
        _, gradient = held.step(point, reach, size, rng)
        self.backend.kept["witness"] = _Kept(circuit, point, held.trainer.memory)
        return gradient

    @property
    def _keywords(self) -> dict[str, float]:
        return dict(self.backend.options.get("gradient_kwargs") or {})

    def _rng(self) -> np.random.Generator:
        """An integer seed gives a stream. The same directions in every step would lead nowhere."""
        keywords = self.backend.options.get("gradient_kwargs") or {}
        return self.backend.rng(keywords.get("sampler_rng", self.measurement.request.seed))

    def _held(self, point: Floats, backend: Backend) -> HeldWitness:
        request, box = self.measurement.request, Box.of(None, point.shape)
        echo = request.protocol.echo
        at = self.angles.at
        return HeldWitness.of(
            Tunable(at, point, box, request, self.wires, self.shots, backend, echo)
        )

    def _size(self, held: HeldWitness) -> JobSize:
        directions = STEP_CIRCUITS // held.direction_circuits
        if "num_directions" in self._keywords:
            directions = whole_number("num_directions", self._keywords["num_directions"], 1)
        circuits = directions * held.direction_circuits
        return JobSize(circuits, self.backend.shot_range.clip(held.usual_shots))


def _is_near(first: Floats, second: Floats) -> bool:
    return first.shape == second.shape and bool(np.abs(first - second).max() <= _JUMP)
