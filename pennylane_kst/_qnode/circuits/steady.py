"""Decompositions that are the same at every angle, so that their gradient is right at every angle.

PennyLane takes a controlled gate or a matrix apart by its present numbers. It drops rotations near
0, and takes arctangents where they have no slope. The state is then right, but its derivative is
not, and the circuits of a gradient get other gates than those of the value.

The table `_KINDS`, at the end of this file, says for each kind of gate what we do instead.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import pennylane as qml
from pennylane.operation import Operator

from . import decompositions
from .batch import Batch, Tape
from .decompositions import Constant, ControlledConstant
from .evolutions import (
    commute,
    decomposed,
    evolution_gates,
    is_evolution,
    same_objects,
    with_exponents_as_times,
)
from .parameters import is_differentiated, is_traced, parameters
from .skeleton import has_angles


def steady_parts(op: Operator, controlled: bool = False) -> list[Operator]:
    """Decompose an operator that `has_parts`. A global phase counts if it is `controlled`."""
    return kind_of(op).parts(op, controlled)


def has_parts(op: Operator) -> bool:
    """Tell whether `steady_parts` can decompose the operator."""
    return kind_of(op).has_parts(op)


def steadied(tape: Tape, is_left: Callable[[Operator], bool]) -> Batch:
    """Return the tape with our decomposition wherever a device would use PennyLane's.

    `is_left` tells which gates are left to the device, such as those that it runs whole.
    """
    tape = with_exponents_as_times(tape)
    # Simulators set the state if that is the first operation, and else decompose it.
    start = 1 if tape.num_preps and is_left(tape[0]) else 0
    with qml.QueuingManager.stop_recording():
        gates = tape.operations[:start] + _steadied(tape.operations[start:], is_left)
    return Batch.of(tape if same_objects(gates, tape.operations) else tape.copy(operations=gates))


def _steadied(
    operations: Iterable[Operator], is_left: Callable[[Operator], bool]
) -> list[Operator]:
    gates = []
    for op in operations:
        kind = kind_of(op)
        if kind.replaced == "never" or (kind.may_stay and is_left(op)) or not kind.has_parts(op):
            gates.append(op)
            continue
        parts = kind.parts(op, False)
        steady = _steadied(parts, is_left)
        if kind.replaced == "with a part" and same_objects(steady, parts):
            gates.append(op)
        else:
            gates += steady
    return gates


# How each kind of gate is taken apart.


def _pennylanes_parts(op: Operator, controlled: bool) -> list[Operator]:
    """Return PennyLane's decomposition, unless that loses the gradient."""
    parts = decomposed(op)
    is_trained = not has_angles(op) and any(map(is_differentiated, op.data))
    if is_trained and parts and not any(is_traced(*parameters(part)) for part in parts):
        raise ValueError(
            f"krylov_qfi has no gradient by the parameters of {op.name}, as PennyLane decomposes "
            "it with plain numbers; write it with rotation gates"
        )
    return parts


def _pennylane_has_parts(op: Operator) -> bool:
    return bool(op.has_decomposition)


def _evolution_parts(op: Operator, controlled: bool) -> list[Operator]:
    gates = evolution_gates(op, with_phase=controlled)
    return _pennylanes_parts(op, controlled) if gates is None else gates


def _evolution_has_parts(op: Operator) -> bool:
    return evolution_gates(op, with_phase=False) is not None or _pennylane_has_parts(op)


def _undone_parts(op: Operator, controlled: bool) -> list[Operator]:
    return [qml.adjoint(part, lazy=False) for part in steady_parts(op.base, controlled)[::-1]]


def _control_parts(op: Operator, controlled: bool) -> list[Operator]:
    base = op.base
    if isinstance(base, qml.GlobalPhase):
        return decompositions.controlled_phase(-base.data[0], op.control_wires, op.control_values)
    if decompositions.rotation_axis(base):
        return decompositions.controlled_rotation(op)
    parts = steady_parts(base, controlled=True)
    return [decompositions.controlled_like(op, part) for part in parts]


def _control_has_parts(op: Operator) -> bool:
    base = op.base
    has_formula = isinstance(base, qml.GlobalPhase) or bool(decompositions.rotation_axis(base))
    return has_formula or has_parts(base)


# How each kind of gate is recognized.


def is_undone_evolution(op: Operator) -> bool:
    """Tell whether it is the adjoint of an evolution."""
    return isinstance(op, qml.ops.Adjoint) and is_evolution(op.base)


def _is_commuting_evolution(op: Operator) -> bool:
    """Tell whether it evolves under a sum of Pauli words that all commute."""
    return is_evolution(op) and op.base.pauli_rep is not None and commute(op.base.pauli_rep)


def _is_trained_matrix(op: Operator) -> bool:
    """Tell whether it is given as a matrix that a framework follows."""
    is_matrix = isinstance(op, qml.QubitUnitary | qml.DiagonalQubitUnitary)
    return is_matrix and not isinstance(op, Constant) and is_traced(*op.data)


def _is_control(op: Operator) -> bool:
    """Tell whether it is a control that PennyLane takes apart by its present numbers.

    Gates with a name of their own, such as CRY, are not: they have a formula.
    """
    if isinstance(op, qml.ControlledQubitUnitary):
        return _is_trained_matrix(op.base) and not isinstance(op, ControlledConstant)
    if type(op) not in (qml.ops.Controlled, qml.ops.ControlledOp):
        return False
    return has_angles(op) or not op.base.has_matrix or is_traced(*parameters(op))


def _is_trained_product(op: Operator) -> bool:
    """Tell whether it is a product that a framework follows, or an adjoint or such of one."""
    while isinstance(op, qml.ops.Adjoint | qml.ops.Pow | qml.ops.Controlled):
        op = op.base
    return isinstance(op, qml.ops.Prod | qml.ops.ChangeOpBasis) and is_traced(*op.data)


def _is_trained_template(op: Operator) -> bool:
    """Tell whether it is one of PennyLane's templates, with numbers that a framework follows."""
    return hasattr(qml.templates, op.name) and is_traced(*op.data)


@dataclass(frozen=True)
class GateKind:
    """A row of the table `_KINDS` says how we treat some gates.

    Attributes:
        matches: Tells whether a gate is of this kind, if it is of no earlier one.
        replaced: When `steadied` puts the parts in the gate's place. "with a part" means that
            one of the parts must itself be replaced.
        parts: Decomposes a gate. Its second argument tells whether a global phase counts.
        has_parts: Tells whether `parts` can decompose a gate.
        may_stay: Whether the gate stays whole if the device takes it so.
        differs_if_trained: Whether a simulator with a noise model runs other gates for it while it
            is trained than with plain numbers. The user is then warned.
    """

    matches: Callable[[Operator], bool]
    replaced: Literal["always", "with a part", "never"]
    parts: Callable[[Operator, bool], list[Operator]] = _pennylanes_parts
    has_parts: Callable[[Operator], bool] = _pennylane_has_parts
    may_stay: bool = True
    differs_if_trained: bool = False


_STATE_VECTORS = qml.StatePrep, qml.MottonenStatePreparation
_STATES = (qml.operation.StatePrepBase, *_STATE_VECTORS)
_COMPOSED = qml.ops.Adjoint, qml.ops.Pow, qml.ops.Prod

_KINDS = (
    # Channels, gates without parameters and constant states have no angle that could be lost.
    GateKind(lambda op: isinstance(op, qml.operation.Channel) or not op.data, "never"),
    GateKind(lambda op: isinstance(op, _STATES) and not is_traced(*op.data), "never"),
    # These gates have a formula of ours.
    GateKind(
        lambda op: isinstance(op, _STATE_VECTORS),
        "always",
        parts=lambda op, _: decompositions.prepared_from_afar(op),
        may_stay=False,
    ),
    GateKind(_is_trained_matrix, "always", parts=lambda op, _: decompositions.linearized(op)),
    GateKind(
        lambda op: isinstance(op, ControlledConstant) and len(op.control_wires) == 1,
        "never",
        parts=lambda op, _: decompositions.constant_with_one_control(op),
    ),
    GateKind(
        lambda op: isinstance(op, qml.PCPhase),
        "always",
        parts=lambda op, _: decompositions.subspace_phase(op),
        differs_if_trained=True,
    ),
    GateKind(_is_commuting_evolution, "always", _evolution_parts, _evolution_has_parts),
    GateKind(
        is_evolution, "always", _evolution_parts, _evolution_has_parts, differs_if_trained=True
    ),
    GateKind(is_undone_evolution, "always", _undone_parts, lambda op: has_parts(op.base)),
    # No trained product may stay, even under a control. In torch, PennyLane drops the imaginary
    # part of a matrix that it multiplies by a real one.
    GateKind(
        lambda op: _is_control(op) and _is_trained_product(op),
        "always",
        _control_parts,
        _control_has_parts,
        may_stay=False,
        differs_if_trained=True,
    ),
    GateKind(_is_control, "always", _control_parts, _control_has_parts, differs_if_trained=True),
    GateKind(_is_trained_product, "always", may_stay=False),
    # The matrix of a template need not follow its parameters, and may be that of a product.
    GateKind(lambda op: _is_trained_template(op) and op.has_matrix, "always", may_stay=False),
    GateKind(_is_trained_template, "with a part", may_stay=False),
    # These may hold a gate of any kind above.
    GateKind(lambda op: isinstance(op, (*_STATES, *_COMPOSED)) or not op.has_matrix, "with a part"),
    # PennyLane has a formula for the rest, such as RX and CRY.
    GateKind(lambda op: True, "never"),
)


def kind_of(op: Operator) -> GateKind:
    """Return the first row of the table that matches the operator."""
    return next(kind for kind in _KINDS if kind.matches(op))
