"""Hands a NumPy function and its gradient to whichever framework the arguments belong to.

Only real arrays cross this boundary, so no framework's convention for complex gradients matters.
"""

import importlib
from functools import lru_cache, partial

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats
from . import _autograd
from .rule import Evaluation, Evaluations, Rule, VectorRule, evaluate


def differentiable(rule: Rule, *arrays: TensorLike) -> TensorLike:
    """The value of `rule` as a scalar of the arrays' framework, which can differentiate it once."""
    framework = qml.math.get_interface(*arrays)
    if framework == "numpy":
        return np.float64(evaluate(rule, arrays).value)
    if framework not in ("autograd", "jax", "torch"):
        raise TypeError(f"krylov_qfi works with autograd, JAX and torch, but got {framework} data")
    return importlib.import_module(f"._{framework}", __package__).apply(rule, *arrays)


def differentiable_entries(rule: VectorRule, count: int, *arrays: TensorLike) -> TensorLike:
    """The same for `count` values, as a vector. The arrays must be vectors too.

    Autograd takes one reverse pass for all. JAX also differentiates forwards, so there and in torch
    each entry is a number of its own.
    """
    framework = qml.math.get_interface(*arrays)
    if framework == "numpy":
        return np.asarray(rule(*(np.array(array, np.float64) for array in arrays)).values)
    if framework == "autograd" and count > 1:
        return _autograd.apply_to_vector(rule, *arrays)

    @lru_cache(maxsize=1)  # A compiled function comes back with other numbers.
    def shared(*buffers: bytes) -> Evaluations:
        return rule(*map(np.frombuffer, buffers))

    def entry(index: int, *inputs: Floats) -> Evaluation:
        values, pull_back = shared(*(array.tobytes() for array in inputs))
        return Evaluation(values[index], lambda: pull_back(np.eye(1, count, index)[0]))

    entries = [differentiable(partial(entry, index), *arrays) for index in range(count)]
    return entries if count == 1 else qml.math.stack(entries)
