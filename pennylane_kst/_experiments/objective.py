"""A QNode of any framework as a function from NumPy parameters to a value and a gradient."""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from autograd.tracer import getval
from pennylane.typing import TensorLike

from .._core.checks import Floats, as_array
from .._qnode.autodiff.shift_rules import NoShiftRuleError


class Objective:
    """The QNode is differentiated by its own interface, or else by that of the parameters."""

    def __init__(self, qnode: Callable[..., TensorLike], params: TensorLike):
        if not callable(qnode):
            raise TypeError(f"qnode must be a QNode, but got {type(qnode).__name__}")
        start = as_array("params", params)
        if start.dtype.kind == "c" or not start.size or not np.isfinite(start).all():
            raise ValueError(f"params must be finite real numbers, but got {params!r}")
        self.start: Floats = start.astype(np.float64)
        self._qnode = qnode
        self._first: tuple[float, Floats] | None = None
        interface = getattr(qnode, "interface", None)
        self._framework = (
            interface.removesuffix("-jit")
            if interface in ("jax", "jax-jit", "torch")
            else qml.math.get_interface(params)
        )
        self._dtype = params.dtype if qml.math.get_interface(params) == "torch" else None

    def is_noisy(self) -> bool:
        """Whether there are shots. A function that hides its QNode shows it by not repeating."""
        if isinstance(self._qnode, qml.QNode):
            return bool(self._qnode.shots)
        if self.value(self.start) != self.value(self.start):
            return True
        # Two noisy values agree where both were cut off at the ceiling. Their gradients do not.
        try:
            first, second = (self.value_and_gradient(self.start)[1] for _ in range(2))
        except NoShiftRuleError:
            return True
        return not np.array_equal(first, second)

    def has_shift_rule(self) -> bool:
        """Found by trying. The gradient is kept for the first step, since it was paid for."""
        try:
            self._first = self.value_and_gradient(self.start)
        except NoShiftRuleError:
            return False
        return True

    def value(self, point: Floats) -> float:
        return float(_finite("value", _one_number(self._qnode(self.native(point))), point))

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        first, self._first = self._first, None
        if first is not None and np.array_equal(point, self.start):
            return first

        def function(native: TensorLike) -> TensorLike:
            return _one_number(self._qnode(native))

        native = self.native(point)
        if self._framework == "jax":
            import jax

            value, gradient = jax.value_and_grad(function)(native)
        elif self._framework == "torch":
            import torch

            value = function(native.requires_grad_())
            [gradient] = torch.autograd.grad(value, native)
        else:
            differentiate = qml.grad(function)
            gradient, value = getval(differentiate(native)), getval(differentiate.forward)
        return float(_finite("value", value, point)), _finite("gradient", gradient, point)

    def native(self, point: Floats) -> TensorLike:
        if self._framework == "jax":
            return qml.math.asarray(point, like="jax")
        if self._framework == "torch":
            return qml.math.asarray(point.copy(), like="torch").to(self._dtype)
        return qml.numpy.array(point, requires_grad=True)


def _one_number(result: TensorLike) -> TensorLike:
    if isinstance(result, tuple | list | dict) or qml.math.shape(result) != ():
        raise ValueError(
            "optimize_probe needs a QNode that returns one number: one measurement, without "
            "broadcasting or a shot vector"
        )
    return result


def _finite(name: str, result: TensorLike, point: Floats) -> Floats:
    array = as_array(name, result).astype(np.float64)
    if not np.isfinite(array).all():
        raise ValueError(f"the QNode's {name} is {array} at the parameters {point}")
    return array
