"""`diff_method="spsa"` gives any optimizer a shared witness and local credit."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from search.probes import blocks, counted, exact

import pennylane_kst as kst

pytestmark = pytest.mark.filterwarnings("ignore:the estimate lies above")

POINT = np.tile([-0.7, -0.5, -0.3], 5)


def wide(keywords=None, **options):
    qnode = {"diff_method": "spsa", "gradient_kwargs": {"sampler_rng": 1} | (keywords or {})}
    return blocks(2, 5, 40_000, qnode=qnode, **options or {"settings": "echo"})


def by_autograd(qnode):
    return lambda x: qml.grad(qnode)(qml.numpy.array(x))


def by_jax(qnode):
    return lambda x: jax.grad(qnode)(jnp.array(x))


def by_jit(qnode):
    return jax.jit(jax.grad(qnode))


def by_torch(qnode):
    def gradient(x):
        x = torch.tensor(x, requires_grad=True)
        qnode(x).backward()
        return x.grad.numpy()

    return gradient


@pytest.mark.parametrize(
    ("framework", "options"),
    [
        *((each, {}) for each in (by_autograd, by_jax, by_jit, by_torch)),
        (by_autograd, {"locality": 2, "settings": 30}),
    ],
)
def test_two_gradients_point_uphill(framework, options):
    gradient = framework(wide({"num_directions": 15}, **options))
    mean = np.mean([np.array(gradient(POINT)) for _ in range(2)], axis=0)
    true = qml.grad(lambda x: exact(2, x))(qml.numpy.array(POINT))
    assert mean @ true > 0.8 * np.linalg.norm(mean) * np.linalg.norm(true)
    assert 0.4 < mean @ true / (true @ true) < 1.5


def test_the_witness_is_kept_until_the_probe_jumps():
    qnode, costs = wide(), []
    planned = kst.workload(qnode)(POINT)
    for point in POINT, POINT + 0.1, POINT + 1:
        with qml.Tracker(qnode.device) as tracker:
            by_autograd(qnode)(point)
        costs.append(counted(tracker)[0] - planned.circuits)
    assert costs == [planned.gradient_circuits, 20, planned.gradient_circuits]
    assert planned.gradient_circuits <= 30
    with qml.Tracker(qnode.device) as tracker:
        qnode(qml.numpy.array(POINT))
    assert counted(tracker)[0] == planned.circuits


def test_the_workload_of_a_few_body_gradient():
    qnode = wide(locality=2, settings=30)
    planned = kst.workload(qnode)(POINT)
    with qml.Tracker(qnode.device) as tracker:
        by_autograd(qnode)(POINT)
    assert counted(tracker)[0] == planned.circuits + planned.gradient_circuits


def test_an_optimizer_of_pennylane():
    qnode, x, adam = wide(), qml.numpy.array(POINT), qml.AdamOptimizer(0.15, beta1=0.7)
    for _ in range(12):
        x = adam.step(lambda x: -qnode(x), x)
    assert exact(2, x) > 0.93 * 20
