"""When each gate of a circuit runs, and so how long each qubit relaxes."""

from collections import defaultdict
from collections.abc import Hashable, Iterator

import pennylane as qml
from pennylane.operation import Operator

from ..._qnode.circuits.gate_checks import is_gate
from ..._qnode.circuits.steady import has_parts, steady_parts
from ..transfer import describe
from .calibration import Calibration

_TIMELESS = qml.GlobalPhase, qml.Snapshot, qml.WireCut


class Schedule:
    """It is told the gates of one circuit in their order, and gives the noise that follows each.

    A gate starts as soon as its wires are free. A wire waits in 0, where nothing harms it, until
    just before its first pair gate. From then on it relaxes until the last pair gate ends.

    A noise model is never shown the gates that are still to come. So whenever a pair gate makes the
    circuit longer, all those wires relax by that much at once.

    Args:
        has_idling: If not, a qubit relaxes only during its own gates, as on a fake backend.
    """

    def __init__(self, calibration: Calibration, has_idling: bool = True) -> None:
        self._calibration, self._has_idling = calibration, has_idling
        self._free_at: dict[Hashable, float] = defaultdict(float)
        self._relaxed_until: dict[Hashable, float] = {}
        self._length = 0.0

    @property
    def wires(self) -> list[Hashable]:
        """Those that a gate has acted on so far."""
        return [*self._free_at]

    def noise_after(self, op: Operator) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            return [channel for gate in small_gates(op) for channel in self._after(gate)]

    def _after(self, gate: Operator) -> Iterator[Operator]:
        wires = [*gate.wires]
        start = max(self._free_at[wire] for wire in wires)
        if isinstance(gate, qml.Barrier):
            self._free_at.update(dict.fromkeys(wires, start))
            return
        seconds, depolarizing = self._calibration.of_gate(gate)
        yield from depolarizing
        self._free_at.update(dict.fromkeys(wires, start + seconds))
        for wire, wait in self._waits(wires, start, seconds).items():
            yield from self._calibration.relaxation(wire, wait)

    def _waits(self, wires: list[Hashable], start: float, seconds: float) -> dict[Hashable, float]:
        """For how long each wire relaxes after a gate on `wires`."""
        until, end = self._relaxed_until, start + seconds
        if not self._has_idling or (len(wires) == 1 and wires[0] not in until):
            return dict.fromkeys(wires, seconds)
        if len(wires) == 2:
            until.update({wire: start for wire in wires if wire not in until})
            self._length = end = max(self._length, end)
            wires = [*until]
        waits = {wire: end - until[wire] for wire in wires if until[wire] < end}
        until.update(dict.fromkeys(waits, end))
        return waits


def small_gates(op: Operator) -> Iterator[Operator]:
    """The barriers, and the gates on one or two wires, that a processor runs for `op`."""
    if isinstance(op, qml.ops.Conditional):
        op = op.base
    if isinstance(op, _TIMELESS) or not op.wires:
        return
    if isinstance(op, qml.Identity):
        yield from (qml.Identity([wire]) for wire in op.wires)
    elif isinstance(op, qml.Barrier) or (
        len(op.wires) <= 2 and op.has_matrix and not isinstance(op, qml.ops.Prod)
    ):
        yield op
    elif has_parts(op):
        for part in steady_parts(op):
            yield from small_gates(part)
    elif is_gate(op):
        raise ValueError(f"{describe(op)} has no decomposition, so its noise is not known")
