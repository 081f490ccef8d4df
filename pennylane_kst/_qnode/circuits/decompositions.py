"""The formulas by which we take gates apart. Each gives the same gates at every angle.

The table in `steady.py` says which formula serves which gate.
"""

from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import TensorLike

from .evolutions import decomposed
from .parameters import unwrapped

WIDEST_TRAINED_MATRIX = 4
"""The most wires of a matrix that is linearized. It takes 4^wires rotations."""

_AXES = {"RX": "X", "RY": "Y", "RZ": "Z", "IsingXX": "XX", "IsingYY": "YY", "IsingZZ": "ZZ"}

_GENERIC_TURN = 0.7320508076, 0.9718253158, 0.4142135624
"""The angles of a `qml.Rot` that gives each of x, y and z a tilt to the pole of about 55°, and has
no exact relation to any state that a user would write."""


class Constant(qml.QubitUnitary):  # type: ignore[misc]
    """This matrix has no derivative, even if `jax.jit` hides its numbers."""

    @property
    def name(self) -> str:
        return "QubitUnitary"


class ControlledConstant(qml.ControlledQubitUnitary):  # type: ignore[misc]
    """This is a control on a `Constant`, which `qml.ctrl` would make an ordinary matrix again."""


def constant_with_one_control(op: ControlledConstant) -> list[Operator]:
    """Take it apart. PennyLane would only make it an ordinary controlled matrix."""
    if len(op.wires) == 2:
        return [Constant(op.matrix(), op.wires)]
    return [qml.ctrl(part, op.control_wires, op.control_values) for part in decomposed(op.base)]


def controlled_like(op: qml.ops.Controlled, gate: Operator) -> Operator:
    """Return `gate` under the controls of `op`."""
    controls, values = op.control_wires, op.control_values
    if isinstance(gate, Constant):
        return ControlledConstant(*gate.data, controls + gate.wires, control_values=values)
    return qml.ctrl(gate, controls, values, work_wires=op.work_wires)


def rotation_axis(op: Operator) -> dict[Hashable, str]:
    """Return the Pauli word P if the operator is exp(−iθP/2), and else an empty word."""
    if isinstance(op, qml.PauliRot):
        letters = op.hyperparameters["pauli_word"]
    elif isinstance(op, qml.MultiRZ):
        letters = "Z" * len(op.wires)
    else:
        letters = _AXES.get(op.name, "")
    return {wire: letter for wire, letter in zip(op.wires, letters, strict=False) if letter != "I"}


def controlled_rotation(op: qml.ops.Controlled) -> list[Operator]:
    """Write a control on R(θ) = exp(−iθP/2) as R(θ/2), Q, R(−θ/2), Q, with only Q controlled.

    The Pauli operator Q anticommutes with P. So it turns the second half around where it acts, and
    elsewhere the two halves cancel.
    """
    rotation = op.base
    [angle] = rotation.data
    wire, letter = next(iter(rotation_axis(rotation).items()))
    flip = controlled_like(op, qml.Z([wire]) if letter == "X" else qml.X([wire]))
    half = qml.ops.functions.bind_new_parameters(rotation, [0.5 * angle])
    back = qml.ops.functions.bind_new_parameters(rotation, [-0.5 * angle])
    return [half, flip, back, flip]


def controlled_phase(
    angle: TensorLike, controls: Sequence[Hashable], values: Sequence[int]
) -> list[Operator]:
    """Return the gates of exp(i · angle) on the state in which the `controls` have the `values`."""
    *others, last = controls
    *other_values, last_value = values
    shift = qml.PhaseShift(angle, [last])
    if others:
        shift = qml.ctrl(shift, others, other_values)
    if last_value:
        return [shift]
    flip = qml.X([last])
    return [flip, shift, flip]


def subspace_phase(op: qml.PCPhase) -> list[Operator]:
    """Return the gates of exp(iφ) on the first d basis states, and exp(−iφ) on the rest.

    The states below d share some first bits with d, and then have a 0 where d has a 1.
    """
    [angle] = op.data
    first_states, size = op.hyperparameters["dimension"]
    if first_states == size:
        return [qml.GlobalPhase(-angle)]
    bits = [int(bit) for bit in f"{first_states:0{len(op.wires)}b}"]
    gates = [qml.GlobalPhase(angle)]
    for place in np.flatnonzero(bits).tolist():
        gates += controlled_phase(2 * angle, op.wires[: place + 1], [*bits[:place], 0])
    return gates


def linearized(op: Operator) -> list[Operator]:
    """Write a matrix to first order as U = U₀ exp(i Σ ε_P P), where U₀ is its present value.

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
    if not qml.math.is_abstract(present):
        present = unwrapped(present)
    return [*gates, Constant(present, wires)]


def prepared_from_afar(op: Operator) -> list[Operator]:
    """Prepare the state turned to a generic one, and then turn each qubit back.

    The angles that prepare the state itself have no slope where an amplitude is 0.
    """
    [state] = op.data
    turn = qml.Rot.compute_matrix(*_GENERIC_TURN)
    state = state + 0j
    turn = qml.math.cast_like(qml.math.convert_like(turn, state), state)
    for _ in op.wires:
        # This turns the first qubit, and makes it the last.
        turned = qml.math.transpose(turn @ qml.math.reshape(state, (2, -1)))
        state = qml.math.reshape(turned, (-1,))
    back = [qml.Rot(*(-angle for angle in _GENERIC_TURN[::-1]), [wire]) for wire in op.wires]
    return [*qml.MottonenStatePreparation.compute_decomposition(state, op.wires), *back]
