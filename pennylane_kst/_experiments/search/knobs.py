"""A QNode's probe as a function of its parameters, to be trained by a held witness."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats
from ..._qnode import hook
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.gate_checks import require_every_shot, require_physical
from ..._qnode.circuits.noise_checks import warn_of_idle_noise
from ..._qnode.circuits.parameters import constant, parameters, unwrapped
from ..._qnode.measurement import KrylovQFI
from ..._qnode.training.angles import Angles
from ..._qnode.training.held import CROWD, HeldWitness, JobSize
from ..._qnode.training.tunable import ProbeGates, Tunable
from ..._training.box import Box
from .objective import Objective

_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Knobs:
    """Gives the gradient by the QNode's parameters, whichever knobs the `held` witness moves.

    Those are the parameters themselves, unless each gate depends on many of them. Only the
    `angles` of the gates then have small light cones.

    Attributes:
        moved: How many of the gates' numbers follow the parameters.
    """

    objective: Objective
    held: HeldWitness
    moved: int
    angles: Angles | None = None

    @classmethod
    def of(cls, objective: Objective) -> "Knobs | None":
        """None unless it is a QNode with shots, whose value is one `krylov_qfi` of a constant H."""
        qnode = objective.qnode
        if not isinstance(qnode, qml.QNode) or len([*qnode.shots]) != 1:
            return None
        nudged = objective.box.around(objective.start, _NUDGE, np.random.default_rng(0))
        first, second = (_tape(qnode, objective.untraced(x)) for x in (objective.start, nudged))
        if first is None or second is None:
            return None
        if not _are_equal(
            *(parameters(tape.measurements[0].request.H) for tape in (first, second))
        ):
            return None
        before, after = (_gates(tape).both for tape in (first, second))
        changes = {
            (i, k)
            for i, (old, new) in enumerate(zip(before, after, strict=False))
            for k, pair in enumerate(zip(parameters(old), parameters(new), strict=False))
            if not _are_equal(pair[:1], pair[1:])
        }
        moved = sum(qml.math.size(parameters(before[i])[k]) for i, k in changes)
        knobs = cls(objective, HeldWitness.of(_tunable(objective, first)), moved)
        angles = Angles.of(_gates(first), lambda i, k: (i, k) in changes)
        is_whole = angles and len(angles.places) == len(changes) and len(before) == len(after)
        return knobs._or_by(angles) if angles and is_whole else knobs

    def begin(self, point: Floats, size: JobSize, rng: np.random.Generator) -> None:
        self.held.begin(self._own(point), size, rng)

    def step(
        self, point: Floats, stepsize: float, size: JobSize, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        value, gradient = self.held.step(self._own(point), self.held.reach(stepsize), size, rng)
        return value, self._by_parameters(point, gradient)

    def moved_by(self, point: Floats, move: Floats) -> Floats:
        if self.angles is None:
            return self.held.tunable.moved(point, move)
        return self.objective.box.clip(point + move)

    def _or_by(self, angles: Angles) -> "Knobs":
        """By these `angles`, if they crowd the bits far less.

        A decoder may undo the probe's gates, and must then move with them.
        """
        cones, tunable = self.held.cones, self.held.tunable
        if cones is None or cones.crowd <= CROWD or angles.gates.decoder is not None:
            return self
        start = np.array(angles.values(angles.gates), np.float64)
        box = Box.of(None, start.shape)
        held = HeldWitness.of(replace(tunable, at=angles.at, start=start, box=box))
        if held.cones is None or 2 * held.cones.crowd > cones.crowd:
            return self
        other = replace(self, held=held, angles=angles)
        try:
            other._by_parameters(self.objective.start, np.ones(len(start)))
        except (TypeError, ValueError):  # The user's function of the parameters has no gradient.
            return self
        return other

    def _own(self, point: Floats) -> Floats:
        if self.angles is None:
            return point
        return np.array(self.angles.values(_constant_gates(self.objective, point)), np.float64)

    def _by_parameters(self, point: Floats, by_knobs: Floats) -> Floats:
        if (angles := self.angles) is None:
            return by_knobs

        def weighted(native: TensorLike) -> TensorLike:
            values = angles.values(_gates(_tape(self.objective.qnode, native)))
            return qml.math.sum(values * qml.math.convert_like(by_knobs, values))

        return self.objective.value_and_gradient(point, weighted)[1]


def _tunable(objective: Objective, tape: Tape) -> Tunable:
    qnode: qml.QNode = objective.qnode
    before, after = hook.split(qnode.compile_pipeline)
    written = qml.workflow.construct_tape(qnode, level="top")(objective.untraced(objective.start))
    warn_of_idle_noise([written], before, with_readout=False)
    require_physical(qml.tape.QuantumScript(_gates(tape).both))
    require_every_shot(tape)

    # A step asks for the gates of a point several times.
    @lru_cache(maxsize=64)
    def at(point: bytes) -> ProbeGates:
        return _constant_gates(objective, np.frombuffer(point))

    [ours] = tape.measurements
    return Tunable(
        lambda point: at(point.tobytes()),
        objective.start,
        objective.box,
        ours.request,
        ours.measured_wires(tape, qnode.device),
        qnode.shots.total_shots,
        replace(Backend.of(qnode), later=after, streams={}),
        ours.request.protocol.echo,
    )


def _tape(qnode: qml.QNode, params: TensorLike) -> Tape | None:
    """The circuit as it reaches our transform. None unless its one result is the QNode's value."""
    if qnode.compile_pipeline.has_final_transform:
        return None
    written = qml.workflow.construct_tape(qnode, level="top")(params)
    if [type(m) for m in written.measurements] != [KrylovQFI]:
        return None
    tapes, finish = hook.split(qnode.compile_pipeline)[0]([written])
    if len(tapes) != 1 or tapes[0].batch_size is not None or tapes[0].shots != qnode.shots:
        return None
    is_plain = [type(m) for m in tapes[0].measurements] == [KrylovQFI]
    if not is_plain or tapes[0].measurements[0].request.generators:
        return None
    return tapes[0] if np.array_equal(finish((0.3,)), (0.3,)) else None


def _gates(tape: Tape | None) -> ProbeGates:
    if tape is None:
        raise ValueError("at some parameters the QNode no longer returns one krylov_qfi")
    return ProbeGates(tape.operations, tape.measurements[0].decoder)


def _constant_gates(objective: Objective, point: Floats) -> ProbeGates:
    probe, decoder = _gates(_tape(objective.qnode, objective.untraced(point)))
    return ProbeGates([*map(constant, probe)], decoder and [*map(constant, decoder)])


def _are_equal(first: TensorLike, second: TensorLike) -> bool:
    """Of two lists of numbers, arrays or sparse matrices."""
    pairs = zip(map(unwrapped, first), map(unwrapped, second), strict=False)
    are_alike = (np.shape(a) == np.shape(b) and not np.sum(a != b) for a, b in pairs)
    return len(first) == len(second) and all(are_alike)
