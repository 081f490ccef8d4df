"""Decompositions that are the same at every angle, so that their gradient is right at every angle.

PennyLane takes a controlled gate or a matrix apart by its present numbers. It drops rotations near
0, and takes arctangents where they have no slope. The state is then right, but its derivative is
not, and the circuits of a gradient get other gates than those of the value.
"""

from collections.abc import Callable, Hashable, Iterable
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .batch import Batch, Tape
from .evolutions import (
    commute,
    decomposed,
    evolution_gates,
    is_evolution,
    same_objects,
    with_exponents_as_times,
)
from .parameters import holds_evolution, is_differentiated, is_traced, parameters, unwrapped
from .skeleton import has_angles

WIDEST_TRAINED_MATRIX = 4
"""The most wires of a matrix that is linearized. It takes 4^wires rotations."""

_AXES = {"RX": "X", "RY": "Y", "RZ": "Z", "IsingXX": "XX", "IsingYY": "YY", "IsingZZ": "ZZ"}

_GENERIC_TURN = 0.7320508076, 0.9718253158, 0.4142135624
"""The angles of a `qml.Rot` that gives each of x, y and z a tilt to the pole of about 55°, and has
no exact relation to any state that a user would write."""

_STATES = qml.StatePrep, qml.MottonenStatePreparation


def steady_parts(op: Operator, controlled: bool = False) -> list[Operator]:
    """The decomposition of an operator that `has_parts`. A global phase counts if `controlled`."""
    if is_trained_matrix(op):
        return _linearized(op)
    if isinstance(op, _STATES) and is_traced(*op.data):
        return _prepared_from_afar(op)
    if isinstance(op, _ControlledConstant) and len(op.control_wires) == 1:
        # PennyLane would only make it an ordinary controlled matrix.
        if len(op.wires) == 2:
            return [Constant(op.matrix(), op.wires)]
        return [qml.ctrl(part, op.control_wires, op.control_values) for part in decomposed(op.base)]
    if isinstance(op, qml.PCPhase):
        return _on_a_subspace(op)
    if is_evolution(op) and (gates := evolution_gates(op, with_phase=controlled)) is not None:
        return gates
    if is_undone_evolution(op):
        return [qml.adjoint(part, lazy=False) for part in steady_parts(op.base, controlled)[::-1]]
    if _is_unsteady_control(op):
        return _controlled(op)
    parts = decomposed(op)
    is_trained = not has_angles(op) and any(map(is_differentiated, op.data))
    if is_trained and parts and not any(is_traced(*parameters(part)) for part in parts):
        raise ValueError(
            f"krylov_qfi has no gradient by the parameters of {op.name}, as PennyLane decomposes "
            "it with plain numbers; write it with rotation gates"
        )
    return parts


def has_parts(op: Operator) -> bool:
    if _is_unsteady_control(op):
        base = op.base
        return isinstance(base, qml.GlobalPhase) or bool(_pauli_word(base)) or has_parts(base)
    if is_undone_evolution(op):
        return has_parts(op.base)
    if is_evolution(op) and evolution_gates(op, with_phase=False) is not None:
        return True
    return bool(op.has_decomposition)


def is_trained_matrix(op: Operator) -> bool:
    is_matrix = isinstance(op, qml.QubitUnitary | qml.DiagonalQubitUnitary)
    return is_matrix and not isinstance(op, Constant) and is_traced(*op.data)


def steadied(tape: Tape, takes_whole: Callable[[Operator], bool]) -> Batch:
    """With our decomposition wherever a device would use PennyLane's."""
    tape = with_exponents_as_times(tape)
    # Simulators set the state if that is the first operation, and else decompose it.
    is_set = tape.num_preps and takes_whole(tape[0])
    first, others = tape.operations[:1] if is_set else [], tape.operations[bool(is_set) :]
    with qml.QueuingManager.stop_recording():
        gates = first + _steadied(others, takes_whole)
    return Batch.of(tape if same_objects(gates, tape.operations) else tape.copy(operations=gates))


def may_be_unsteady(op: Operator) -> bool:
    """Whether it, or a gate that it holds, may have a decomposition of ours."""
    if isinstance(op, qml.operation.Channel) or not op.data:
        return False
    if isinstance(op, (qml.operation.StatePrepBase, *_STATES)):
        return is_traced(*op.data)
    is_composed = isinstance(op, qml.ops.Adjoint | qml.ops.Pow | qml.ops.Prod)
    return is_composed or not op.has_matrix or _has_own_parts(op)


def needs_our_parts(op: Operator) -> bool:
    """Whether we take it apart even on a noisy simulator, which keeps its way with other gates."""
    return is_traced(*parameters(op)) or holds_evolution(op) or not op.has_matrix


def changes_if_trained(op: Operator) -> bool:
    """Whether it is being trained, and takes other gates than it would with plain numbers."""
    if not op.data or isinstance(op, qml.operation.Channel) or not is_traced(*op.data):
        return False
    if isinstance(op, qml.ops.Adjoint):
        return changes_if_trained(op.base)
    if is_evolution(op):
        return op.base.pauli_rep is None or not commute(op.base.pauli_rep)
    return isinstance(op, qml.PCPhase) or _is_unsteady_control(op)


def with_true_norms(tape: Tape) -> Tape:
    """autograd has a wrong derivative of a complex vector's norm, by which states are divided.

    That error lies along the state. So dividing by the norm once more takes it out.
    """

    def renormalized(op: Operator) -> Operator:
        is_density = isinstance(op, qml.QubitDensityMatrix)
        if not (is_density or isinstance(op, _STATES)) or not is_traced(*op.data):
            return op
        [state] = op.data
        if qml.math.get_interface(state) != "autograd":
            return op
        if is_density:
            norm = qml.math.real(qml.math.trace(state))
        else:
            squares = qml.math.real(state) ** 2 + qml.math.imag(state) ** 2
            norm = qml.math.sqrt(qml.math.sum(squares, axis=-1, keepdims=True))
        # The value stays as it is, so that a state that is not normalized is still refused.
        scaled = state * (qml.math.detach(norm) / norm)
        kind = qml.StatePrep if isinstance(op, qml.StatePrep) else type(op)
        return kind(scaled, op.wires)

    with qml.QueuingManager.stop_recording():
        gates = [*map(renormalized, tape.operations)]
    return tape if same_objects(gates, tape.operations) else tape.copy(operations=gates)


def _steadied(
    operations: Iterable[Operator], takes_whole: Callable[[Operator], bool]
) -> list[Operator]:
    """An operator stays whole unless something in it has a decomposition of ours."""
    gates = []
    for op in operations:
        is_opened = isinstance(op, _STATES) or _is_trained_template(op) or _is_trained_product(op)
        if (not is_opened and takes_whole(op)) or not (may_be_unsteady(op) and has_parts(op)):
            gates.append(op)
            continue
        own = steady_parts(op)
        parts = _steadied(own, takes_whole)
        gates += parts if _has_own_parts(op) or not same_objects(parts, own) else [op]
    return gates


def _is_trained_product(op: Operator) -> bool:
    """In torch, PennyLane drops the imaginary part of a matrix that it multiplies by a real one."""
    while isinstance(op, qml.ops.Adjoint | qml.ops.Pow | qml.ops.Controlled):
        op = op.base
    return isinstance(op, qml.ops.Prod | qml.ops.ChangeOpBasis) and is_traced(*op.data)


def is_undone_evolution(op: Operator) -> bool:
    return isinstance(op, qml.ops.Adjoint) and is_evolution(op.base)


def _has_own_parts(op: Operator) -> bool:
    if isinstance(op, _STATES):
        return is_traced(*op.data)
    evolves = is_evolution(op) or is_undone_evolution(op)
    is_ours = isinstance(op, qml.PCPhase) or evolves or is_trained_matrix(op)
    has_wrong_matrix = _is_trained_product(op) or (op.has_matrix and _is_trained_template(op))
    return is_ours or has_wrong_matrix or _is_unsteady_control(op)


def _is_trained_template(op: Operator) -> bool:
    """Its matrix need not follow its parameters, and may be that of a product."""
    return hasattr(qml.templates, op.name) and is_traced(*op.data)


def _is_unsteady_control(op: Operator) -> bool:
    """Gates with a name of their own, such as CRY, have a formula for their decomposition."""
    if isinstance(op, qml.ControlledQubitUnitary):
        return is_trained_matrix(op.base) and not isinstance(op, _ControlledConstant)
    if type(op) not in (qml.ops.Controlled, qml.ops.ControlledOp) or not op.data:
        return False
    return has_angles(op) or not op.base.has_matrix or is_traced(*parameters(op))


def _pauli_word(op: Operator) -> dict[Hashable, str]:
    """P, if the operator is exp(−iθP/2)."""
    letters = "Z" * len(op.wires) if isinstance(op, qml.MultiRZ) else _AXES.get(op.name, "")
    letters = op.hyperparameters["pauli_word"] if isinstance(op, qml.PauliRot) else letters
    return {wire: letter for wire, letter in zip(op.wires, letters, strict=False) if letter != "I"}


def _controlled(op: Operator) -> list[Operator]:
    base, controls, values = op.base, op.control_wires, op.control_values

    def controlled(gate: Operator) -> Operator:
        if isinstance(gate, Constant):
            return _ControlledConstant(*gate.data, controls + gate.wires, control_values=values)
        return qml.ctrl(gate, controls, values, work_wires=op.work_wires)

    if isinstance(base, qml.GlobalPhase):
        return controlled_phase(-base.data[0], controls, values)
    if word := _pauli_word(base):
        # A Pauli operator that anticommutes with P turns the second half around.
        wire, letter = next(iter(word.items()))
        flip = controlled(qml.Z([wire]) if letter == "X" else qml.X([wire]))
        half, back = (_with_angle(base, share * base.data[0]) for share in (0.5, -0.5))
        return [half, flip, back, flip]
    return [controlled(part) for part in steady_parts(base, controlled=True)]


def controlled_phase(angle: Any, controls: Any, values: Any) -> list[Operator]:
    """exp(i · angle) on the state in which the `controls` have these `values`."""
    (*others, last), (*other_values, value) = controls, values
    shift, flip = qml.PhaseShift(angle, [last]), [] if value else [qml.X([last])]
    return [*flip, qml.ctrl(shift, others, other_values) if others else shift, *flip]


def _with_angle(rotation: Operator, angle: Any) -> Operator:
    return qml.ops.functions.bind_new_parameters(rotation, [angle])


def _on_a_subspace(op: Operator) -> list[Operator]:
    """exp(iφ) on the first d basis states, and exp(−iφ) on the rest.

    Those below d share some first bits with d, and then have a 0 where d has a 1.
    """
    [angle], (first_states, size) = op.data, op.hyperparameters["dimension"]
    if first_states == size:
        return [qml.GlobalPhase(-angle)]
    gates, bits = [qml.GlobalPhase(angle)], [*map(int, f"{first_states:0{len(op.wires)}b}")]
    for place in np.flatnonzero(bits).tolist():
        gates += controlled_phase(2 * angle, op.wires[: place + 1], [*bits[:place], 0])
    return gates


def _linearized(op: Operator) -> list[Operator]:
    """To first order U = U₀ exp(i Σ ε_P P), where U₀ is its present value.

    Each ε_P = Im tr(P U₀† U) / 2^N is 0, and only carries a derivative.
    """
    if len(op.wires) > WIDEST_TRAINED_MATRIX:
        raise ValueError(
            f"krylov_qfi has no gradient by the matrix of {op.name} on {len(op.wires)} wires here, "
            f"and the limit is {WIDEST_TRAINED_MATRIX}; write it with rotation gates"
        )
    matrix, wires = op.matrix(), [*op.wires]
    present = qml.math.detach(matrix)
    change = qml.math.conj(qml.math.transpose(present)) @ (matrix - present)
    gates = []
    for letters in product("IZ" if "Diagonal" in op.name else "IXYZ", repeat=len(wires)):
        word = qml.pauli.PauliWord(dict(zip(wires, letters, strict=True)))
        transposed = qml.math.cast_like(qml.math.convert_like(word.to_mat(wires).T, change), change)
        weight = qml.math.imag(qml.math.sum(transposed * change)) / 2 ** len(wires)
        if word:
            gates.append(qml.PauliRot(-2 * weight, "".join(word.values()), [*word]))
        else:
            gates.append(qml.GlobalPhase(-weight))
    return [
        *gates,
        Constant(present if qml.math.is_abstract(present) else unwrapped(present), wires),
    ]


class Constant(qml.QubitUnitary):  # type: ignore[misc]
    """A matrix without a derivative, even if `jax.jit` hides its numbers."""

    @property
    def name(self) -> str:
        return "QubitUnitary"


class _ControlledConstant(qml.ControlledQubitUnitary):  # type: ignore[misc]
    """A control on a `Constant`, which `qml.ctrl` would make an ordinary matrix again."""


def _prepared_from_afar(op: Operator) -> list[Operator]:
    """The angles that prepare a state have no slope where an amplitude is 0.

    So we prepare the state turned to a generic one, and then turn each qubit back.
    """
    [state], turn = op.data, qml.Rot.compute_matrix(*_GENERIC_TURN)
    state = state + 0j
    turn = qml.math.cast_like(qml.math.convert_like(turn, state), state)
    for _ in op.wires:
        # This turns the first qubit, and makes it the last.
        turned = qml.math.transpose(turn @ qml.math.reshape(state, (2, -1)))
        state = qml.math.reshape(turned, (-1,))
    back = [qml.Rot(*(-angle for angle in _GENERIC_TURN[::-1]), [wire]) for wire in op.wires]
    return [*qml.MottonenStatePreparation.compute_decomposition(state, op.wires), *back]
