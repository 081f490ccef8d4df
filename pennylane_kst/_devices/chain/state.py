"""The state that a circuit leaves on some wires."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate

import numpy as np

from ..._core.checks import Floats, Wires
from .chains import Chain
from .gates import Gate, for_wires
from .layout import in_groups
from .network import Network

_FULLY_MIXING = np.diag([1.0, 0, 0, 0])[None]


class State:
    """A chain of the `measured` wires and of all that have acted on them.

    Args:
        order: All wires, as the device has them in a row.
        forget: Whether to leave the other wires fully mixed, which is as good as tracing them out.
        joined: Pairs of wires to keep in one group, beside those of the gates.
        most_entries: A larger chain is refused, whatever the memory.

    Attributes:
        row: The wire of each site.
        groups: Stretches of the row. The state is a product of theirs.
    """

    def __init__(
        self,
        gates: Sequence[Gate],
        measured: Iterable[Hashable],
        order: Wires,
        *,
        forget: bool = False,
        joined: Iterable[Sequence[Hashable]] = (),
        most_entries: float = math.inf,
    ) -> None:
        self.gates = for_wires(gates, measured := set(measured))
        used = measured.union(*(gate.wires for gate in self.gates))
        if forget:
            others = (wire for wire in order if wire in used and wire not in measured)
            self.gates += [Gate((wire,), _FULLY_MIXING, is_noisy=True) for wire in others]
        pairs = [gate.wires for gate in self.gates if len(gate.wires) == 2]
        groups = in_groups(tuple(wire for wire in order if wire in used), pairs, joined)
        self.row = tuple(wire for group in groups for wire in group)
        stops = accumulate(map(len, groups))
        self.groups = [slice(stop - len(g), stop) for g, stop in zip(groups, stops, strict=True)]
        self._network = Network(self.gates, self.row, most_entries)
        self.chain = self._network.state

    def pull_back(self, by_chain: Chain, numbers: int) -> Floats:
        """The gradient by so many numbers of the circuit, from that by each tensor."""
        self._network.pull_back(by_chain, gradient := np.zeros(numbers))
        return gradient
