"""The QNode as a cost function."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pennylane as qml
import pytest
import torch
from experiments.known_optima import OPTIMA, damping, dephasing, probe
from scipy.optimize import minimize

import pennylane_kst as kst


def start(*shape):
    return np.random.default_rng(0).uniform(-np.pi, np.pi, shape)


@pytest.mark.parametrize(("n", "channel"), [(2, dephasing), (2, damping), (3, damping)])
def test_the_known_optima(n, channel):
    optimum = OPTIMA[channel][n]
    qnode = probe(n, channel)
    best = kst.optimize_probe(qnode, start(2, n), restarts=2, seed=1)
    assert 0.995 * optimum < best.value < optimum + 1e-5
    assert type(best.params) is np.ndarray
    assert best.value == best.history[-1] == pytest.approx(qnode(best.params))
    assert (np.diff(best.history) >= 0).all()
    assert best.error is None


def test_with_shots_the_final_value_is_measured_afresh():
    qnode = probe(2, damping, shots=4500, order=1)
    with qml.Tracker(qnode.device) as tracker:
        best = kst.optimize_probe(qnode, start(2, 2), steps=30, method="gradient")
    assert probe(2, damping)(best.params) > 0.98 * OPTIMA[damping][2]
    assert len(best.history) == 30
    assert best.value not in best.history
    assert tracker.totals["shots"] == 4500 * (30 * (1 + 2 * 4) + 1)


def test_a_start_without_a_gradient():
    assert kst.optimize_probe(probe(1, damping), [[0]], seed=1).value == pytest.approx(0.8)


def test_restarts_escape_a_local_maximum_and_a_seed_repeats_them():
    def bumpy(x):
        return qml.math.cos(3 * x) + qml.math.cos(x)

    assert kst.optimize_probe(bumpy, 2.1).value < 1
    first, second = (kst.optimize_probe(bumpy, 2.1, restarts=8, seed=1) for _ in range(2))
    assert first.value == pytest.approx(2)
    assert np.array_equal(first.history, second.history)


def test_a_function_around_a_qnode_with_shots_gets_adam():
    qnode = probe(1, damping, shots=3000, order=1)
    best = kst.optimize_probe(lambda x: qnode([[x]]), 0.8, steps=25)
    assert len(best.history) == 25
    assert best.params == pytest.approx(np.pi / 2, abs=0.2)


@pytest.mark.parametrize(
    ("params", "options"),
    [(jnp.ones((1, 1)), {}), (torch.ones(1, 1), {}), ([[1.0]], {"interface": "torch"})],
)
def test_other_frameworks(params, options):
    qnode = probe(1, qml.S, device=qml.device("lightning.qubit"), **options)
    assert kst.optimize_probe(qnode, params, steps=10).value == pytest.approx(1, abs=1e-4)


class Failing(qml.devices.DefaultMixed):
    def __init__(self, jobs, error):
        super().__init__(seed=1)
        self.jobs, self.error = jobs, error

    def execute(self, circuits, execution_config=None):
        self.jobs -= 1
        if self.jobs < 0:
            raise self.error
        return super().execute(circuits, execution_config)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ConnectionError("offline")])
@pytest.mark.parametrize(("shots", "jobs"), [(None, 3), (3000, 11), (3000, 16)])
def test_an_interruption_keeps_the_progress(shots, jobs, error):
    qnode = probe(1, damping, shots, 1, Failing(jobs, error))
    with pytest.warns(kst.ShadowWarning, match="cut short"):
        best = kst.optimize_probe(qnode, [[0.5]], steps=8)
    exact = probe(1, damping)
    assert best.error is error
    assert exact(best.params) > exact([[0.5]]) + 0.2
    assert best.value == pytest.approx(exact(best.params), abs=0.15)


def test_an_error_before_any_progress_is_raised():
    with pytest.raises(ConnectionError):
        kst.optimize_probe(probe(1, damping, device=Failing(0, ConnectionError)), [[0.5]])


def test_progress(capsys):
    kst.optimize_probe(probe(1, damping), [[1.0]], steps=20, restarts=2, seed=1, progress=True)
    assert "40/40" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ([[np.nan]], {}, "finite"),
        ([], {}, "params"),
        ([[[0.1, 0.2]]], {}, "one number"),
        ([[1.0]], {"steps": 0}, "steps"),
        ([[1.0]], {"restarts": 0}, "restarts"),
        ([[1.0]], {"stepsize": -1}, "stepsize"),
    ],
)
def test_refusals(params, options, message):
    with pytest.raises(ValueError, match=message):
        kst.optimize_probe(probe(1, damping), params, **options)


def by_pennylane(cost):
    x, optimizer = qml.numpy.ones((1, 1)), qml.GradientDescentOptimizer(0.5)
    for _ in range(10):
        x = optimizer.step(cost, x)
    return x


def by_optax(cost):
    x, optimizer, gradient = jnp.ones((1, 1)), optax.sgd(0.5), jax.jit(jax.grad(cost))
    for _ in range(10):
        x = optax.apply_updates(x, optimizer.update(gradient(x), optimizer.init(x))[0])
    return x


def by_torch(cost):
    x = torch.ones(1, 1, requires_grad=True)
    optimizer = torch.optim.SGD([x], 0.5)
    for _ in range(10):
        optimizer.zero_grad()
        cost(x).backward()
        optimizer.step()
    return x


def by_scipy(cost):
    return minimize(lambda x: cost([x]), [1.0], jac=qml.grad(lambda x: cost([x]), argnums=0)).x


@pytest.mark.parametrize("optimize", [by_pennylane, by_optax, by_torch, by_scipy])
def test_other_optimizers(optimize):
    qnode = probe(1, damping, diff_method="parameter-shift")
    assert optimize(lambda x: -qnode(x)).item() == pytest.approx(np.pi / 2, abs=1e-3)
