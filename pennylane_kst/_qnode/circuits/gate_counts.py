"""How many gates a device receives for a circuit."""

import pennylane as qml
from pennylane.operation import Operator

from ..._compat.pennylane_devices import bare
from .batch import Tape
from .quotas import Load
from .steady import has_parts, steady_parts
from .vendors import Vendor

_NO_GATES = qml.operation.Channel, qml.Barrier, qml.Snapshot, qml.WireCut, qml.GlobalPhase


class GateCounter:
    """Counts gates. The circuits of a run share most operations, so each is decomposed only once.

    Transforms on a service's device can add gates. So they are applied before counting, unless the
    circuits are `preprocessed` already.
    """

    def __init__(self, vendor: Vendor, preprocessed: bool = False) -> None:
        self._vendor, device, self._names = vendor, vendor.device, vendor.gate_names()
        is_followed = vendor.quota() and bare(device) is not device and not preprocessed
        self._transforms = device.preprocess_transforms() if is_followed else None
        # Holding an operation keeps its id from being used again.
        self._known: dict[int, tuple[Operator, int]] = {}

    def load(self, tape: Tape) -> Load:
        """Each element of a broadcast tape counts as a circuit."""
        shots, size = tape.shots.total_shots or 0, tape.batch_size or 1
        alone = self._vendor.runs_alone(tape)
        if self._transforms:
            plain = tape.copy(measurements=[qml.probs(wires=tape.measurements[0].wires)])
            sent, _ = self._transforms([plain])
            gates = sum(self._count(op) for each in sent for op in each.operations)
            return Load(shots, gates, len(sent), alone)
        for op in tape.operations:
            if id(op) not in self._known:
                self._known[id(op)] = op, self._count(op)
        gates = sum(self._known[id(op)][1] for op in tape.operations)
        return Load(shots, size * gates, size, alone)

    def _count(self, op: Operator) -> int:
        if isinstance(op, _NO_GATES):
            return 0
        is_taken = op.has_matrix or isinstance(op, qml.operation.StatePrepBase)
        if (op.name in self._names if self._names else is_taken) or not has_parts(op):
            return 1
        with qml.QueuingManager.stop_recording():
            return sum(map(self._count, steady_parts(op)))
