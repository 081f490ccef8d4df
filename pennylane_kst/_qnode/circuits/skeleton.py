"""A circuit without its angles. All circuits of a run have one skeleton."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from pennylane.operation import Operator

from .batch import Tape
from .fence import segments

Skeleton = tuple[Hashable, ...]


def has_angles(op: Operator) -> bool:
    """Whether all its parameters are single numbers, and none is a matrix or a state."""
    return all(np.ndim(value) == 0 for value in op.data)


def skeleton(operations: Iterable[Operator]) -> Skeleton:
    """The names and the wires of the gates, and any matrices and states in them."""
    return tuple((op.name, op.wires.labels, _arrays(op)) for op in operations)


def angles(operations: Iterable[Operator]) -> list[float]:
    """What `skeleton` leaves out, in the order of the gates."""
    return [float(value) for op in operations if has_angles(op) for value in op.data]


def frame(tapes: Sequence[Tape]) -> Skeleton:
    """What must not differ between the circuits of a run, once transforms have made `tapes` of one.

    That is all but the one-qubit gates behind the last fence, which cannot change the probe.
    """
    parts = []
    for tape in tapes:
        *fenced, last = segments(tape.operations)
        if fenced:
            last = [op for op in last if len(op.wires) > 1]
        parts += [*map(skeleton, [*fenced, last]), tuple(m.wires for m in tape.measurements)]
    return tuple(parts)


def _arrays(op: Operator) -> tuple[bytes, ...]:
    return () if has_angles(op) else tuple(np.asarray(value).tobytes() for value in op.data)
