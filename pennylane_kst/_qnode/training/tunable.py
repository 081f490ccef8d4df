"""A probe as a function of its knobs, and one job that measures it at several points."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ..._core.checks import Bytes, Complexes, Floats, Integers, Wires
from ..._core.generator import Generator
from ..._protocols.echo import Echo
from ..._training.box import Box
from ..._training.trainer import JobSettings
from ..autodiff.generator import numeric_generator
from ..circuits.ahead import bits_ahead
from ..circuits.backend import Backend
from ..circuits.basis_changes import Rotated
from ..circuits.batch import Batch, Tape
from ..circuits.gate_checks import is_measuring
from ..circuits.steady import has_parts, steady_parts
from ..echo.circuits import EchoCircuits
from ..measurement import Request

_IDLE = {"Barrier", "Snapshot", "WireCut", "Identity", "GlobalPhase"}
_WHOLE = qml.operation.Channel, qml.QubitUnitary, qml.DiagonalQubitUnitary, qml.StatePrep
_HALVINGS = 5


class ProbeGates(NamedTuple):
    """The operations of the `probe`, and those of an echo's `decoder` if it has one."""

    probe: Sequence[Operator]
    decoder: Sequence[Operator] | None

    @property
    def both(self) -> list[Operator]:
        return [*self.probe, *(self.decoder or ())]


@dataclass(frozen=True, eq=False)
class Tunable:
    """`at` gives the gates, with plain numbers, for any point in the `box` of the knobs.

    Attributes:
        start: Some such point.
        request: What the QNode asks for, on these `wires` and with so many `shots`.
        echo: The echo that measures the probe, or None for settings.
    """

    at: Callable[[Floats], ProbeGates]
    start: Floats
    box: Box
    request: Request
    wires: Wires
    shots: int
    backend: Backend
    echo: Echo | None
    _channels: set[Hashable] = field(default_factory=set)

    @cached_property
    def H(self) -> Generator:
        return Generator.of(numeric_generator(self.request.H), self.wires)

    @cached_property
    def first_echo(self) -> EchoCircuits:
        """The circuits at the start. Those at other points share its H and its phase gates."""
        assert self.echo is not None
        probe, decoder = self.at(self.start)
        H, tape = numeric_generator(self.request.H), qml.tape.QuantumScript(probe)
        return EchoCircuits(tape, H, self.wires, self.echo, decoder, self.backend)

    def by_echo(self) -> "Tunable":
        return replace(self, echo=self.echo or Echo())

    def circuits(self, point: Floats) -> Rotated | EchoCircuits:
        probe, decoder = self.at(point)
        tape = qml.tape.QuantumScript(probe)
        if self.echo is None:
            return Rotated(tape, self.wires, self.backend)
        return self.first_echo.with_probe(tape, decoder)

    def moved(self, point: Floats, offsets: Floats) -> Floats:
        """`point` plus each of the `offsets`, within the box.

        They shrink if one leads to no circuit, as at a negative time that no bound rules out.
        """

        def checked(share: float) -> Floats:
            points = self.box.clip(point + share * offsets)
            for each in points.reshape(-1, len(point)):
                self.require_circuit(each)
            return points

        for share in 0.5 ** np.arange(_HALVINGS):
            with contextlib.suppress(ValueError):
                return checked(share)
        return checked(0.5**_HALVINGS)

    def require_circuit(self, point: Floats) -> None:
        """Refuse a point at which an angle is not finite, or a channel is none."""
        with np.errstate(all="ignore"):
            operations = self.at(point).both
        for op in operations:
            numbers = tuple(x.real for x in map(complex, filter(_is_number, op.data)))
            if not all(map(math.isfinite, numbers)):
                raise ValueError(f"the parameters of {op.name} must be finite, but got {numbers}")
            if isinstance(op, qml.operation.Channel) and (op.name, numbers) not in self._channels:
                op.kraus_matrices()
                self._channels.add((op.name, numbers))

    def whole_circuit(self, point: Floats) -> list[Operator]:
        """The small gates and the channels that act before the bits are read."""
        circuits = self.circuits(point)
        if isinstance(circuits, Rotated):
            return [*small_gates(circuits.probe.operations)]
        return [*small_gates(circuits.typical_operations())]

    def unitary(self, point: Floats) -> Complexes:
        """The product of the probe's ideal gates. Whatever else it does is left out."""
        size, shape = 2 ** len(self.wires), [2] * len(self.wires)
        product, order = np.eye(size, dtype=complex), [*self.wires]

        def led_by(wires: Sequence[Hashable]) -> Complexes:
            """The product, with these wires as the highest bits of its rows."""
            nonlocal order
            old, order = order, [*wires, *(wire for wire in order if wire not in wires)]
            return product.reshape(*shape, size).transpose(*map(old.index, order), len(order))

        for op in filter(self._is_ideal_gate, small_gates(self.at(point).probe)):
            matrix = _matrix(op)
            product = matrix @ led_by(op.wires.labels).reshape(len(matrix), -1)
        return led_by(self.wires).reshape(size, size)

    @property
    def has_unitary(self) -> bool:
        """Whether `unitary` leaves out nothing but noise."""
        gates = small_gates(self.at(self.start).probe)
        return all(isinstance(op, qml.operation.Channel) or self._is_ideal_gate(op) for op in gates)

    def measure(self, points: Floats, settings: JobSettings, shots: int) -> Bytes:
        """One job. From the (points, circuits) settings to (points, circuits, shots, N) bits."""
        several = _Several([self.circuits(point) for point in points], settings)
        numbers = np.arange(settings.shape[0] * settings.shape[1])
        bits = bits_ahead(several, numbers, shots, self.backend)
        return bits.reshape(*settings.shape[:2], *bits.shape[1:])

    def _is_ideal_gate(self, op: Operator) -> bool:
        is_unitary = op.has_matrix and not (is_measuring(op) or isinstance(op, qml.ops.Conditional))
        return bool(is_unitary and all(wire in self.wires for wire in op.wires.labels))


def _matrix(op: Operator) -> Complexes:
    """Most gates keep their angles from one point of a gradient to the next."""
    if op.hyperparameters or not all(isinstance(value, float) for value in op.data):
        return np.asarray(op.matrix())
    is_pennylanes = op.num_wires and type(op) is getattr(qml, op.name, None)
    return _plain_matrix(op.name, *op.data) if is_pennylanes else np.asarray(op.matrix())


@lru_cache(maxsize=1024)
def _plain_matrix(name: str, *angles: float) -> Complexes:
    return np.asarray(getattr(qml, name).compute_matrix(*angles))


def _is_number(value: TensorLike) -> bool:
    return isinstance(value, float) or np.ndim(value) == 0


def small_gates(operations: Iterable[Operator]) -> Iterator[Operator]:
    """The operations that do anything, with templates and wide gates opened."""
    for op in operations:
        if op.name in _IDLE:
            continue
        is_small = len(op.wires) <= 2 and op.has_matrix
        if is_small or isinstance(op, _WHOLE) or not has_parts(op):
            yield op
        else:
            yield from small_gates(steady_parts(op))


class _Several(NamedTuple):
    """Several probes, each in its own `settings`, as the `Circuits` of a `Reading`.

    To the reading, the settings are the numbers of those circuits.
    """

    probes: Sequence[Rotated | EchoCircuits]
    settings: JobSettings

    @property
    def wires(self) -> Wires:
        return self.probes[0].wires

    def tapes(
        self, numbers: Integers, shots: int | None, measurements: list[MeasurementProcess]
    ) -> list[Tape]:
        points, places = np.divmod(numbers, self.settings.shape[1])
        tapes = []
        for point in np.unique(points):
            own = self.settings[point, places[points == point]]
            tapes += self.probes[point].tapes(own, shots, measurements)
        return tapes

    def probabilities(self, numbers: Integers, shots: int | None) -> Batch:
        return Batch(self.tapes(numbers, shots, [qml.probs(wires=[*self.wires])]), qml.math.stack)
