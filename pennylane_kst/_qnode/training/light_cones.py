"""The light cones of a probe's knobs, as its circuit shows them."""

from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from ..._core.checks import Floats
from ..._core.paulis import PAULIS
from ..._training.cones import ConeGate, Cones
from ..circuits.parameters import parameters
from ..circuits.skeleton import has_angles
from .tunable import Tunable

_NUDGE = 1e-3


def cones_of(tunable: Tunable) -> Cones:
    """For the knobs of a probe, in the circuits that measure it."""
    rng, box, count = np.random.default_rng(0), tunable.box, len(tunable.start)
    # At special values, such as 0, a product of two knobs would depend on neither.
    point, other = (box.around(tunable.start, _NUDGE, rng) for _ in range(2))
    operations, axes = tunable.whole_circuit(point), _CommutingAxes()
    knobs = _knobs_of_gates(tunable, operations, point, other)
    gates = [
        ConeGate(_wires(op), axes.of(op), own)
        for op, own in zip(operations, knobs, strict=True)
        # Noise on one qubit spreads nothing, and hardly keeps two gates from commuting.
        if own or len(op.wires) > 1 or not isinstance(op, qml.operation.Channel)
    ]
    return Cones.of(gates, tunable.circuits(point).wires, count)


def _knobs_of_gates(
    tunable: Tunable, operations: Sequence[Operator], point: Floats, other: Floats
) -> list[set[int]]:
    """The knobs that may turn each operation, from 2·log₂(knobs) further circuits.

    For each binary digit of a knob's number, one circuit moves the knobs that have a 0 there to the
    `other` point, and one those that have a 1. A number in a gate that follows a single knob so
    spells that knob's number. If it follows several, some more knobs are named than need be.
    """
    count, (numbers, owners) = len(point), _numbers(operations)
    digits = np.arange(count) >> np.arange(count.bit_length())[:, None] & 1
    changed = np.zeros((len(numbers), len(digits), 2), bool)
    for place, digit in product(range(len(digits)), (0, 1)):
        moved = tunable.whole_circuit(np.where(digits[place] == digit, other, point))
        new, new_owners = _numbers(moved)
        if not np.array_equal(new_owners, owners):  # The knobs decide which gates there are.
            return [set(range(count))] * len(operations)
        changed[:, place, digit] = new != numbers

    knobs: list[set[int]] = [set() for _ in operations]
    for entry in np.flatnonzero(changed.any(axis=(1, 2))):
        choices = (np.flatnonzero(each) << place for place, each in enumerate(changed[entry]))
        knobs[owners[entry]].update(k for k in map(sum, product(*choices)) if k < count)
    return knobs


def _numbers(operations: Sequence[Operator]) -> tuple[Floats, Floats]:
    """All numbers in these operations, and the place of the operation of each."""
    entries = [
        (number, place)
        for place, op in enumerate(operations)
        for value in parameters(op)
        for number in np.ravel(value.data if sparse.issparse(value) else value).tolist()
    ]
    numbers, owners = np.reshape(entries, (-1, 2)).T
    return numbers, owners.real.astype(np.int64)


def _wires(op: Operator) -> list[Hashable]:
    """A conditional gate also depends on the wires that were measured for it."""
    measured = op.meas_val.wires if isinstance(op, qml.ops.Conditional) else ()
    return [*dict.fromkeys([*op.wires, *measured])]


class _CommutingAxes:
    """For each wire of a gate, the Pauli operator there with which it commutes at all angles."""

    def __init__(self) -> None:
        self._known: dict[Hashable, list[str]] = {}

    def of(self, op: Operator) -> list[str]:
        """An empty string stands for none."""
        is_plain = op.has_matrix and has_angles(op) and not isinstance(op, qml.ops.Conditional)
        if not is_plain or len(op.wires) > 2:
            return [""] * len(_wires(op))
        if isinstance(op, qml.ops.SymbolicOp | qml.ops.CompositeOp) and op.data:
            return _axes_of_matrix(op.matrix())
        kind = op.name, len(op.wires), op.hyperparameters.get("pauli_word")
        if kind not in self._known:
            generic = qml.ops.functions.bind_new_parameters(op, [0.7] * len(op.data))
            self._known[kind] = _axes_of_matrix(generic.matrix())
        return self._known[kind]


def _axes_of_matrix(matrix: Floats) -> list[str]:
    qubits, axes = len(matrix).bit_length() - 1, []
    for qubit in range(qubits):
        before, after = np.eye(2**qubit), np.eye(2 ** (qubits - 1 - qubit))
        paulis = (np.kron(np.kron(before, pauli), after) for pauli in PAULIS[1:])
        commutes = [np.abs(P @ matrix - matrix @ P).max() < 1e-12 for P in paulis]
        axes.append("XYZ"[commutes.index(True)] if sum(commutes) == 1 else "")
    return axes
