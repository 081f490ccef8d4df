"""A circuit as transfer matrices on one or two wires, with their derivatives."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..._core.checks import Floats, Wires

_IDLE = np.eye(4)[None]


@dataclass(frozen=True, eq=False)
class Gate:
    """A gate or a channel.

    Attributes:
        stack: Its transfer matrix, followed by the derivative by each of its `numbers`.
        numbers: Places among the trainable numbers of the circuit.
        is_noisy: Whether it can make a pure state mixed.
    """

    wires: Wires
    stack: Floats
    numbers: tuple[int, ...] = ()
    is_noisy: bool = False

    def then(self, later: "Gate") -> "Gate":
        """Followed by a gate on the same wires, or on one of them."""
        after = later._on(self.wires)
        stack = after[0] @ self.stack
        if later.numbers:
            stack = np.concatenate([stack, after[1:] @ self.stack[0]])
        return Gate(
            self.wires, stack, self.numbers + later.numbers, self.is_noisy or later.is_noisy
        )

    def _on(self, wires: Wires) -> Floats:
        if wires == self.wires:
            return self.stack
        if len(self.wires) == 2:
            return self.stack.reshape(-1, 4, 4, 4, 4).transpose(0, 2, 1, 4, 3).reshape(-1, 16, 16)
        first, second = (self.stack, _IDLE) if wires[0] == self.wires[0] else (_IDLE, self.stack)
        return (first[:, :, None, :, None] * second[:, None, :, None, :]).reshape(-1, 16, 16)


def for_wires(gates: Sequence[Gate], wires: Iterable[Hashable]) -> list[Gate]:
    """The fewest gates that give `wires` the same state."""
    reached, kept = set(wires), []
    for gate in reversed(gates):
        if not reached.isdisjoint(gate.wires):
            reached.update(gate.wires)
            kept.append(gate)
    return _merged(kept[::-1])


def fused(gates: Iterable[Gate]) -> list[Gate]:
    """Each one-wire gate joins the next pair gate on its wire, or else the last one."""
    pairs: list[Gate] = []
    waiting: dict[Hashable, Gate] = {}
    for gate in gates:
        if len(gate.wires) == 1:
            [wire] = gate.wires
            waiting[wire] = waiting[wire].then(gate) if wire in waiting else gate
            continue
        before = [waiting.pop(wire) for wire in gate.wires if wire in waiting]
        pairs.append(reduce(Gate.then, [*before, gate], Gate(gate.wires, np.eye(16)[None])))
    last = {wire: place for place, gate in enumerate(pairs) for wire in gate.wires}
    for wire in [wire for wire in waiting if wire in last]:
        pairs[last[wire]] = pairs[last[wire]].then(waiting.pop(wire))
    return [*pairs, *waiting.values()]


def _merged(gates: Iterable[Gate]) -> list[Gate]:
    """Joins each run on one wire, and each run on a pair from its first pair gate to its last."""
    merged: list[Gate] = []
    waiting: dict[Hashable, Gate] = {}
    latest: dict[Hashable, int] = {}
    for gate in gates:
        if len(gate.wires) == 1:
            [wire] = gate.wires
            waiting[wire] = waiting[wire].then(gate) if wire in waiting else gate
            continue
        between = [waiting.pop(wire) for wire in gate.wires if wire in waiting]
        place, other = map(latest.get, gate.wires)
        if place is not None and place == other:
            for each in (*between, gate):
                merged[place] = merged[place].then(each)
        else:
            merged += [*between, gate]
            latest.update(dict.fromkeys(gate.wires, len(merged) - 1))
    return [*merged, *waiting.values()]
