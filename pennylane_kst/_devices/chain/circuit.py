"""From PennyLane's operations to gates, and to the numbers in them that a framework follows."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import NoReturn

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import linalg

from ..._core.checks import Floats
from ..._qnode.autodiff.edges import is_near_edge
from ..._qnode.circuits.evolutions import commute, evolution_gates, is_evolution
from ..._qnode.circuits.parameters import is_complex, is_traced, unwrapped
from ..._qnode.circuits.steady import has_parts, steady_parts
from ..._qnode.circuits.vendors import CHAIN
from ..._states import as_state
from ..rebuilding import FlatOperation, with_data
from ..simulator import IDLE
from ..transfer import (
    ROTATIONS,
    describe,
    require_trace_preserving,
    rotation_stack,
    transfer_matrix,
    transfer_slope,
)
from .gates import Gate

WIDEST_MATRIX = 6
"""The most wires of an operator that is taken apart by its matrix."""

_UNITARY = 1e-12
"""PennyLane's channels of strength 0 are closer than this to the identity."""

_NAMED = frozenset(
    """PauliX PauliY PauliZ Hadamard S T SX RX RY RZ Rot PhaseShift U3 CNOT CY CZ SWAP ISWAP ECR CRX
    CRY CRZ ControlledPhaseShift IsingXX IsingYY IsingZZ IsingXY BitFlip PhaseFlip PhaseDamping
    AmplitudeDamping GeneralizedAmplitudeDamping DepolarizingChannel ResetError
    ThermalRelaxationError""".split()  # noqa: SIM905
)
"""Common operations that their name and their parameters describe in full."""

Stacks = dict[Hashable, tuple[Floats, bool]]
"""The `stack` and `is_noisy` of the gates that were met before."""


def refuse(culprit: str, reason: str) -> NoReturn:
    raise qml.exceptions.DeviceError(f"{CHAIN} cannot run {culprit}: {reason}")


class Circuit:
    """Operations on one or two wires.

    Attributes:
        numbers: The real numbers in them that a framework follows, as one vector of it.
    """

    def __init__(self, operations: Iterable[Operator], known: Stacks) -> None:
        self._known, self._operations = known, [*map(_Operation, _elementary(operations))]
        self._places: dict[int, range] = {}
        scalars: list[TensorLike] = []
        for array in (each.arrays[k] for each in self._operations for k in each.traced):
            if id(array) not in self._places:
                start = len(scalars)
                scalars += _scalars(array)
                self._places[id(array)] = range(start, len(scalars))
        self.numbers = qml.math.stack(scalars) if scalars else np.zeros(0)

    def gates(self, values: Floats) -> list[Gate]:
        """With these values for the `numbers`."""
        gates = []
        for each in self._operations:
            numbers = self._numbers_of(each)
            own = values[numbers]
            key = each.key(own)
            if key is None or key not in self._known:
                self._known[key] = each.stack(own)
            stack, is_noisy = self._known[key]
            gates.append(Gate(tuple(each.op.wires), stack, tuple(numbers), is_noisy))
        return gates

    def with_faint_noise(self, values: Floats, distance: float) -> set[Hashable]:
        """The wires on which a strength among the `numbers` lies so near the edge of its range."""
        channels = (each for each in self._operations if each.has_strengths and each.traced)
        built = ((each, each.built(values[self._numbers_of(each)])) for each in channels)
        near = (op for each, op in built if any(is_near_edge(op, k, distance) for k in each.traced))
        return {wire for op in near for wire in op.wires}

    def _numbers_of(self, each: "_Operation") -> list[int]:
        return [place for k in each.traced for place in self._places[id(each.arrays[k])]]


def constant_gates(op: Operator, known: Stacks) -> list[Gate]:
    """With its present numbers. A job may have 10⁵ operations, so usual ones take a shortcut."""
    is_plain = all(isinstance(each, float) for each in op.data)
    if type(op) in ROTATIONS and is_plain and math.isfinite(op.data[0]):
        return [Gate(op.wires.labels, rotation_stack(type(op), op.data[0], False))]
    if not (is_plain and _is_named(op)):
        circuit = Circuit([op], known)
        return circuit.gates(np.array(unwrapped(circuit.numbers)))
    key = op.name, op.data
    if key not in known:
        known[key] = _Operation(op).stack(np.zeros(0))
    stack, is_noisy = known[key]
    return [Gate(op.wires.labels, stack, (), is_noisy)]


class _Operation:
    """An operation as a function of the real numbers in its `traced` arrays."""

    def __init__(self, op: Operator) -> None:
        self.op = op
        is_nested = op.data and isinstance(op, qml.ops.SymbolicOp | qml.ops.CompositeOp)
        self._flat = FlatOperation(op) if is_nested else None
        self.arrays = list(op.data) if self._flat is None else self._flat.arrays
        self.traced = [k for k, array in enumerate(self.arrays) if is_traced(array)]
        self.has_strengths = isinstance(op, qml.operation.Channel) and not any(op.ndim_params)

    def key(self, values: Floats) -> Hashable:
        """Equal for operations with the same `stack`. None if their names do not tell."""
        op = self.op
        if not _is_named(op):
            return None
        return op.name, *self.traced, np.array(self._arrays(values), np.complex128).tobytes()

    def stack(self, values: Floats) -> tuple[Floats, bool]:
        """The `stack` and `is_noisy` of its gate."""
        arrays = self._arrays(values)
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError(f"the parameters of {describe(self.op)} must be finite")
        if type(self.op) in ROTATIONS and isinstance(arrays[0], float):
            return rotation_stack(type(self.op), arrays[0], len(values) > 0), False
        op = self.built(values)
        if is_state := isinstance(op, qml.QubitDensityMatrix):
            as_state(op.data[0])
        require_trace_preserving(transfer := transfer_matrix(op), op)
        defect = np.abs(transfer.T @ transfer - np.eye(len(transfer))).max()
        is_channel = is_state or isinstance(op, qml.operation.Channel)
        if not is_channel and defect > _UNITARY:  # A matrix in single precision.
            transfer = linalg.polar(transfer)[0]
        transfer[0] = np.eye(len(transfer))[0]
        slopes = (transfer_slope(self.built, values, k) for k in range(len(values)))
        return np.array([transfer, *slopes]), is_channel and (defect > _UNITARY or len(values) > 0)

    def built(self, values: Floats) -> Operator:
        """The operation with these values for the numbers in its `traced` arrays."""
        if self._flat is not None:
            return self._flat.rebuilt(self._arrays(values))
        if not self.arrays:
            return self.op
        return with_data(self.op, self._arrays(values))

    def _arrays(self, values: Floats) -> list[TensorLike]:
        """All in NumPy and in double precision."""
        arrays = []
        for k, array in enumerate(self.arrays):
            if k in self.traced:
                shape, parts = tuple(np.shape(array)), 1 + is_complex(array)
                own, values = np.split(values, [parts * math.prod(shape)])
                arrays.append(([1, 1j][:parts] @ own.reshape(parts, -1)).reshape(shape)[()])
            else:
                arrays.append(unwrapped(array) * np.float64(1))
        return arrays


def _is_named(op: Operator) -> bool:
    return op.name in _NAMED and getattr(qml, op.name) is type(op)


def _scalars(array: TensorLike) -> list[TensorLike]:
    """Its real parts, and then any imaginary ones."""
    parts = [qml.math.real(array), qml.math.imag(array)] if is_complex(array) else [array]
    if not qml.math.ndim(array):
        return parts
    return [number for part in parts for number in qml.math.reshape(part, (-1,))]


def _elementary(operations: Iterable[Operator]) -> Iterator[Operator]:
    """Operations on one or two wires that have a matrix or Kraus matrices."""
    for op in operations:
        if isinstance(op, IDLE) or not op.wires:
            continue
        is_channel = isinstance(op, qml.operation.Channel | qml.QubitDensityMatrix)
        if is_evolution(op) and (rotations := _rotations(op)) is not None:
            yield from _elementary(rotations)
        elif len(op.wires) <= 2 and (is_channel or op.has_matrix):
            yield op
        elif has_parts(op) and not is_channel:
            yield from _elementary(_parts(op))
        else:
            refuse(
                describe(op),
                "the device takes only gates and channels on one or two wires, and operations that "
                "decompose into them",
            )


def _parts(op: Operator) -> list[Operator]:
    """PennyLane's decompositions take a tuple for several wires, so such labels are hidden."""
    if not (hidden := {wire: object() for wire in op.wires if isinstance(wire, tuple)}):
        return steady_parts(op)
    labels = {stand_in: wire for wire, stand_in in hidden.items()}
    return [part.map_wires(labels) for part in steady_parts(op.map_wires(hidden))]


def _rotations(op: Operator) -> list[Operator] | None:
    """The gates of an evolution whose terms commute. Its time may have any unit."""
    terms = op.base.pauli_rep
    if len(op.wires) > WIDEST_MATRIX and (terms is None or not commute(terms)):
        refuse(describe(op), "its terms do not commute; write it with qml.TrotterProduct")
    return evolution_gates(op, with_phase=False)
