"""H as a constant of the derivative rule or, when it is trainable, as its second argument."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import Result, TensorLike

from ..._core.checks import Floats, Wires
from ..._core.generator import Generator, GeneratorLike
from ..._core.operators import pauli_terms, real_coefficients
from ..._core.terms import PauliSum
from ..._methods.rounds import GradientOf
from ..circuits.parameters import is_traced, parameters, traced_matrix, unwrapped
from .dispatch import differentiable
from .rule import Evaluation
from .tripwires import no_derivatives

Bound = Callable[..., tuple[float, GradientOf]]
"""A bound as a function of a device's data and of the generators."""

_FOLLOW = "the circuits of collective settings and of the echo depend on H"


def constant_generator(H: GeneratorLike, wires: Wires) -> Generator:
    """The checked matrix of H. That of a Pauli sum is kept, as QNodes build it anew each call."""
    if getattr(H, "pauli_rep", None) is None:
        return Generator.of(H, wires)
    return _pauli_generator(tuple(pauli_terms(H)), wires)


_pauli_generator = lru_cache(maxsize=8)(Generator.of_terms)


def numeric_generator(H: Operator | TensorLike) -> PauliSum | Operator | TensorLike:
    """H by its present numbers, even if a framework follows them."""
    if any(map(qml.math.is_abstract, parameters(H))):
        raise ValueError(f"{_FOLLOW}, so H cannot be traced by jax.jit or vmap")
    terms = getattr(H, "pauli_rep", None)
    if terms is None:
        return H
    coefficients = real_coefficients(map(unwrapped, terms.values()))
    return PauliSum(tuple(zip(map(dict, terms), coefficients, strict=True)), tuple(H.wires))


def without_gradient(H: "GeneratorLike | None") -> Callable[[Result], Result]:
    """Makes results refuse a gradient by the H that their circuits follow, if there is one."""
    reason = (
        f"{_FOLLOW}, so krylov_qfi has no gradient by H with them; keep H constant, and rotate the "
        "qubits with gates"
    )
    return no_derivatives([] if H is None else [H], reason)


def with_generator(
    bound: Bound, H: GeneratorLike, wires: Wires, *others: GeneratorLike
) -> Callable[[TensorLike], TensorLike]:
    """Check H and any `others` now, and return `bound` as a differentiable function of the data."""
    if isinstance(H, Generator) or not any(is_traced(*parameters(g)) for g in (H, *others)):
        generators = [constant_generator(each, wires) for each in (H, *others)]

        def constant_rule(data: Floats) -> Evaluation:
            value, gradients = bound(data, *generators)
            return Evaluation(value, lambda: [np.asarray(gradients(False)[0])])

        return lambda data: differentiable(constant_rule, data)

    def trainable_rule(data: Floats, *parts: Floats) -> Evaluation:
        value, gradients = bound(data, *(_from_parts(each, wires) for each in parts))

        def differentiate() -> list[Floats]:
            d_data, *d_Hs = map(np.asarray, gradients(True))
            # tr(d_H dH) = Σ Re d_H · Re dH + Im d_H · Im dH, as both are Hermitian.
            return [d_data, *(np.stack([d_H.real, d_H.imag]) for d_H in d_Hs)]

        return Evaluation(value, differentiate)

    parts = [_parts(each, wires) for each in (H, *others)]
    return lambda data: differentiable(trainable_rule, data, *parts)


def _parts(H: GeneratorLike, wires: Wires) -> TensorLike:
    if not is_traced(*parameters(H)):
        H = constant_generator(H, wires).dense()
    elif isinstance(H, qml.operation.Operator):
        H = traced_matrix(H, wires)
    parts = qml.math.stack([qml.math.real(H), qml.math.imag(H)]) * 1.0
    if not qml.math.is_abstract(parts):
        _from_parts(unwrapped(parts), wires)
    return parts


def _from_parts(parts: Floats, wires: Wires) -> Generator:
    return Generator.of(parts[0] + 1j * parts[1], wires)
