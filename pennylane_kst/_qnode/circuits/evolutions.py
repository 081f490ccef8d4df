"""exp(−itG) as gates that every device runs and differentiates.

PennyLane's own `qml.evolve` hides the coefficients of G from the shift rule, has an ill-conditioned
rule for t, and under autograd a matrix that is not unitary where G is degenerate.
"""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliWord
from pennylane.typing import TensorLike
from scipy.linalg import hadamard, schur

from ..._core.operators import pauli_operator
from .batch import Tape
from .parameters import is_traced, parameters, real_part, traced_matrix, unwrapped

_WIDEST_POWER = 6


def evolution_gates(op: Operator, with_phase: bool) -> list[Operator] | None:
    """The gates of an `Exp`, or None if terms with trainable coefficients do not commute."""
    terms, time = op.base.pauli_rep, evolution_time(op)
    if terms is not None and commute(terms):
        return _rotations(terms, time, op.wires, with_phase)
    if is_traced(*parameters(op.base)):
        return None
    levels, basis = np.linalg.eigh(unwrapped(qml.matrix(op.base)))
    if not is_traced(time):
        phases = np.exp(-1j * unwrapped(time) * levels)
        return [qml.QubitUnitary(basis * phases @ basis.conj().T, op.wires)]
    # In its eigenbasis G is a sum of products of Z, whose weights are the levels' Walsh transform.
    wires, weights = op.wires[::-1], hadamard(len(levels)) @ levels / len(levels)
    diagonal = {
        qml.pauli.PauliWord({w: "Z" for place, w in enumerate(wires) if mask >> place & 1}): weight
        for mask, weight in enumerate(weights)
        if abs(weight) > 1e-13 * np.abs(levels).max()
    }
    return [
        qml.QubitUnitary(basis.conj().T, op.wires),
        *_rotations(diagonal, time, op.wires, with_phase),
        qml.QubitUnitary(basis, op.wires),
    ]


def commute(words: Iterable[PauliWord]) -> bool:
    """Whether all Pauli words do. Only those that share a wire are compared."""
    on_wire: dict[Hashable, list[PauliWord]] = {}
    for word in words:
        for wire in word:
            if not all(map(word.commutes_with, on_wire.setdefault(wire, []))):
                return False
            on_wire[wire].append(word)
    return True


def evolution_matrix(op: Operator, *, constant: bool) -> TensorLike:
    """The matrix of an `Exp`, which JAX and torch can differentiate unless it is `constant`."""
    generator, time = traced_matrix(op.base, op.wires), evolution_time(op)
    if constant:
        generator, time = qml.math.detach(generator), qml.math.detach(time)
    return qml.math.expm(generator * time * -1j)


def with_exponents_as_times(tape: Tape) -> Tape:
    """PennyLane keeps the exponent of a power among its constants, where no gradient reaches it."""
    with qml.QueuingManager.stop_recording():
        gates = [*map(_exponent_as_time, tape.operations)]
    return tape if same_objects(gates, tape.operations) else tape.copy(operations=gates)


def same_objects(first: Iterable[Operator], second: Iterable[Operator]) -> bool:
    """Whether a rewriting left all operations as they were."""
    return list(map(id, first)) == list(map(id, second))


def _exponent_as_time(op: Operator) -> Operator:
    """U^z = exp(−izG), for the G = i log U whose eigenvalues lie in [−π, π)."""
    if isinstance(op, qml.ops.Prod):
        factors = [*map(_exponent_as_time, op.operands)]
        return op if same_objects(factors, op.operands) else qml.prod(*factors)
    if isinstance(op, qml.ops.Adjoint | qml.ops.Controlled | qml.ops.Conditional):
        base = _exponent_as_time(op.base)
        if base is op.base:
            return op
        if isinstance(op, qml.ops.Conditional):
            return qml.ops.Conditional(op.meas_val, base)
        if isinstance(op, qml.ops.Adjoint):
            return qml.adjoint(base)
        return qml.ctrl(base, op.control_wires, op.control_values)
    if not isinstance(op, qml.ops.Pow):
        return op
    constant = not is_traced(*parameters(op.base)) and op.base.batch_size is None
    has_logarithm = constant and op.base.has_matrix and len(op.wires) <= _WIDEST_POWER
    # A constant power stays, unless most devices would refuse it.
    if not is_traced(op.z) and (op.has_decomposition or not has_logarithm):
        return op
    if not has_logarithm:
        raise ValueError(
            f"there is no gradient by the exponent of a power of {op.base.name}, unless the "
            f"base is constant and on at most {_WIDEST_POWER} wires; multiply its angle instead"
        )
    diagonal, basis = schur(unwrapped(qml.matrix(op.base)), output="complex")
    if np.abs(np.abs(diagonal) - np.eye(len(basis))).max() > 1e-6:
        raise ValueError(f"krylov_qfi needs gates that are unitary, but {op.base.name} is not")
    phases = np.angle(diagonal.diagonal() * np.exp(-1e-12j)) + 1e-12
    logarithm = basis * -phases @ basis.conj().T
    terms = qml.pauli_decompose(logarithm, wire_order=op.wires, pauli=True, check_hermitian=False)
    real = qml.pauli.PauliSentence({word: float(c.real) for word, c in terms.items()})
    return qml.evolve(pauli_operator(real, tuple(op.wires)), op.z)


def decomposed(op: Operator) -> list[Operator]:
    """Its decomposition, which for a power of an evolution PennyLane gives as a bare gate."""
    parts = op.decomposition()
    return [*parts] if isinstance(parts, list | tuple) else [parts]


def is_evolution(op: Operator) -> bool:
    """Whether it is an exponential that is known to be unitary."""
    if isinstance(op, qml.ops.Evolution):
        return True
    if not isinstance(op, qml.ops.Exp) or qml.math.is_abstract(op.coeff):
        return False
    return not qml.math.any(qml.math.real(op.coeff))


def is_unitary(op: Operator) -> bool:
    """Whether the exponent of an `Exp` with known parameters is anti-Hermitian."""
    factor = unwrapped(op.coeff)
    if op.base.pauli_rep is None:
        exponent = np.multiply.outer(factor, unwrapped(qml.matrix(op.base)))
        defect = exponent + exponent.conj().swapaxes(-1, -2)
    else:
        defect = np.multiply.outer(factor, [*map(unwrapped, op.base.pauli_rep.values())]).real
    return bool(np.abs(defect).max(initial=0) < 1e-5)


def evolution_time(op: Operator) -> TensorLike:
    return op.param if isinstance(op, qml.ops.Evolution) else -qml.math.imag(op.coeff)


def _rotations(
    terms: Mapping[PauliWord, TensorLike],
    time: TensorLike,
    wires: qml.wires.Wires,
    with_phase: bool,
) -> list[Operator]:
    """exp(−i·time·c·P) for each term. The identity gives a phase, which only a control can tell."""
    gates = []
    for word, coefficient in terms.items():
        angle = time * real_part(coefficient) * 2
        if word:
            gates.append(qml.PauliRot(angle, "".join(word.values()), list(word)))
        elif with_phase:
            gates += [qml.RZ(angle, wires[:1]), qml.PhaseShift(-angle, wires[:1])]
    return gates
