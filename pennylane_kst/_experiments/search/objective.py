"""A QNode of any framework as a function from a NumPy vector to a value and a gradient."""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from autograd.tracer import getval
from pennylane.typing import TensorLike

from ..._core.checks import Floats, as_array
from ..._training.box import BoundsLike, Box

Function = Callable[[TensorLike], TensorLike]


class Objective:
    """The QNode is differentiated by its own interface, or else by that of the parameters.

    Attributes:
        start: The parameters that were given, as a vector within their `box`.
        shape: That in which they were given.
    """

    def __init__(self, qnode: Function, params: TensorLike, bounds: BoundsLike):
        if not callable(qnode):
            raise TypeError(f"qnode must be a QNode, but got {type(qnode).__name__}")
        start = as_array("params", params)
        if start.dtype.kind == "c" or not start.size or not np.isfinite(start).all():
            raise ValueError(f"params must be finite real numbers, but got {params!r}")
        self.qnode, self.shape, self.box = qnode, start.shape, Box.of(bounds, start.shape)
        self.start: Floats = self.box.clip(start.astype(np.float64).ravel())
        interface = getattr(qnode, "interface", None)
        self._framework = (
            interface.removesuffix("-jit")
            if interface in ("jax", "jax-jit", "torch")
            else qml.math.get_interface(params)
        )
        self._dtype = params.dtype if qml.math.get_interface(params) == "torch" else None

    def value(self, point: Floats, function: Function | None = None) -> float:
        """That of the QNode, or of another `function` of the same parameters."""
        result = _one_number((function or self.qnode)(self.native(point)))
        return float(_finite("value", result, point))

    def value_and_gradient(
        self, point: Floats, function: Function | None = None
    ) -> tuple[float, Floats]:
        def checked(native: TensorLike) -> TensorLike:
            return _one_number((function or self.qnode)(native))

        native = self.native(point)
        if self._framework == "jax":
            import jax

            value, gradient = jax.value_and_grad(checked)(native)
        elif self._framework == "torch":
            import torch

            value = checked(native.requires_grad_())
            [gradient] = torch.autograd.grad(value, native)
        else:
            differentiate = qml.grad(checked)
            gradient, value = getval(differentiate(native)), getval(differentiate.forward)
        return float(_finite("value", value, point)), _finite("gradient", gradient, point).ravel()

    def native(self, point: Floats) -> TensorLike:
        """The parameters as the QNode takes them."""
        shaped = point.reshape(self.shape).copy()
        if self._framework == "jax":
            return qml.math.asarray(shaped, like="jax")
        if self._framework == "torch":
            return qml.math.asarray(shaped, like="torch").to(self._dtype)
        return qml.numpy.array(shaped, requires_grad=True)

    def untraced(self, point: Floats) -> TensorLike:
        """As `native`, where no gradient is wanted. Autograd's own arrays are slow."""
        if self._framework in ("jax", "torch"):
            return self.native(point)
        return point.reshape(self.shape).copy()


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
