"""What the device takes, and what it refuses."""

import numpy as np
import pennylane as qml
import pytest
from qnode.frameworks import frameworks
from reference.chains import cats, layered

import pennylane_kst as kst
from pennylane_kst._devices.chain import network

J = kst.collective_spin(range(3))


def node(circuit, device="kst.chain", wires=3, H=J, **options):
    def measured(*args):
        circuit(*args)
        return qml.krylov_qfi(H, order=None)

    return qml.QNode(measured, qml.device(device, wires=wires), **options)


def start(t):
    for wire in range(3):
        qml.RY(0.5 + wire, wire)
    qml.IsingXX(t, [0, 2])
    qml.DepolarizingChannel(0.05, 2)


def feedback(t):
    qml.cond(qml.measure(0, reset=True), qml.RX)(t, 1)


def coupled(*coefficients):
    with qml.QueuingManager.stop_recording():
        return qml.dot(coefficients, [qml.X(0) @ qml.X(1), qml.Z(1)])


CIRCUITS = {
    "template": lambda t: qml.StronglyEntanglingLayers(t * np.ones((2, 3, 3)), range(3)),
    "evolution": lambda t: qml.evolve(1e9 * kst.collective_spin(range(3), "x"), t / 1e9),
    "evolution that does not commute": lambda t: qml.evolve(coupled(0.4, 1.1), t),
    "Trotter": lambda t: qml.TrotterProduct(coupled(0.4, 1.1), t, n=2),
    "twist": lambda t: kst.Twist(t, range(3), axis="y"),
    "exponent": lambda t: qml.pow(qml.ISWAP([0, 1]), t),
    "product": lambda t: qml.prod(qml.RX(t, 0), qml.CZ([0, 1])),
    "measurement": lambda t: qml.measure(1),
    "feedback": feedback,
    "relaxation": lambda t: qml.ThermalRelaxationError(0.1, 5e-5, 7e-5, 1e-5 * t, 0),
    "density matrix": lambda t: qml.QubitDensityMatrix(np.array([[0.7, 0.3j], [-0.3j, 0.3]]), 0),
    "huge angle": lambda t: qml.RX(t + 2**20 * np.pi, 0),
    "idle": lambda t: (qml.Barrier(range(3)), qml.GlobalPhase(t), qml.Snapshot()),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_other_operations(name):
    def circuit(t):
        start(t)
        CIRCUITS[name](t)

    dense, ours = node(circuit, "default.mixed", None), qml.grad(node(circuit))
    slope = (dense(0.7 + 2**-14) - dense(0.7 - 2**-14)) * 2**13
    assert ours(qml.numpy.array(0.7)) == pytest.approx(slope, rel=1e-4)
    assert ours.forward == pytest.approx(dense(0.7), rel=1e-8)


def test_the_statistics_of_mid_circuit_bits():
    @qml.qnode(qml.device("kst.chain", wires=2))
    def bits(t):
        qml.RY(t, 0)
        first = qml.measure(0)
        qml.cond(first, qml.X)(1)
        second = qml.measure(1)
        return qml.expval(first), qml.var(first + second)

    one = np.sin(0.35) ** 2
    assert bits(0.7) == pytest.approx((one, 4 * one * (1 - one)))


def test_a_prepared_state():
    def circuit():
        qml.StatePrep(np.arange(8) * np.exp(1j * np.arange(8)), range(3), normalize=True)
        qml.PhaseDamping(0.2, 1)

    assert node(circuit)() == pytest.approx(node(circuit, "default.mixed")())


@pytest.mark.parametrize("on_device", [False, True])
def test_a_noise_model(on_device):
    model = qml.NoiseModel(
        {qml.noise.op_eq("CNOT"): lambda op, **_: qml.PhaseFlip(0.01, op.wires[1])}
    )
    probe = node(lambda: cats(range(30), noise=None), wires=30, H=kst.collective_spin(range(30)))
    if on_device:
        noisy = probe.update(device=qml.add_noise(probe.device, model))
    else:
        noisy = qml.add_noise(probe, model)
    assert noisy() == pytest.approx(900 * 0.98**58)


@pytest.mark.parametrize("method", ["best", "backprop", "parameter-shift", "finite-diff"])
def test_every_method_of_differentiation_agrees(method):
    t = qml.numpy.array(0.4)
    expected = qml.grad(node(start, "default.mixed"))(t)
    assert qml.grad(node(start, diff_method=method))(t) == pytest.approx(expected)


def test_the_slope_at_a_strength_of_zero():
    def circuit(p):
        cats(range(3), noise=None)
        for wire in range(3):
            qml.BitFlip(p, wire)

    probe = node(circuit)
    assert qml.grad(probe)(qml.numpy.array(0.0)) == pytest.approx((probe(1e-6) - 9) / 1e-6, 1e-4)


@pytest.mark.usefixtures("x64")
@frameworks
def test_a_matrix_H_has_a_gradient_by_a_part_that_is_zero(differentiate):
    def probe(device):
        @qml.qnode(qml.device(device, wires=3))
        def measured(t):
            start(0.4)
            M, X = (qml.math.convert_like(qml.matrix(op, range(3)).real, t) for op in (J, flip))
            return qml.krylov_qfi(M + t * X, order=None)

        return measured

    flip = qml.X(0)
    expected = (probe("default.mixed")(0.1) - probe("default.mixed")(-0.1)) / 0.2
    assert abs(expected) > 0.1
    assert differentiate(probe("kst.chain"), 0.0)[1] == pytest.approx(expected)


@pytest.mark.parametrize("unit", [0, 1e-12, 1e12])
def test_a_matrix_H_in_any_unit(unit):
    H = qml.matrix(J + 0.01 * qml.X(1))
    expected = unit**2 * node(start, "default.mixed", H=H)(0.4)
    assert node(start, H=unit * H)(0.4) == pytest.approx(expected, rel=1e-9, abs=0)


def test_broadcasting_and_quantum_fisher():
    angles = np.array([0.0, 0.4, 1.0])
    np.testing.assert_allclose(node(start)(angles), node(start, "default.mixed")(angles))
    ours, dense = (kst.quantum_fisher(node(start, d))(0.4) for d in ("kst.chain", "default.mixed"))
    np.testing.assert_allclose(ours, dense, rtol=1e-6)


def test_a_few_wires_of_a_circuit_that_is_too_entangled_elsewhere():
    @qml.qnode(qml.device("kst.chain"))
    def probe():
        qml.RY(0.3, "alone")
        layered(range(60), [(0.3, 0.4)] * 20)
        return qml.expval(qml.Z("alone"))

    assert probe() == pytest.approx(np.cos(0.3))


@pytest.mark.parametrize("shots", [None, 1000])
def test_too_entangled_a_circuit_is_refused_before_it_starts(shots, monkeypatch):
    monkeypatch.delattr(network, "_contracted")

    @qml.qnode(qml.device("kst.chain", wires=80), shots=shots)
    def probe():
        layered(range(80), [(0.3, 0.4)])
        layered(range(50, 78), [(0.3, 0.4)] * 20)
        return qml.expval(kst.collective_spin(range(80)))

    with pytest.raises(MemoryError, match=r"Between the wires 63 and 64 .* take fewer layers"):
        probe()


@pytest.mark.parametrize(
    ("circuit", "error", "message"),
    [
        (lambda: qml.PauliError("XYZ", 0.1, range(3)), qml.exceptions.DeviceError, "one or two"),
        (lambda: qml.QubitUnitary(2 * np.eye(2), 0), ValueError, "changes the norm"),
        (lambda: qml.RX(np.nan, 0), ValueError, r"RX on wires \[0\] must be finite"),
        (lambda: qml.QubitDensityMatrix(np.diag([2, -1]), 0), ValueError, "eigenvalue"),
        (lambda: qml.measure(0, postselect=1), ValueError, "Postselection is not allowed"),
        (lambda: qml.RX(0.1, 5), qml.exceptions.WireError, "not found on the device"),
    ],
)
def test_what_is_no_circuit_for_it(circuit, error, message):
    with pytest.raises(error, match=message):
        node(circuit)()


@pytest.mark.parametrize(
    ("measurement", "message"),
    [
        (lambda: qml.krylov_qfi(J), r"order 2 without shots.*order=None"),
        (qml.state, "gives krylov_qfi, expval, var, probs and density_matrix"),
        (lambda: qml.expval(qml.Hermitian(np.eye(128), range(7))), "sum of Pauli strings"),
    ],
)
def test_what_it_cannot_measure(measurement, message):
    with pytest.raises(qml.exceptions.DeviceError, match=message):
        qml.QNode(measurement, qml.device("kst.chain"))()


def test_a_strength_with_an_infinite_slope():
    @qml.qnode(qml.device("kst.chain"))
    def coherence(gamma):
        qml.Hadamard(0)
        qml.AmplitudeDamping(gamma, 0)
        return qml.expval(qml.X(0))

    assert qml.grad(coherence)(qml.numpy.array(1 - 1e-6)) == pytest.approx(-500)
    with pytest.raises(ValueError, match="no finite derivative"):
        qml.grad(coherence)(qml.numpy.array(1.0))


def test_tuples_as_wire_labels():
    def probe(wires):
        def circuit():
            qml.RY(0.4, wires[:1])
            qml.QFT(wires)
            qml.PhaseFlip(0.1, wires[:1])

        return node(circuit, wires=wires, H=kst.collective_spin(wires))()

    assert probe([(0, 0), (0, 1), (1, 0)]) == pytest.approx(probe([0, 1, 2]))


@pytest.mark.parametrize("option", [{"tolerance": 0}, {"max_bond": 0}, {"seed": -1}])
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        qml.device("kst.chain", **option)


@pytest.mark.parametrize("wires", [[2, 1], [1, 0], [1, 3, 0], ["b", "a"], [2, 0, 1]])
@pytest.mark.parametrize("shots", [None, 10])
def test_without_wires_the_bits_come_as_on_default_qubit(wires, shots):
    def first_flipped():
        qml.X(wires[0]), [qml.Z(wire) for wire in wires[1:]]
        return qml.probs()

    ours, theirs = (
        qml.QNode(first_flipped, qml.device(name), shots=shots)()
        for name in ("kst.chain", "default.qubit")
    )
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("name", ["kst.chain", "kst.symmetric"])
def test_the_global_seed(name):
    def samples(seed):
        np.random.seed(seed)  # noqa: NPY002
        device = qml.device(name, seed="global")
        return qml.QNode(lambda: (qml.H(0), qml.sample())[1], device, shots=60)().tolist()

    assert samples(1) == samples(1) != samples(2)


def test_a_noiseless_lattice_is_sent_to_a_state_vector():
    edges = [(k, k + 1) for k in range(20) if k % 5 < 4] + [(k, k + 5) for k in range(15)]

    @qml.qnode(qml.device("kst.chain"))
    def lattice():
        for edge in edges * 3:
            qml.IsingZZ(0.3, edge), qml.RX(0.4, edge[0])
        return qml.krylov_qfi(kst.collective_spin(range(20)), order=None)

    with pytest.raises(MemoryError, match=r"no noise, so use lightning\.qubit"):
        lattice()
