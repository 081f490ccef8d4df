"""H as a constant of the derivative rule or, when it is trainable, as its second argument."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from scipy import sparse

from .._checks import Complexes, Floats, Wires
from .._generator import Generator, pauli_terms
from .autodiff import Evaluation, differentiable

Gradients = Callable[[bool], tuple[Floats, Complexes | None]]
"""The gradient with respect to the data and, if asked for, the Hermitian d_H."""

Bound = Callable[[Floats, Generator], tuple[float, Gradients]]
"""A bound as a function of a device's data and of the generator."""


def is_traced(*values: Any) -> bool:
    """Whether a framework is following any of the values, to differentiate or to compile."""
    return any(
        not sparse.issparse(value)
        and (qml.math.requires_grad(value) or qml.math.is_abstract(value))
        for value in values
    )


def parameters(H: Any) -> Sequence[Any]:
    """The numbers in a matrix or an operator, with those that `qml.evolve` leaves out of `data`."""
    if not isinstance(H, qml.operation.Operator):
        return [H]
    if isinstance(H, qml.ops.Evolution):
        return [*H.data, *parameters(H.base)]
    if isinstance(H, qml.ops.Adjoint | qml.ops.Controlled | qml.ops.Conditional | qml.ops.Pow):
        return parameters(H.base)
    if isinstance(H, qml.ops.Prod):
        return [value for factor in H.operands for value in parameters(factor)]
    return list(H.data)


def real_part(value: Any) -> Any:
    """Without the detour through complex numbers that frameworks warn of in a gradient."""
    return qml.math.real(value) if "complex" in qml.math.get_dtype_name(value) else value


def traced_matrix(H: Any, wires: Wires) -> Any:
    """The matrix of an operator, also if only some coefficients belong to a framework."""
    if not H.pauli_rep:
        return qml.matrix(H, wire_order=list(wires))
    coefficients = qml.math.stack([*H.pauli_rep.values()])
    terms = {word: coefficients[i] for i, word in enumerate(H.pauli_rep)}
    return qml.pauli.PauliSentence(terms).to_mat(list(wires))


def constant_generator(H: Any, wires: Wires) -> Generator:
    """The checked matrix of H. That of a Pauli sum is kept, as QNodes build it anew each call."""
    if getattr(H, "pauli_rep", None) is None:
        return Generator.of(H, wires)
    return _pauli_generator(tuple(pauli_terms(H)), wires)


_pauli_generator = lru_cache(maxsize=8)(Generator.of_terms)


def with_generator(bound: Bound, H: Any, wires: Wires) -> Callable[[Any], Any]:
    """Check H now, and return `bound` as a differentiable function of the device's data."""
    if not is_traced(*parameters(H)):
        generator = constant_generator(H, wires)

        def constant_rule(data: Floats) -> Evaluation:
            value, gradients = bound(data, generator)
            return Evaluation(value, lambda: gradients(False)[:1])

        return lambda data: differentiable(constant_rule, data)

    def trainable_rule(data: Floats, parts: Floats) -> Evaluation:
        value, gradients = bound(data, _from_parts(parts, wires))

        def differentiate() -> list[Floats]:
            d_data, d_H = gradients(True)
            assert d_H is not None
            # tr(d_H dH) = Σ Re d_H · Re dH + Im d_H · Im dH, as both are Hermitian.
            return [d_data, np.stack([d_H.real, d_H.imag])]

        return Evaluation(value, differentiate)

    if isinstance(H, qml.operation.Operator):
        H = traced_matrix(H, wires)
    parts = qml.math.stack([qml.math.real(H), qml.math.imag(H)]) * 1.0
    if not qml.math.is_abstract(parts):
        _from_parts(qml.math.unwrap([parts])[0], wires)
    return lambda data: differentiable(trainable_rule, data, parts)


def _from_parts(parts: Floats, wires: Wires) -> Generator:
    return Generator.of(parts[0] + 1j * parts[1], wires)


def require_normalized(totals: Any) -> None:
    """Refuse results that are not probabilities or a state, whose `totals` would be 1."""
    if not np.abs(totals - 1).max() < 1e-3:
        raise ValueError(
            "krylov_qfi needs normalized results from the device, but got ones that sum to "
            f"{np.ravel(totals)[np.argmax(np.abs(totals - 1))]:.3g}. Check the circuit for NaN and "
            "impossible postselection. A gradient transform cannot follow krylov_qfi: name it as "
            "the QNode's diff_method, and use qml.grad"
        )
