"""`locality=` in a QNode."""

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode.plugins import DEVICES
from reference.few_body import few_body_bound

import pennylane_kst as kst


def pairs(theta, qubits):
    """Its QFI is 2 N sin²θ, and two-body strings attain it."""
    for q in range(0, qubits, 2):
        qml.RY(theta, q)
        qml.CNOT([q, q + 1])
        qml.S(q)


def node(qubits, device, shots, **options):
    H = kst.collective_spin(range(qubits))

    def measured(theta):
        pairs(theta, qubits)
        return qml.krylov_qfi(H, **{"locality": 2, "seed": 1} | options)

    return qml.QNode(
        measured, qml.device(device, seed=1) if isinstance(device, str) else device, shots=shots
    )


def value_and_slope(qnode, how, x=0.9):
    if how == "torch":
        (value := qnode(tensor := torch.tensor(x, requires_grad=True))).backward()
        return value.item(), tensor.grad.item()
    if how == "autograd":
        gradient = (slope := qml.grad(qnode))(qml.numpy.array(x))
        return float(slope.forward), float(gradient)
    both = jax.value_and_grad(qnode)
    return tuple(map(float, (jax.jit(both) if how == "jit" else both)(jax.numpy.array(x))))


def expected(qubits, rel):
    return pytest.approx((2 * qubits * np.sin(0.9) ** 2, 2 * qubits * np.sin(1.8)), rel=rel)


@pytest.mark.parametrize("how", ["autograd", "jax", "jit", "torch"])
def test_the_grid_in_every_framework(how):
    assert value_and_slope(node(4, "default.qubit", 400_000), how) == expected(4, 0.05)


def test_a_narrow_probe_in_random_settings():
    assert value_and_slope(
        node(6, "default.qubit", 100_000, settings=2000), "autograd"
    ) == expected(6, 0.15)


@pytest.mark.parametrize(("qubits", "how"), [(8, "jax"), (8, "torch"), (16, "autograd")])
def test_a_wide_probe_has_a_gradient(qubits, how):
    qnode = node(qubits, "kst.chain", 20_000, settings=150)
    value, slope = value_and_slope(qnode, how)
    assert value == pytest.approx(2 * qubits * np.sin(0.9) ** 2, rel=0.25)
    assert slope == pytest.approx(2 * qubits * np.sin(1.8), rel=0.4)


@pytest.mark.usefixtures("seeded_plugins")
@pytest.mark.parametrize("name", DEVICES)
def test_every_plugin(name):
    assert value_and_slope(node(2, DEVICES[name](2), 18_000), "autograd") == expected(2, 0.2)


def test_two_rounds_on_a_plugin():
    assert node(14, DEVICES["qiskit.aer"](14), 8000, settings=160)(np.pi / 2) == pytest.approx(
        28, rel=0.25
    )


def test_the_budget_is_kept_and_counted_beforehand():
    qnode = node(14, "kst.chain", 2000, settings=20, guard=False)
    with qml.Tracker(qnode.device) as tracker:
        cost = kst.workload(qnode)(0.9)
        qml.grad(qnode)(qml.numpy.array(0.9))
    assert (cost.circuits, cost.shots, cost.gradient_circuits) == (20, 2000, 12 * 2 * 7)
    assert tracker.totals["shots"] == cost.shots + cost.gradient_shots


def test_a_wide_probe_gets_it_unasked_unless_collective_settings_suit():
    uneven = [qml.dot([0.5, w] * 8, [*map(qml.Z, range(16))]) for w in (1.0, 1.5)]

    @qml.qnode(qml.device("kst.chain", seed=1), shots=60_000)
    def qnode():
        pairs(np.pi / 2, 16)
        return [qml.krylov_qfi(H, settings=300, seed=1) for H in uneven]

    assert qnode() == pytest.approx([8 * 9, 8 * 16], rel=0.2)


def test_collect_draws_random_settings_for_a_locality():
    data = kst.collect(node(16, "kst.chain", 500))(np.pi / 2)
    assert kst.certify(data, kst.collective_spin(range(16))).locality == 2


def noisy(x):
    qml.RY(x[0], 0)
    qml.CNOT([0, 1])
    qml.IsingXY(x[1], [1, 2])
    qml.RX(0.4, 2)
    qml.AmplitudeDamping(0.2, 1)
    qml.DepolarizingChannel(0.05, 0)


@pytest.mark.parametrize("device", ["default.mixed", "kst.chain"])
@pytest.mark.parametrize("locality", [1, 2, 3])
def test_without_shots_it_is_the_twin(device, locality):
    H, x = 0.5 * qml.Z(0) + qml.X(1) @ qml.Y(2) - 0.3 * qml.Y(1), qml.numpy.array([0.9, 0.7])
    state = qml.QNode(
        lambda x: (noisy(x), qml.density_matrix(range(3)))[1], qml.device("default.mixed")
    )

    def twin(x):
        return few_body_bound(np.array(state(x)), qml.matrix(H, range(3)), locality)

    qnode = qml.QNode(
        lambda x: (noisy(x), qml.krylov_qfi(H, locality=locality))[1], qml.device(device)
    )
    assert qnode(x) == pytest.approx(twin(x), rel=1e-8)
    slopes = [(twin(x + 1e-5 * e) - twin(x - 1e-5 * e)) / 2e-5 for e in np.eye(2)]
    assert qml.grad(qnode)(x) == pytest.approx(slopes, abs=1e-5)


def test_a_pure_state_without_shots():
    assert value_and_slope(node(6, "default.qubit", None), "autograd") == expected(6, 1e-7)
    assert node(6, "default.qubit", None, locality=1)(np.pi / 2) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("qubits", "shots"), [(2, None), (2, 2000), (14, 2000)])
def test_there_is_no_gradient_by_the_generator(qubits, shots):
    @qml.qnode(qml.device("default.qubit", seed=1), shots=shots)
    def qnode(weight):
        pairs(1.0, qubits)
        return qml.krylov_qfi(qml.Z(0) * weight, locality=2, settings=20, guard=False)

    with pytest.raises(ValueError, match="no gradient by H"):
        qml.grad(qnode)(qml.numpy.array(0.5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: node(14, "default.qubit", None)(0.9), "give the QNode shots, or use kst.chain"),
        (lambda: jax.jit(node(14, "kst.chain", 999, settings=20))(0.9), r"without jax\.jit"),
        (lambda: node(4, "default.qubit", 999, settings="collective")(0.9), "of random settings"),
        (lambda: node(4, "default.qubit", 999, settings="echo")(0.9), "not for a scan"),
        (lambda: node(14, "kst.chain", 999, settings=8)(0.9), "at least 16"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
