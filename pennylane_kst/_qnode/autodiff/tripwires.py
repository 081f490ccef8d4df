"""Zeros that depend on a circuit's parameters, and refuse a derivative that would be wrong."""

from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.typing import Result, TensorLike

from ..._core.checks import Floats
from ..circuits.parameters import is_traced, parameters, real_part
from .dispatch import differentiable
from .rule import Evaluation


def first_derivatives_only(operations: Iterable[Operator]) -> Callable[[Result], Result]:
    """Refuse a second derivative. Without backprop, PennyLane would silently give a wrong one."""
    return _adding_zero(operations, lambda: [np.zeros(())])


def no_derivatives(
    operations: Iterable[Operator], reason: str, error: type[ValueError] = ValueError
) -> Callable[[Result], Result]:
    def refuse() -> NoReturn:
        raise error(reason)

    return _adding_zero(operations, refuse)


def _adding_zero(
    operations: Iterable[Operator], gradients: Callable[[], Sequence[Floats]]
) -> Callable[[Result], Result]:
    traced = [value for op in operations for value in parameters(op) if is_traced(value)]

    def add(results: Result) -> Result:
        if not traced:
            return results
        total = sum(qml.math.sum(value) if qml.math.ndim(value) else value for value in traced)
        zero = differentiable(lambda _: Evaluation(0.0, gradients), real_part(total))
        leaves, structure = qml.pytrees.flatten(results)
        return qml.pytrees.unflatten([plus_zero(leaf, zero) for leaf in leaves], structure)

    return add


def plus_zero(result: Result, zero: TensorLike) -> Result:
    """Samples and counts have no gradient to refuse."""
    if "float" not in str(getattr(result, "dtype", "")):
        return result
    if qml.math.get_interface(result) == "numpy" and qml.math.get_interface(zero) == "torch":
        result = qml.math.asarray(result, like="torch")
    return result + zero
