"""Hands a NumPy function and its gradient to whichever framework the arguments belong to.

Only real arrays cross this boundary, so no framework's convention for complex gradients matters.
"""

import importlib

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from .rule import Rule, evaluate


def differentiable(rule: Rule, *arrays: TensorLike) -> TensorLike:
    """The value of `rule` as a scalar of the arrays' framework, which can differentiate it once."""
    framework = qml.math.get_interface(*arrays)
    if framework == "numpy":
        return np.float64(evaluate(rule, arrays).value)
    if framework not in ("autograd", "jax", "torch"):
        raise TypeError(f"krylov_qfi works with autograd, JAX and torch, but got {framework} data")
    return importlib.import_module(f"._{framework}", __package__).apply(rule, *arrays)
