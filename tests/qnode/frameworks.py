"""A value and its gradient, as each framework takes them."""

import functools

import jax
import jax.numpy as jnp
import pytest
import torch
from qnode.probes import THETA, value_and_slope


def by_jax(qnode, x=THETA, wrap=lambda f: f):
    return wrap(jax.value_and_grad(qnode))(jnp.asarray(x))


def by_torch(qnode, x=THETA, dtype=torch.float64):
    x = torch.tensor(x, dtype=dtype, requires_grad=True)
    value = qnode(x)
    value.backward()
    return value.item(), x.grad.numpy()


FRAMEWORKS = {
    "autograd": value_and_slope,
    "jax": by_jax,
    "jit": functools.partial(by_jax, wrap=jax.jit),
    "torch": by_torch,
}
frameworks = pytest.mark.parametrize("differentiate", FRAMEWORKS.values(), ids=FRAMEWORKS)
