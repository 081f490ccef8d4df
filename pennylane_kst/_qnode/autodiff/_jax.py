"""The derivative rule for JAX. One JVP serves forward mode, reverse mode and `vmap`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from pennylane.typing import TensorLike

from ..._core.checks import Floats
from .rule import Rule, evaluate, refuse_second_derivative


def apply(rule: Rule, *arrays: TensorLike) -> TensorLike:
    return _value(rule, *(jnp.asarray(array, jnp.result_type(float, *arrays)) for array in arrays))


def _on_host(rule: Rule, *arrays: TensorLike, with_gradients: bool) -> list[TensorLike]:
    """The value, followed by the gradients if they are wanted."""
    dtype = arrays[0].dtype

    def outputs(*concrete: TensorLike) -> list[Floats]:
        evaluation = evaluate(rule, concrete)
        gradients = evaluation.gradients if with_gradients else []
        return [np.asarray(output, dtype) for output in (evaluation.value, *gradients)]

    # A callback is compiled for each new rule and obscures errors, so eager calls go without.
    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        return [jnp.asarray(output) for output in outputs(*arrays)]
    shapes = [(), (), *(array.shape for array in arrays if with_gradients)]
    one, *results = jax.pure_callback(
        lambda *concrete: [np.ones((), dtype), *outputs(*concrete)],
        [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes],
        *arrays,
        vmap_method="sequential",
    )
    # jaxlib 0.7 aborts the process on a program that stacks over 8 arrays and ends in a callback.
    # A factor that the compiler cannot know keeps the callback from being last.
    return [one * result for result in results]


def _with_jvp(function: Callable[..., object], jvp: Callable[..., object]) -> jax.custom_jvp:
    differentiable = jax.custom_jvp(function, nondiff_argnums=(0,))
    differentiable.defjvp(jvp)
    return differentiable


def _value_jvp(
    rule: Rule, arrays: tuple[TensorLike, ...], tangents: tuple[TensorLike, ...]
) -> tuple[TensorLike, TensorLike]:
    value, *gradients = _value_and_gradients(rule, *arrays)
    return value, sum(jnp.sum(g * tangent) for g, tangent in zip(gradients, tangents, strict=True))


_value = _with_jvp(lambda *args: _on_host(*args, with_gradients=False)[0], _value_jvp)
_value_and_gradients = _with_jvp(
    lambda *args: _on_host(*args, with_gradients=True), refuse_second_derivative
)
