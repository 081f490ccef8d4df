"""What a derivative rule is, in no framework's terms."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from pennylane.typing import TensorLike

from ..._core.checks import Floats


class Evaluation:
    """A value, and its gradient with respect to each argument, computed when first asked for."""

    def __init__(self, value: float, differentiate: Callable[[], Sequence[Floats]]):
        self.value = value
        self._differentiate = differentiate

    @cached_property
    def gradients(self) -> Sequence[Floats]:
        return self._differentiate()


Rule = Callable[..., Evaluation]
"""A function of real NumPy arrays."""


class Evaluations(NamedTuple):
    """Several values. `pull_back` takes their weights, and gives the gradients of that sum."""

    values: Floats
    pull_back: Callable[[Floats], Sequence[Floats]]


VectorRule = Callable[..., Evaluations]


def evaluate(rule: Rule, arrays: Iterable[TensorLike]) -> Evaluation:
    """Call `rule` on private copies in double precision, which it may keep for the gradient."""
    return rule(*(np.array(array, np.float64) for array in arrays))


def refuse_second_derivative(*_: object) -> NoReturn:
    raise NotImplementedError(
        "krylov_qfi has first derivatives only; for a Hessian, take finite differences of the "
        "gradient"
    )
