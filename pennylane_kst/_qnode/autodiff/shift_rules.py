"""Rewrites a circuit so that every trainable parameter has a shift rule.

Where it finds none, PennyLane takes a finite difference with a step of 1e-7, which multiplies shot
noise by 1e7.
"""

from collections.abc import Iterator

import pennylane as qml
from pennylane.operation import Operator

from ..circuits.backend import Backend
from ..circuits.batch import Batch, Tape
from ..circuits.decompositions import Constant, controlled_phase
from ..circuits.evolutions import (
    evolution_gates,
    evolution_matrix,
    is_evolution,
    same_objects,
)
from ..circuits.gate_checks import WRAPPERS, factors
from ..circuits.parameters import detached, is_traced, parameters
from ..circuits.steady import has_parts, steady_parts
from .channel_rules import with_shift_rule
from .tripwires import no_derivatives

_SHIFTS = ("best", "parameter-shift", qml.gradients.param_shift)

_NO_RULE = (
    "krylov_qfi has no reliable gradient by the parameters of {} here, as they have no shift "
    "rule; write it with rotation gates, as qml.TrotterProduct does, or backpropagate in JAX or "
    "torch without shots"
)

_NO_SHIFTS = (
    "kst.symmetric has no gradient with shots, since shifting one gate breaks the symmetry; leave "
    "the shots out, or use kst.optimize_probe, which needs no gradient of the device"
)


class NoShiftRuleError(ValueError):
    """The device has no gradient with shots at all."""


def shiftable(tape: Tape, backend: Backend) -> Batch:
    """An equivalent tape. If a parameter is left without a rule, its results refuse a gradient."""
    if backend.vendor.is_ours and not tape.shots:
        return Batch.of(tape)
    if backend.vendor.is_symmetric:
        return _constant(tape)
    rewriter = _Rewriter(tape, backend)
    with qml.QueuingManager.stop_recording():
        gates = rewriter.all(tape.operations, controlled=False)
    if not same_objects(gates, tape.operations):
        tape = tape.copy(operations=gates)
        tape.trainable_params = qml.math.get_trainable_indices(tape.get_parameters(False))
    names = " and ".join(dict.fromkeys(op.name for op in rewriter.frozen))
    return Batch.of(tape).then(no_derivatives(rewriter.frozen, _NO_RULE.format(names)))


transform = qml.transform(shiftable)


def _constant(tape: Tape) -> Batch:
    with qml.QueuingManager.stop_recording():
        gates = [*map(detached, tape.operations)]
    constant = qml.tape.QuantumScript(gates, tape.measurements, tape.shots, trainable_params=[])
    return Batch.of(constant).then(no_derivatives(tape.operations, _NO_SHIFTS, NoShiftRuleError))


class _Rewriter:
    def __init__(self, tape: Tape, backend: Backend) -> None:
        method = backend.options.get("diff_method", "best")
        simulated = not tape.shots and backend.vendor.backpropagates
        self._backpropagates = method in (None, "backprop") or (method == "best" and simulated)
        self._shifts_shots = bool(tape.shots) and method in _SHIFTS
        self.frozen: list[Operator] = []

    def all(self, operations: list[Operator], controlled: bool) -> list[Operator]:
        return [gate for op in operations for gate in self._gates(op, controlled)]

    def _gates(self, op: Operator, controlled: bool) -> list[Operator]:
        if isinstance(op, Constant):
            return [op]
        needs_rule = not self._backpropagates and is_traced(*parameters(op))
        if not (needs_rule or any(map(_evolves, factors([op])))):
            return [op]
        if is_evolution(op):
            return self._evolution(op, controlled)
        if controlled and isinstance(op, qml.GlobalPhase):
            return [qml.GlobalPhase(*op.data)]  # Its decomposition is empty, but a control sees it.
        if isinstance(op, qml.ops.Prod):
            return self.all(op.operands[::-1], controlled)
        if isinstance(op, WRAPPERS) and not isinstance(op, qml.ops.Pow):
            inner = self._gates(op.base, controlled or isinstance(op, qml.ops.Controlled))
            if not same_objects(inner, [op.base]):
                return list(_wrapped_like(op, inner))
        if _has_rule(op, controlled):
            return [op]
        if has_parts(op):
            return self.all(steady_parts(op, controlled), controlled)
        if not (needs_rule and self._shifts_shots):
            return [op]
        if isinstance(op, qml.operation.Channel) and not any(op.ndim_params):
            return [with_shift_rule(op)]
        self.frozen.append(op)
        return [detached(op)]

    def _evolution(self, op: Operator, controlled: bool) -> list[Operator]:
        gates = evolution_gates(op, with_phase=controlled)
        if gates is not None:
            return self.all(gates, controlled)
        constant = not self._backpropagates or qml.math.get_interface(*parameters(op)) == "autograd"
        if constant:
            self.frozen.append(op)
        return [qml.QubitUnitary(evolution_matrix(op, constant=constant), op.wires)]


def _evolves(op: Operator) -> bool:
    return is_evolution(op) or isinstance(op, qml.TrotterProduct)


def _has_rule(op: Operator, controlled: bool) -> bool:
    """PennyLane has none for a power, nor for a control on a gate of any width or of several
    parameters, though it claims to."""
    if isinstance(op, qml.ops.Pow) or (controlled and (op.num_wires is None or len(op.data) > 1)):
        return False
    return getattr(op, "grad_method", None) == "A"


def _wrapped_like(op: Operator, gates: list[Operator]) -> Iterator[Operator]:
    if isinstance(op, qml.ops.Adjoint):
        return (qml.adjoint(g, lazy=not isinstance(g, qml.GlobalPhase)) for g in reversed(gates))
    if isinstance(op, qml.ops.Conditional):
        return (qml.ops.Conditional(op.meas_val, gate) for gate in gates)
    return (part for gate in gates for part in _controlled_like(op, gate))


def _controlled_like(op: Operator, gate: Operator) -> list[Operator]:
    if not isinstance(gate, qml.GlobalPhase):
        return [qml.ctrl(gate, op.control_wires, op.control_values)]
    return controlled_phase(-gate.data[0], op.control_wires, op.control_values)
