"""The derivative rule for autograd, and so for `qml.grad`."""

import numpy as np
from autograd.extend import defvjp_argnum, primitive
from autograd.tracer import getval
from pennylane.typing import TensorLike

from .rule import Rule, evaluate, refuse_second_derivative

# Both take the arrays only so that autograd sees what they depend on.
_value = primitive(lambda evaluation, *arrays: np.float64(evaluation.value))
_gradient = primitive(lambda index, evaluation, *arrays: evaluation.gradients[index])

defvjp_argnum(_value, lambda argnum, ans, args, kwargs: lambda g: g * _gradient(argnum - 1, *args))
defvjp_argnum(_gradient, lambda *_: refuse_second_derivative)


def apply(rule: Rule, *arrays: TensorLike) -> TensorLike:
    return _value(evaluate(rule, map(getval, arrays)), *arrays)
