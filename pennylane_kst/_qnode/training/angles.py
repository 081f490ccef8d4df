"""The angles of a probe's gates as its knobs. A framework chains them to the user's parameters."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ..._core.checks import Floats
from ..circuits.gate_checks import factors, is_free_form
from ..circuits.parameters import constant, holds_evolution, is_complex
from .tunable import ProbeGates


@dataclass(frozen=True, eq=False)
class Angles:
    """Some of the numbers in the `gates`.

    Attributes:
        places: For each, the place of its operation, and its place in the `data` of that.
    """

    gates: ProbeGates
    places: Sequence[tuple[int, int]]

    @classmethod
    def of(cls, gates: ProbeGates, moves: Callable[[int, int], bool]) -> "Angles | None":
        """Those that `moves` picks by their places. None unless each may take any real value."""
        operations = gates.both
        places = [
            (i, k) for i, op in enumerate(operations) for k in range(len(op.data)) if moves(i, k)
        ]
        are_free = all(_is_angle(operations[i], operations[i].data[k]) for i, k in places)
        return cls(gates, places) if places and are_free else None

    def values(self, gates: ProbeGates) -> TensorLike:
        """As one vector, in the framework of these `gates`."""
        operations = gates.both
        values = [operations[i].data[k] for i, k in self.places]
        if any(map(qml.math.ndim, values)):
            return qml.math.concatenate([qml.math.reshape(value, (-1,)) for value in values])
        return qml.math.stack(values)

    def at(self, point: Floats) -> ProbeGates:
        """The gates with these angles, and with plain numbers throughout."""
        operations, start = self.gates.both, 0
        changes: dict[int, dict[int, Floats]] = defaultdict(dict)
        for i, k in self.places:
            shape = qml.math.shape(operations[i].data[k])
            stop = start + int(np.prod(shape))
            changes[i][k], start = point[start:stop].reshape(shape)[()], stop
        for i, new in changes.items():
            data = [new.get(k, value) for k, value in enumerate(operations[i].data)]
            operations[i] = qml.ops.functions.bind_new_parameters(operations[i], data)
        plain, count = [*map(constant, operations)], len(self.gates.probe)
        return ProbeGates(plain[:count], None if self.gates.decoder is None else plain[count:])


def _is_angle(op: Operator, value: TensorLike) -> bool:
    """The strength of a channel is none, nor is an entry of a matrix or of a state."""
    is_bounded = isinstance(op, qml.operation.Channel | qml.operation.StatePrepBase)
    has_entries = any(map(is_free_form, factors([op]))) or holds_evolution(op)
    return not (is_bounded or has_entries or is_complex(value))
