"""The preview of circuits and shots, against what a device's tracker then counts."""

import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch
from autograd import make_vjp
from qnode.probes import JZ, SKEW, node

import pennylane_kst as kst


def circuit(x):
    qml.RY(x[0], 0)
    qml.RX(0.3, 1)
    qml.CRY(2 * x[1], [0, 1])
    qml.Rot(x[0], 0.2, 0.1, 2)


X = np.array([0.4, 0.9])


@pytest.mark.parametrize(
    ("device", "options"),
    [
        ("default.qubit", {"shots": 2800}),
        ("default.qubit", {"shots": 2800, "settings": 12, "seed": 1}),
        ("default.qubit", {"shots": [2800, 1000]}),
        ("default.qubit", {"shots": 2800, "qnode": {"diff_method": "spsa"}}),
        ("default.qubit", {"shots": 2800, "qnode": {"gradient_kwargs": {"broadcast": True}}}),
        ("lightning.qubit", {"shots": 2800}),
        ("default.mixed", {}),
        ("default.mixed", {"qnode": {"diff_method": "parameter-shift"}}),
        ("lightning.qubit", {"wires": [0, 1]}),
    ],
)
@pytest.mark.filterwarnings("ignore::pennylane_kst.ShadowWarning")
def test_it_counts_what_will_run_and_runs_nothing(device, options):
    qnode = node(circuit, SKEW, device, **options)
    with qml.Tracker(qnode.device) as tracker:
        counted = kst.workload(qnode)(X)
        assert not tracker.totals
        back, _ = make_vjp(lambda x: qml.numpy.sum(qml.numpy.array(qnode(x))))(X)
        ran = tracker.totals["executions"], tracker.totals.get("shots", 0)
        back(1.0)
    assert (counted.circuits, counted.shots) == ran
    assert counted.gradient_circuits == tracker.totals["executions"] - ran[0]
    assert counted.gradient_shots == tracker.totals.get("shots", 0) - ran[1]


@pytest.mark.parametrize(
    "x",
    [
        X,
        X.tolist(),
        qml.numpy.array(X),
        jnp.array(X),
        torch.tensor(X),
        torch.tensor(X).requires_grad_(),
    ],
)
def test_arguments_of_any_framework(x):
    """RY and Rot take two shifts each, and CRY four."""
    counted = kst.workload(node(circuit, JZ, shots=2700))(x)
    assert counted == kst.Workload(27, 2700, 8 * 27, 8 * 2700)


def test_arguments_that_are_marked_decide():
    qnode = node(lambda x, y, n: (circuit(x), qml.RX(y, n)), JZ, shots=2700)
    assert kst.workload(qnode)(X, 0.1, 0).gradient_circuits == 10 * 27
    assert kst.workload(qnode)(X, qml.numpy.array(0.1), 0).gradient_circuits == 2 * 27
    fixed = qml.numpy.array(X, requires_grad=False)
    assert kst.workload(qnode)(fixed, 0.1, 0).gradient_circuits == 2 * 27


def test_it_needs_a_qnode():
    with pytest.raises(TypeError, match="QNode"):
        kst.workload(circuit)
