"""The gradient by a noise strength at the edge of its range, such as 0.

There the rank of the state can change. F_Q then has a slope from one side only, and part of it
comes from eigenvalues that are still 0. So the strength is moved slightly inside, where they show.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Channel
from pennylane.typing import Result, TensorLike

from ..circuits.batch import Batch, Tape
from ..circuits.parameters import detached, is_differentiated, unwrapped
from ..measurement import KrylovQFI
from .tripwires import no_derivatives

_MARGIN = 1e-10
"""Far above the rounding of an eigenvalue, and far below any noise that matters."""

_TRIAL = 1e-7
"""So far inside, differences of values tell whether the slopes add up."""

_NOT_ADDITIVE = (
    "krylov_qfi has no gradient by several noise strengths at the edge of their range: the rank of "
    "the state changes there, and the slope depends on which of them grows faster. Take strengths "
    "just inside, such as 1e-9, or give all of these channels one and the same variable. Index "
    "an array only once for that, as in q = p[0]"
)


class _Strength(NamedTuple):
    """A `parameter` of the operation at `place`. Those of one `group` can only move together."""

    place: int
    parameter: int
    group: Hashable


def off_the_edge(tape: Tape, expand: Callable[[Tape], Batch], in_layers: bool) -> Batch:
    """`expand` for a tape without shots. `in_layers`, a channel is the same on all wires."""
    # B_1 is smooth in the state.
    bounds = [
        m
        for m in tape.measurements
        if isinstance(m, KrylovQFI) and not m.request.functional and m.request.order != 1
    ]
    strengths = list(_at_edges(tape, in_layers)) if bounds else []
    if not strengths:
        return expand(tape)
    batch = expand(_moved(tape, dict.fromkeys(strengths, _MARGIN)))
    values = [tape.operations[s.place].data[s.parameter] for s in strengths]
    groups = list(dict.fromkeys(s.group for s in strengths))
    hidden = any(map(qml.math.is_abstract, tape.get_parameters(trainable_only=False)))
    if len(groups) == 1 or len(set(map(id, values))) == 1 or hidden:
        return batch

    tilts = dict(zip(groups, np.linspace(-0.9, 0.9, len(groups)), strict=True))
    constant = tape.copy(operations=map(detached, tape.operations), measurements=bounds)
    trials = [
        expand(_moved(constant, {s: _TRIAL * (1 + sign * tilts[s.group]) for s in strengths}))
        for sign in (-1, 0, 1)
    ]

    def checked(answers: tuple[Result, ...]) -> Result:
        left, middle, right = (
            np.concatenate([np.ravel(unwrapped(leaf)) for leaf in qml.pytrees.flatten(trial)[0]])
            for trial in answers[1:]
        )
        if np.abs(left + right - 2 * middle).max() <= 1e-4 * _TRIAL * np.abs(middle).max():
            return answers[0]
        return no_derivatives(values, _NOT_ADDITIVE)(answers[0])

    return Batch.join([batch, *trials]).then(checked)


def _at_edges(tape: Tape, in_layers: bool) -> Iterator[_Strength]:
    """Also those whose value `jax.jit` hides."""
    earlier: Counter[Hashable] = Counter()
    for place, op in enumerate(tape.operations):
        if not isinstance(op, qml.operation.Channel) or isinstance(op, qml.QubitChannel):
            continue
        earlier[op.name, op.wires] += 1
        for index, value in enumerate(op.data):
            if not is_differentiated(value):
                continue
            if qml.math.is_abstract(value) or is_near_edge(op, index, _MARGIN):
                layer = op.name, index, earlier[op.name, op.wires]
                yield _Strength(place, index, layer if in_layers else id(value))


def largest_strength(channel: Channel) -> float:
    """A strength is a probability, or else a variance."""
    return np.inf if channel.name == "CollectiveDephasing" else 1.0


def is_near_edge(channel: Channel, index: int, distance: float) -> bool:
    """Whether a parameter lies less than `distance` inside its range."""
    return bool(qml.math.any(_way_inside(channel, index, distance) != 0))


def _way_inside(op: Channel, index: int, distance: float) -> TensorLike:
    """What to add to a probability, or to the duration of a relaxation, to be so far inside."""
    value = qml.math.detach(op.data[index])
    if op.name == "ThermalRelaxationError" and index:
        least = distance * qml.math.detach(op.data[1]) * (index == 3)
        return (least - value) * ((value >= 0) & (value < least))
    top = largest_strength(op)
    low, high = (value >= 0) & (value < distance), (value > top - distance) & (value <= top)
    return (distance - value) * low + (1 - distance - value) * high


def _moved(tape: Tape, distances: dict[_Strength, float]) -> Tape:
    gates = list(tape.operations)
    for (place, index, _), distance in distances.items():
        data = list(gates[place].data)
        data[index] = data[index] + _way_inside(gates[place], index, distance)
        gates[place] = qml.ops.functions.bind_new_parameters(gates[place], data)
    return tape.copy(operations=gates)
