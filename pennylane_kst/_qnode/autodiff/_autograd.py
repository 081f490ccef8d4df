"""The derivative rule for autograd, and so for `qml.grad`."""

from collections.abc import Callable, Sequence

import numpy as np
from autograd.extend import defvjp_argnum, defvjp_argnums, primitive
from autograd.tracer import getval
from pennylane.typing import TensorLike

from .rule import Evaluation, Rule, VectorRule, evaluate, refuse_second_derivative

# All take the arrays only so that autograd sees what they depend on.
_value = primitive(lambda evaluation, *arrays: np.float64(evaluation.value))
_values = primitive(lambda evaluations, *arrays: evaluations.values)
_gradient = primitive(lambda index, evaluation, *arrays: evaluation.gradients[index])

defvjp_argnum(_value, lambda argnum, ans, args, kwargs: lambda g: g * _gradient(argnum - 1, *args))
defvjp_argnum(_gradient, lambda *_: refuse_second_derivative)


def _pull_back(
    argnums: Sequence[int], _: object, args: TensorLike, __: object
) -> Callable[[TensorLike], list[TensorLike]]:
    def gradients(weights: TensorLike) -> list[TensorLike]:
        of_sum = Evaluation(0.0, lambda: args[0].pull_back(np.asarray(getval(weights))))
        return [_gradient(argnum - 1, of_sum, weights, *args[1:]) for argnum in argnums]

    return gradients


defvjp_argnums(_values, _pull_back)


def apply_to_vector(rule: VectorRule, *arrays: TensorLike) -> TensorLike:
    return _values(rule(*(np.array(getval(array), np.float64) for array in arrays)), *arrays)


def apply(rule: Rule, *arrays: TensorLike) -> TensorLike:
    return _value(evaluate(rule, map(getval, arrays)), *arrays)
