"""Sorts a circuit into permutation-symmetric layers, or names the gate that fits in none."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NoReturn

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from ..._core.checks import Floats, Wires
from ..._qnode.circuits.evolutions import decomposed, evolution_time, is_evolution
from ..._qnode.circuits.parameters import is_complex, is_traced, unwrapped
from ..rebuilding import FlatOperation
from ..simulator import IDLE
from ..transfer import describe
from .channels import OnEveryWire
from .dephasing import CollectiveDephasing, DephasedBlocks
from .operations import ISING, SymmetricState, Twist
from .polynomials import classes_of
from .shared import Shared, refuse
from .steps import Evolution, LayerAction, Preparation

_OPENED = qml.ops.Adjoint, qml.ops.Pow, qml.ops.Prod, qml.BasisState, qml.AngleEmbedding

_AXES = {
    **dict.fromkeys(["RX", "PauliX", "SX", "IsingXX", "BitFlip"], "x"),
    **dict.fromkeys(["RY", "PauliY", "IsingYY"], "y"),
    **dict.fromkeys(["RZ", "PauliZ", "S", "T", "PhaseShift", "IsingZZ"], "z"),
    **dict.fromkeys(["PhaseFlip", "PhaseDamping"], "z"),
}
"""Operations with the same axis commute."""

_DAMPING = "AmplitudeDamping", "GeneralizedAmplitudeDamping", "ThermalRelaxationError", "ResetError"


@dataclass(frozen=True, eq=False)
class Layer:
    """`step` makes the layer of the values of its `numbers`. Equal keys mean equal layers."""

    step: Callable[[Floats], LayerAction]
    numbers: Shared
    key: Hashable
    is_noisy: bool = False


@dataclass(frozen=True, eq=False)
class _KeyedGate:
    """A gate of the circuit. Equal keys mean the same gate, on whichever wires.

    `flat` is None for an operation that acts on all wires at once, and so has no twins.
    """

    op: Operator
    flat: FlatOperation | None
    key: Hashable


def layers_of(operations: Iterable[Operator], wires: Wires) -> list[Layer]:
    """The earliest gate that is left starts a layer, and its twins must be free to join it."""
    gates = list(_gates(operations))
    queues: dict[Hashable, dict[_KeyedGate, None]] = {wire: {} for wire in wires}
    for gate in gates:
        for wire in gate.op.wires:
            queues[wire][gate] = None
    layers: list[Layer] = []
    for leader in gates:
        if leader not in queues[leader.op.wires[0]]:
            continue
        if isinstance(leader.op, SymmetricState) and layers:
            refuse(describe(leader.op), "a state is prepared only at the start of a circuit")
        members = _twins(leader, queues)
        for gate in members:
            for wire in gate.op.wires:
                del queues[wire][gate]
        layers.append(_layer(members, wires))
    return layers


def _gates(operations: Iterable[Operator]) -> Iterator[_KeyedGate]:
    for op in operations:
        if isinstance(op, IDLE) or not op.wires:
            continue
        if (evolution := _as_evolution(op)) is not op:
            yield from _gates([evolution])
        elif isinstance(op, _OPENED) and op.has_decomposition and not _is_local(op):
            yield from _gates(decomposed(op))
        elif isinstance(op, CollectiveDephasing):
            yield _KeyedGate(op, None, id(op))
        elif _is_local(op) or isinstance(op, tuple(ISING.values())):
            flat, kind = FlatOperation(op), op.name
            if op.hyperparameters or isinstance(op, qml.ops.CompositeOp):
                kind += repr(FlatOperation(op.map_wires({op.wires[0]: 0})).structure)
            yield _KeyedGate(op, flat, (kind, *map(_digits, flat.arrays)))
        elif isinstance(op, Twist | SymmetricState) or is_evolution(op):
            yield _KeyedGate(op, None, id(op))
        else:
            refuse(describe(op), "it breaks the symmetry between the qubits, or is unknown here")


def _as_evolution(op: Operator) -> Operator:
    """The inverse or a power of an evolution as one, since its gates are not symmetric."""
    if not isinstance(op, qml.ops.Adjoint | qml.ops.Pow) or not is_evolution(
        base := _as_evolution(op.base)
    ):
        return op
    factor = -1 if isinstance(op, qml.ops.Adjoint) else op.z
    return qml.evolve(base.base, evolution_time(base) * factor)


def _is_local(op: Operator) -> bool:
    return len(op.wires) == 1 and (op.has_matrix or isinstance(op, qml.operation.Channel))


def _digits(value: TensorLike) -> Hashable:
    """None for what jit hides. `Shared` compares that once it is known."""
    if not isinstance(value, float):
        if qml.math.is_abstract(value):
            return None
        value = unwrapped(value)
    return tuple(f"{complex(entry):.10g}" for entry in np.ravel(value + 0.0))


def _twins(leader: _KeyedGate, queues: dict[Hashable, dict[_KeyedGate, None]]) -> list[_KeyedGate]:
    """The same gate as `leader` on every wire or pair. No other gate may be in their way."""
    width = len(leader.op.wires)
    if leader.flat is None:
        if width < len(queues):
            refuse(describe(leader.op), f"it breaks the symmetry of the {len(queues)} wires")
        return [leader]
    by_support: dict[frozenset[Hashable], list[_KeyedGate]] = {}
    for wire, queue in queues.items():
        seen: set[frozenset[Hashable]] = set()
        for gate in queue:
            if gate.key == leader.key:
                if (support := frozenset(gate.op.wires)) not in seen:
                    seen.add(support)
                    by_support.setdefault(support, []).append(gate)
            elif not _commute(gate.op, leader.op):
                _breaks(leader, f"wire {wire!r} has {describe(gate.op)} first")
            if len(seen) == math.comb(len(queues) - 1, width - 1):
                break
    for support in map(frozenset, combinations(queues, width)):
        if len(by_support.get(support, ())) < width:
            _breaks(leader, f"it is missing on the wires {list(support)}, or has other parameters")
    return [gates[0] for gates in by_support.values()]


def _breaks(leader: _KeyedGate, reason: str) -> NoReturn:
    refuse(describe(leader.op), f"it breaks the symmetry, as {reason}")


def _commute(first: Operator, second: Operator) -> bool:
    """Whether they do for all parameters."""
    axes = [
        op.hyperparameters["axis"]
        if isinstance(op, Twist | CollectiveDephasing)
        else _AXES.get(op.name)
        for op in (first, second)
    ]
    if axes[0] and axes[0] == axes[1]:
        return True
    return len(first.wires) == len(second.wires) == 1 and any(
        (op.name in _DAMPING and axis == "z")
        or (
            op.name == "DepolarizingChannel" and (axis or other.has_matrix or other.name == op.name)
        )
        for op, other, axis in [(first, second, axes[1]), (second, first, axes[0])]
    )


def _layer(members: Sequence[_KeyedGate], wires: Wires) -> Layer:
    op, qubits = members[0].op, len(wires)
    owner = describe(op)
    if isinstance(op, SymmetricState):
        [a] = op.data
        parts = [qml.math.real(a), qml.math.imag(a)] if is_complex(a) else [1.0 * a, 0.0 * a]
        numbers = Shared(qml.math.concatenate(parts), np.arange(2 * qubits + 2), owner)
        return Layer(Preparation, numbers, op.name)
    if isinstance(op, CollectiveDephasing):
        axis = op.hyperparameters["axis"]
        return Layer(
            partial(DephasedBlocks, axis), Shared.of([op.data], owner), (op.name, axis), True
        )
    flats = [gate.flat for gate in members if gate.flat is not None]
    if _is_local(op) and flats:
        return _local_layer(members[0], flats, qubits)
    if is_evolution(op):
        classes, numbers = classes_of(op.base, wires, owner)
        time = evolution_time(op)
    else:
        axis = op.hyperparameters.get("axis") or _AXES[op.name]
        classes, time = [tuple(2 * (letter == axis) for letter in "xyz")], 0.5
        numbers = Shared.of([[gate.op.data[0] for gate in members]], owner)
    weights = qml.math.convert_like(numbers.copies, time) if is_traced(time) else numbers.copies
    angles = replace(numbers, copies=weights * time)
    return Layer(partial(Evolution, qubits, classes), angles, tuple(classes))


def _local_layer(leader: _KeyedGate, flats: Sequence[FlatOperation], qubits: int) -> Layer:
    """The one-qubit gate `leader` on every wire. `flats` has its copy on each."""
    first, owner = flats[0], describe(leader.op)
    columns = list(zip(*(flat.arrays for flat in flats), strict=True))
    matrices = any(
        qml.math.ndim(leaf) or is_complex(qml.math.asarray(leaf)) for leaf in first.arrays
    )
    if matrices and is_traced(*(leaf for column in columns for leaf in column)):
        refuse(owner, "only real angles and strengths can be trained or traced here")

    def build(values: Floats) -> Operator:
        return first.rebuilt([*map(unwrapped, first.arrays)] if matrices else values.tolist())

    numbers = Shared.of([] if matrices else columns, owner)
    is_noisy = isinstance(leader.op, qml.operation.Channel)
    return Layer(partial(OnEveryWire, qubits, build), numbers, leader.key, is_noisy)
