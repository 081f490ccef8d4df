"""A matrix of results, of which each entry is a differentiable number of its own."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import pennylane as qml
from pennylane.typing import TensorLike

from .._core.checks import Wires
from .._core.generator import GeneratorLike
from .autodiff.generator import Bound, with_generator


def pairs(size: int) -> list[tuple[int, int]]:
    """The places on and above the diagonal."""
    return list(combinations_with_replacement(range(size), 2))


def assembled(size: int, entries: Sequence[TensorLike]) -> TensorLike:
    """The symmetric matrix with these entries at the `pairs`."""
    at = dict(zip(pairs(size), entries, strict=True))
    flat = [at[min(a, b), max(a, b)] for a in range(size) for b in range(size)]
    return qml.math.reshape(qml.math.stack(flat), (size, size))


def with_generators(
    diagonal: Bound, off_diagonal: Bound, generators: Sequence[GeneratorLike], wires: Wires
) -> Callable[[TensorLike], TensorLike]:
    """`with_generator` for a matrix. `off_diagonal` takes two generators."""
    entries = [
        with_generator(diagonal, generators[a], wires)
        if a == b
        else with_generator(off_diagonal, generators[a], wires, generators[b])
        for a, b in pairs(len(generators))
    ]
    return lambda data: assembled(len(generators), [entry(data) for entry in entries])
