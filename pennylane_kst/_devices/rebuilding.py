"""The same operation with other numbers, in PennyLane 0.45 and with its newer operator classes."""

import copy
from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike


class FlatOperation:
    """An operation taken apart into its numbers and all the rest.

    The newer operators also list their wires among the leaves of their pytree. A wire label may be
    a number, so wires are told by their type.

    Attributes:
        arrays: All its numbers, with those of the operators in it that its `data` leaves out.
        structure: Its classes and its options.
    """

    def __init__(self, op: Operator) -> None:
        self._leaves, self.structure = qml.pytrees.flatten(op, is_leaf=_is_wires)
        self._places = [k for k, leaf in enumerate(self._leaves) if not _is_wires(leaf)]
        self.arrays: list[TensorLike] = [self._leaves[k] for k in self._places]

    def rebuilt(self, arrays: Sequence[TensorLike]) -> Operator:
        """The operation with these in place of its `arrays`."""
        leaves = list(self._leaves)
        for place, array in zip(self._places, arrays, strict=True):
            leaves[place] = array
        with qml.QueuingManager.stop_recording():
            return qml.pytrees.unflatten(leaves, self.structure)


def _is_wires(leaf: object) -> bool:
    return isinstance(leaf, qml.wires.Wires)


def with_data(op: Operator, data: Sequence[TensorLike]) -> Operator:
    """A copy of `op` with other `data`, which must be in NumPy.

    The constructor is avoided where `data` can be assigned. It might refuse a matrix that a finite
    difference has moved, or compute the data from its arguments.
    """
    other = copy.copy(op)
    try:
        other.data = tuple(data)
    except AttributeError:  # It is read-only after PennyLane 0.45.
        with qml.QueuingManager.stop_recording():
            other = qml.ops.functions.bind_new_parameters(op, data)
        if len(other.data) != len(data) or not all(map(np.array_equal, other.data, data)):
            raise qml.exceptions.DeviceError(
                f"{op.name} cannot be given other parameters, as its constructor changes them; "
                "let it pass them on as they are, or write the gate as a function"
            ) from None
    return other
