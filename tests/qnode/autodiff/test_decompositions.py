"""Gradients through gates that PennyLane decomposes by their present numbers."""

import numpy as np
import pennylane as qml
import pytest
from qnode.frameworks import FRAMEWORKS
from qnode.probes import slope

import pennylane_kst as kst

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning"),
]

X, Y, Z = qml.X, qml.Y, qml.Z
H = 0.5 * X(0) + 0.4 * Y(1) + 0.6 * Z(2) + 0.3 * X(1) @ Y(2) + 0.2 * Z(0) + 0.3 * X(2)


def line(start, step, t):
    start, step = (qml.math.convert_like(np.array(each) * 1.0, t) for each in (start, step))
    return start + t * step


def twice_controlled(gate):
    return lambda t: qml.ctrl(gate(t), [0, 1], [1, 0])


GATES = {
    "RY": twice_controlled(lambda t: qml.RY(t, 2)),
    "RX undone": twice_controlled(lambda t: qml.adjoint(qml.RX(t, 2))),
    "Rot": twice_controlled(lambda t: qml.Rot(t, t, t, 2)),
    "PhaseShift": twice_controlled(lambda t: qml.PhaseShift(t, 2)),
    "product": twice_controlled(lambda t: qml.prod(qml.RY(t, 2), qml.RX(t, 2))),
    "product with a real factor": lambda t: qml.prod(qml.H(2), qml.RX(t + 0.4, 2)),
    "the same, controlled": lambda t: qml.ctrl(qml.prod(qml.H(2), qml.RX(t + 0.4, 2)), 0),
    "evolve": twice_controlled(lambda t: qml.evolve(Y(2) + Z(2) + qml.I(2), t)),
    "evolve on two": lambda t: qml.ctrl(qml.evolve(Z(1) + Z(2), t), 0),
    "U3": lambda t: qml.ctrl(qml.U3(t, t, -t, 2), 0),
    "PCPhase": lambda t: qml.PCPhase(t, 5, [0, 1, 2]),
    "Select": lambda t: qml.Select([qml.RY(t, 2), qml.RX(t, 2), qml.RZ(-t, 2)], [0, 1]),
    "SelectPauliRot": lambda t: qml.SelectPauliRot(line([0] * 4, [1, 2, 1, 1], t), [0, 1], 2, "Y"),
    "matrix": lambda t: qml.QubitUnitary(qml.RY.compute_matrix(t) @ qml.RX.compute_matrix(t), 0),
    "wide matrix": lambda t: qml.QubitUnitary(qml.IsingXY.compute_matrix(t), [0, 1]),
}
STATES = {
    "complex": lambda t: qml.StatePrep(line([1, 0], [0, 1j], t), 0, normalize=True),
    "real": lambda t: qml.StatePrep(line([1, 0, 0, 0], [0, 1, 0, 0.5], t), [0, 1], normalize=True),
    "padded": lambda t: qml.AmplitudeEmbedding(
        line([1, 1j, 0], [1j, 0, 1], t), [0, 1], pad_with=0.0, normalize=True
    ),
}
ROUTES = [
    ("default.mixed", "best"),
    ("kst.chain", "best"),
    ("default.qubit", "best"),
    ("lightning.qubit", "best"),
    ("default.mixed", "parameter-shift"),
]


def circuit(name, t):
    if name in STATES:
        STATES[name](t)
    for wire in range(3):
        qml.RY(1.1 + 0.4 * wire, wire), qml.RX(0.3 + 0.5 * wire, wire)
    if name in GATES:
        GATES[name](t)
    qml.CNOT([2, 0]), qml.RX(0.7, 0)


def state(name, t):
    """From the matrices of the gates, with no decomposition."""
    device = qml.device("default.qubit", wires=3)
    return qml.QNode(lambda: (circuit(name, np.float64(t)), qml.state())[1], device)()


def qfi(name, t):
    return kst.qfi(state(name, t), qml.matrix(H, wire_order=range(3)))


def qnode_of(name, device, order=None, **options):
    return qml.QNode(
        lambda x: (circuit(name, x[0]), qml.krylov_qfi(H, order))[1], device, **options
    )


@pytest.mark.parametrize("name", [*GATES, *STATES])
@pytest.mark.parametrize(("t", "framework"), [(0.0, "autograd"), (0.5, "autograd"), (0.0, "torch")])
def test_every_route_has_the_true_slope(name, t, framework):
    expected = qfi(name, t), slope(lambda x: qfi(name, x), t, 1e-4)
    for device, method in ROUTES:
        qnode = qnode_of(name, qml.device(device, wires=3), diff_method=method)
        value, [gradient] = FRAMEWORKS[framework](qnode, np.array([t]))
        assert (value, gradient) == pytest.approx(expected, abs=1e-5), (device, method)


@pytest.mark.parametrize("name", ["RY", "evolve on two", "matrix", "complex"])
def test_under_jit_on_the_chain(name):
    _, [gradient] = FRAMEWORKS["jit"](qnode_of(name, qml.device("kst.chain")), np.zeros(1))
    assert gradient == pytest.approx(slope(lambda x: qfi(name, x), 0.0, 1e-4), abs=1e-5)


@pytest.mark.parametrize("device", ["lightning.qubit", "kst.chain"])
@pytest.mark.parametrize("wires", [[1, 2], [0, 1, 2]])
@pytest.mark.filterwarnings("ignore:The two-qubit decomposition may not")  # Lightning tries it.
def test_a_controlled_matrix_under_jit(device, wires):
    def measured(gate, device):
        def probe(x):
            circuit("none", 0), gate(x[0])
            return qml.krylov_qfi(H, None)

        return qml.QNode(probe, qml.device(device, wires=3))

    matrix = measured(lambda t: qml.ControlledQubitUnitary(qml.RY.compute_matrix(t), wires), device)
    twin = measured(lambda t: qml.ctrl(qml.RY(t, 2), wires[:-1]), "default.qubit")
    value, [gradient] = FRAMEWORKS["jit"](matrix, np.array([0.7]))
    assert (value, gradient) == pytest.approx((twin([0.7]), slope(lambda t: twin([t]), 0.7)))


class TestTheEvolutionOfASum:
    @staticmethod
    def probe(t):
        qml.H(2), qml.evolve(X(0) @ X(1) + 0.3 * Z(0), t)
        return qml.krylov_qfi(kst.collective_spin(range(3)))

    @pytest.mark.parametrize("framework", ["autograd", "torch", "jit"])
    def test_has_its_slope_beside_a_noise_model(self, framework):
        flip = {qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.PhaseFlip, 0.1)}
        plain = qml.QNode(lambda x: self.probe(x[0]), qml.device("default.mixed"))
        qnode = qml.add_noise(plain, qml.NoiseModel(flip))
        _, [gradient] = FRAMEWORKS[framework](qnode, np.array([0.4]))
        assert gradient == pytest.approx(slope(lambda t: qnode([t]), 0.4), rel=1e-4)

    @pytest.mark.parametrize("settings", ["all", "echo"])
    def test_is_collected_at_a_trained_time(self, settings):
        qnode = qml.QNode(self.probe, qml.device("default.mixed", seed=1))
        data = kst.collect(qml.set_shots(qnode, 270_000), settings=settings)(qml.numpy.array(0.4))
        bound = kst.certify(data, kst.collective_spin(range(3))).lower_bound
        assert 0.8 < bound / qnode(0.4) < 1


@pytest.mark.parametrize("name", ["U3", "matrix", "complex"])
def test_with_shots(name):
    qnode = qnode_of(name, qml.device("default.qubit", seed=1), 1, shots=540_000)
    _, [gradient] = FRAMEWORKS["autograd"](qnode, np.zeros(1))
    assert gradient == pytest.approx(slope(lambda x: qfi(name, x), 0.0, 1e-4), abs=0.15)


@pytest.mark.parametrize("name", ["product", "Select", *STATES])
@pytest.mark.parametrize("t", [0.0, 1.0])
def test_the_fisher_information_of_the_parameter(name, t):
    psi, tangent = state(name, t), slope(lambda x: state(name, x), t, 1e-4)
    expected = 4 * (np.vdot(tangent, tangent).real - abs(np.vdot(psi, tangent)) ** 2)
    qnode = qnode_of(name, qml.device("default.mixed", wires=3))
    assert kst.quantum_fisher(qnode)(np.array([t]))[0, 0] == pytest.approx(expected, abs=1e-5)


def test_a_density_matrix_of_a_normalized_complex_vector():
    def prepared(x):
        vector = line([1, 0], [0, 1j], x)
        vector = vector / qml.math.linalg.norm(vector)
        qml.QubitDensityMatrix(vector[:, None] * qml.math.conj(vector), 0)
        return qml.krylov_qfi(qml.Z(0) / 2, None)

    qnode = qml.QNode(prepared, qml.device("default.mixed"))
    assert qml.grad(qnode)(qml.numpy.array(0.5)) == pytest.approx(slope(qnode, 0.5))


@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "kst.chain"])
def test_a_decomposition_that_loses_the_gradient_is_refused(device):
    @qml.qnode(qml.device(device))
    def qnode(x):
        qml.X(0), qml.RY(x, 1), qml.BasisRotation([0, 1], qml.RY.compute_matrix(x))
        return qml.krylov_qfi(X(0) @ X(1) + Z(0), None)

    assert qnode(qml.numpy.array(0.5)) > 0
    with pytest.raises(ValueError, match="no gradient by the parameters of BasisRotation"):
        qml.grad(qnode)(qml.numpy.array(0.5))


def test_a_plain_float_on_the_chain():
    qnode = qml.QNode(lambda x: (qml.RX(x, 0), qml.expval(Z(0)))[1], qml.device("kst.chain"))
    assert qml.grad(qnode, argnums=0)(0.3) == pytest.approx(-np.sin(0.3))
