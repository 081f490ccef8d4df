"""`kst.classical_fisher`, held against differences of the probabilities."""

import numpy as np
import pennylane as qml
import pytest
from reference import chains

import pennylane_kst as kst

DEVICES = "default.mixed", "kst.chain", "kst.symmetric"
SIGNAL, DESIGN = np.array([0.3, -0.2, 0.1]), np.array([0.5, 0.9])


def sensor_on(device, measure=lambda: qml.probs(range(3)), **options):
    @qml.qnode(qml.device(device, wires=3) if isinstance(device, str) else device, **options)
    def sensor(signal, design):
        for wire in range(3):
            qml.Hadamard(wire)
        kst.Twist(design[0], range(3))
        for wire in range(3):
            qml.RZ(signal[0], wire)
            qml.RY(signal[1], wire)
            qml.AmplitudeDamping(signal[2], wire)
            qml.RX(design[1], wire)
        return measure()

    return sensor


def by_differences(qnode, signal, design, step=1e-4):
    shifts = step * np.eye(len(signal))
    slopes = np.array([qnode(signal + s, design) - qnode(signal - s, design) for s in shifts])
    return slopes / qnode(signal, design) @ slopes.T / (2 * step) ** 2


@pytest.mark.parametrize("device", DEVICES)
def test_value_and_gradient(device):
    fisher, dense = kst.classical_fisher(sensor_on(device)), sensor_on("default.mixed")
    matrix, weights = fisher(SIGNAL, DESIGN), np.arange(9.0).reshape(3, 3)
    assert matrix == pytest.approx(by_differences(dense, SIGNAL, DESIGN), rel=1e-5)
    gap = kst.quantum_fisher(sensor_on(device))(SIGNAL, DESIGN) - matrix
    assert np.linalg.eigvalsh(gap).min() > 0

    gradient = qml.grad(lambda x: qml.math.sum(weights * fisher(SIGNAL, x)))(
        qml.numpy.array(DESIGN)
    )
    rises = [
        by_differences(dense, SIGNAL, DESIGN + s) - by_differences(dense, SIGNAL, DESIGN - s)
        for s in 1e-4 * np.eye(2)
    ]
    assert gradient == pytest.approx(np.sum(weights * rises, axis=(1, 2)) / 2e-4, rel=1e-4)


@pytest.mark.parametrize("device", DEVICES)
def test_some_wires_and_readout_noise(device):
    noisy = chains.with_gate_noise(qml.device(device, wires=3), None, flips=0.1)
    dense = chains.with_gate_noise(qml.device("default.mixed", wires=3), None, flips=0.1)
    for wires in [[0, 1, 2]] + [[2, 0]] * (device != "kst.symmetric"):
        qnodes = [sensor_on(each, lambda wires=wires: qml.probs(wires)) for each in (noisy, dense)]
        matrix = kst.classical_fisher(qnodes[0])(SIGNAL, DESIGN)
        assert matrix == pytest.approx(by_differences(qnodes[1], SIGNAL, DESIGN), rel=1e-5)


def test_the_basis_of_an_observable():
    qnode = sensor_on("default.mixed", lambda: qml.probs(op=qml.X(0) @ qml.Y(2)))
    matrix = kst.classical_fisher(qnode)(SIGNAL, DESIGN)
    assert matrix == pytest.approx(by_differences(qnode, SIGNAL, DESIGN), rel=1e-5)


@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_other_frameworks(framework, x64):
    fisher = kst.classical_fisher(sensor_on("default.mixed"))
    expected = qml.grad(lambda x: fisher(SIGNAL, x)[0, 1])(qml.numpy.array(DESIGN))
    if framework == "jax":
        jax = pytest.importorskip("jax")
        gradient = jax.grad(lambda x: fisher(SIGNAL, x)[0, 1])(jax.numpy.array(DESIGN))
    else:
        point = pytest.importorskip("torch").tensor(DESIGN, requires_grad=True)
        fisher(SIGNAL, point)[0, 1].backward()
        gradient = point.grad
    assert np.array(gradient.tolist()) == pytest.approx(expected, rel=1e-6)


def ghz_echo(device, qubits=3):
    @qml.qnode(qml.device(device))
    def qnode(phases, angle):
        qml.RY(angle, 0)
        for wire in range(1, qubits):
            qml.CNOT([0, wire])
        for wire in range(qubits):
            qml.RZ(phases[wire % len(phases)], wire)
        for wire in range(1, qubits):
            qml.CNOT([0, wire])
        qml.RY(-angle, 0)
        return qml.probs(range(qubits))

    return kst.classical_fisher(qnode)


@pytest.mark.parametrize("phase", [0.0, 1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("device", ["default.qubit", "default.mixed", "kst.chain"])
def test_a_dark_fringe_counts_by_its_limit(device, phase):
    assert ghz_echo(device)([phase], 1.0) == pytest.approx(9 * np.sin(1.0) ** 2, rel=1e-3)
    expected = np.sin(1.0) ** 2 * np.array([[4, 2], [2, 1]])
    assert ghz_echo(device)([phase, 0.0], 1.0) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("qubits", [17, 20, 50])
@pytest.mark.parametrize("phase", [0.0, np.pi])
def test_a_dark_fringe_of_many_qubits(qubits, phase):
    @qml.qnode(qml.device("kst.symmetric"))
    def ramsey(phase):
        for wire in range(qubits):
            qml.RY(phase, wire)
        return qml.probs(range(qubits))

    assert kst.classical_fisher(ramsey)(phase) == pytest.approx(qubits, rel=1e-6)


@pytest.mark.parametrize("device", ["default.mixed", "lightning.qubit"])
def test_outcomes_that_never_occur_leave_the_gradient_alone(device):
    def by_angle(angle):
        return ghz_echo(device)(np.array([0.2]), angle)[0, 0]

    slope = (by_angle(1 + 1e-5) - by_angle(1 - 1e-5)) / 2e-5
    assert qml.grad(by_angle)(qml.numpy.array(1.0)) == pytest.approx(slope, rel=1e-5)


def test_a_zero_without_a_limit_or_a_gradient_is_refused():
    @qml.qnode(qml.device("default.mixed"))
    def field(angles):
        qml.RX(angles[0], 0)
        qml.RY(angles[1], 0)
        return qml.probs(0)

    with pytest.raises(ValueError, match="depends on the direction"):
        kst.classical_fisher(field)([0.0, 0.0])
    with pytest.raises(ValueError, match="no gradient here: an outcome has the probability 0"):
        qml.grad(lambda angle: ghz_echo("default.mixed")(np.zeros(1), angle)[0, 0])(
            qml.numpy.array(1.0)
        )


def test_a_wide_ramsey_sequence_and_the_variance_of_its_noise():
    @qml.qnode(qml.device("kst.symmetric"))
    def ramsey(phase, variance):
        for wire in range(80):
            qml.Hadamard(wire)
            qml.RZ(phase, wire)
        kst.CollectiveDephasing(variance, range(80))
        for wire in range(80):
            qml.RX(np.pi / 2, wire)
        return qml.probs()

    assert kst.classical_fisher(ramsey)(0.1, 0.0) == pytest.approx(80, rel=1e-6)
    # The estimate is nearly normal, with the variance 1/N + v.
    assert kst.classical_fisher(ramsey)(0.0, 0.02) == pytest.approx(1 / 0.0325, rel=0.01)
    assert kst.classical_fisher(ramsey, 1)(0.0, 0.02) == pytest.approx(0.5 / 0.0325**2, rel=0.02)
    assert kst.classical_fisher(ramsey, 1)(0.0, 1.0) > 0


def test_refusals():
    with pytest.raises(ValueError, match=r"returns one qml\.probs"):
        kst.classical_fisher(sensor_on("default.mixed", qml.state))(SIGNAL, DESIGN)
    with pytest.raises(ValueError, match="classical_fisher needs the derivatives"):
        kst.classical_fisher(sensor_on("default.mixed", shots=10))
