"""Parameters that PennyLane drops or treats specially get their true slope, or an error."""

from fractions import Fraction

import numpy as np
import pennylane as qml
import pytest
import torch
from experiments.test_fisher_scales import trotter
from qnode.frameworks import FRAMEWORKS, frameworks

import pennylane_kst as kst

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning"),
]
MIXED = ["default.mixed", "kst.symmetric"]


def node(circuit, qubits, device="default.qubit", order=None, **options):
    H = kst.collective_spin(range(qubits))
    return qml.QNode(
        lambda x: (circuit(x), qml.krylov_qfi(H, order))[1], qml.device(device), **options
    )


def central(qnode, x):
    return [(qnode(x + h) - qnode(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))]


@frameworks
def test_a_trotter_coefficient_of_one(differentiate):
    _, gradient = differentiate(node(trotter, 2), np.array([1, 0.5]))
    assert gradient[0] == pytest.approx(-1.037, abs=1e-3)
    assert gradient == pytest.approx(central(node(trotter, 2), np.array([1, 0.5])), abs=1e-7)


@pytest.mark.parametrize("framework", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("weights", [[1.0, 0.25], [0.0, 1.0], [1e-9, 1.0]])
@pytest.mark.parametrize("simplified", [False, True])
def test_a_weight_of_one_or_zero_in_h(framework, weights, simplified):
    @qml.qnode(qml.device("default.qubit"))
    def bell(H):
        qml.H(0), qml.CNOT([0, 1])
        return qml.krylov_qfi(H)

    def cost(weights):
        H = qml.dot(weights, [qml.Z(0), qml.Z(1)])
        return bell(H.simplify() if simplified else H)

    _, gradient = FRAMEWORKS[framework](cost, np.array(weights))
    assert gradient == pytest.approx([8 * sum(weights)] * 2)


def test_constant_coefficients_are_simplified_as_ever():
    assert qml.dot(qml.numpy.array([1.0]), [qml.Z(0)]) == qml.Z(0)
    assert (qml.Z(0) + 0 * qml.X(0)).simplify() == qml.Z(0)
    assert qml.dot([Fraction(1, 2), Fraction(1)], [qml.Z(0), qml.Z(1)])[1] == qml.Z(1)


@frameworks
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", *MIXED])
def test_an_exponent(differentiate, device):
    qnode = node(lambda x: [qml.X(w) ** x[0] for w in range(2)], 2, device)
    value, gradient = differentiate(qnode, np.array([0.3]))
    assert value == pytest.approx(2 * np.sin(0.3 * np.pi) ** 2)
    assert gradient == pytest.approx([2 * np.pi * np.sin(0.6 * np.pi)])


def test_a_controlled_exponent_keeps_its_phase():
    def circuit(x):
        qml.H(0), qml.H(1)
        qml.ctrl(qml.pow(qml.Z(1), x[0]), 0)
        qml.RX(0.4, 0)

    def twin(x):
        qml.H(0), qml.H(1)
        qml.ControlledPhaseShift(np.pi * x[0], [0, 1])
        qml.RX(0.4, 0)

    _, gradient = FRAMEWORKS["autograd"](node(circuit, 2), np.array([1.0]))
    assert gradient == pytest.approx(central(node(twin, 2), np.array([1.0])), abs=1e-7)


def test_a_trainable_power_of_a_trainable_gate_is_refused():
    with pytest.raises(ValueError, match="no gradient by the exponent"):
        qml.grad(node(lambda x: qml.pow(qml.RX(x, 0), x), 1))(qml.numpy.array(0.3))


def twisted(*noise):
    def circuit(x):
        strengths = [(channel, factor * x[index]) for channel, index, factor in noise]
        for w in range(4):
            qml.RY(np.pi / 2, w)
        kst.Twist(0.4, range(4))
        for w in range(4):
            qml.RX(1.1, w)
            for channel, p in strengths:
                channel(p, w)

    return circuit


def from_inside(qnode, x, inwards=1):
    first, second = (qnode(np.array([x + inwards * h])) for h in (1e-7, 2e-7))
    return (second - first) / (inwards * 1e-7)


@frameworks
@pytest.mark.parametrize("device", MIXED)
def test_a_strength_of_zero(differentiate, device):
    qnode = node(twisted((qml.PhaseFlip, 0, 1)), 4, device)
    value, gradient = differentiate(qnode, np.zeros(1))
    assert gradient == pytest.approx([-93.27], abs=0.01)
    assert value == pytest.approx(qnode(np.zeros(1)), rel=1e-8)


@pytest.mark.parametrize("device", MIXED)
@pytest.mark.parametrize("order", [1, 2, 3, 6, None])
@pytest.mark.parametrize(
    ("channel", "p"),
    [(qml.PhaseFlip, 0), (qml.AmplitudeDamping, 0), (qml.DepolarizingChannel, 1e-15)],
)
def test_the_slope_at_an_edge_is_that_from_inside(device, order, channel, p):
    qnode = node(twisted((channel, 0, 1)), 4, device, order)
    _, gradient = FRAMEWORKS["autograd"](qnode, np.array([p], float))
    assert gradient == pytest.approx([from_inside(qnode, 0)], rel=1e-3)


@pytest.mark.parametrize("device", MIXED)
@pytest.mark.parametrize("order", [2, 3, None])
def test_the_gradient_by_an_angle_beside_a_strength_of_zero(device, order):
    def circuit(x):
        twisted((qml.PhaseFlip, 0, 1))(x)
        kst.Twist(x[1], range(4), "x")

    qnode = node(circuit, 4, device, order)
    slope = (qnode(np.array([0, 0.30001])) - qnode(np.array([0, 0.29999]))) / 2e-5
    assert FRAMEWORKS["autograd"](qnode, np.array([0, 0.3]))[1][1] == pytest.approx(slope, rel=1e-6)


def test_a_strength_of_one():
    qnode = node(twisted((qml.PhaseFlip, 0, 1)), 4, "default.mixed")
    assert FRAMEWORKS["autograd"](qnode, np.ones(1))[1] == pytest.approx([93.27], abs=0.01)


@pytest.mark.parametrize("device", MIXED)
def test_slopes_that_do_not_add_up_are_refused(device):
    qnode = node(twisted((qml.PhaseFlip, 0, 1), (qml.BitFlip, 0, 5)), 4, device)
    with pytest.raises(ValueError, match="rank of the state changes"):
        FRAMEWORKS["autograd"](qnode, np.zeros(1))


@pytest.mark.parametrize("device", MIXED)
def test_strengths_of_zero_are_harmless_beside_other_noise(device):
    def circuit(x):
        twisted((qml.PhaseFlip, 0, 1), (qml.BitFlip, 0, 5))(x)
        for w in range(4):
            qml.DepolarizingChannel(0.01, w)

    qnode = node(circuit, 4, device)
    _, gradient = FRAMEWORKS["autograd"](qnode, np.zeros(1))
    assert gradient == pytest.approx([from_inside(qnode, 0)], rel=1e-4)


@pytest.mark.parametrize("device", MIXED)
def test_torch_func_grad(device):
    def circuit(x):
        for w in range(2):
            qml.RY(x[0], w)
            qml.PhaseFlip(x[1], w)
        qml.evolve(kst.collective_spin(range(2)), x[0])

    gradient = torch.func.grad(node(circuit, 2, device))(torch.tensor([0.3, 0.1]).double())
    assert gradient.tolist() == pytest.approx([1.28 * np.sin(0.6), -6.4 * np.sin(0.3) ** 2])


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_an_impossible_postselection_in_a_tree_traversal(device):
    @qml.qnode(qml.device(device, wires=2), mcm_method="tree-traversal")
    def impossible():
        qml.measure(0, postselect=1)
        return qml.krylov_qfi(qml.Z(1))

    with pytest.raises(ValueError, match="impossible postselection"):
        impossible()


def test_catalyst_is_named(monkeypatch):
    monkeypatch.setattr(qml.compiler, "active", lambda: True)  # As it is within qml.qjit.
    with pytest.raises(NotImplementedError, match="Catalyst"):
        node(lambda x: None, 1)(0.3)
