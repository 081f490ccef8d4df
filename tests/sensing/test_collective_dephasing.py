"""`kst.CollectiveDephasing`, and the laws and echoes of `kst.symmetric` without shots."""

import numpy as np
import pennylane as qml
import pytest
from scipy import linalg, stats

import pennylane_kst as kst

DEVICES = "kst.symmetric", "default.mixed"


def twisted(angles, wires):
    for wire in wires:
        qml.RY(1.1, wire)
    kst.Twist(angles[0], wires)
    for wire in wires:
        qml.RX(angles[1], wire)
        qml.AmplitudeDamping(0.05, wire)


def dephased(device, measure, axis="z", qubits=3, **options):
    @qml.qnode(qml.device(device, wires=qubits), **options)
    def qnode(x):
        twisted(x, range(qubits))
        kst.CollectiveDephasing(x[2], range(qubits), axis)
        return measure()

    return qnode


def qfi():
    return qml.krylov_qfi(kst.collective_spin(range(3), "y"), order=None)


def differences(function, x, step=1e-6):
    return np.array([function(x + s) - function(x - s) for s in step * np.eye(len(x))]) / (2 * step)


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("variance", [0.0, 1e-9, 0.3, 1.0, 50.0])
def test_it_is_the_mean_over_a_normal_angle(variance, axis):
    state = dephased("default.mixed", qml.state, axis)
    levels, basis = linalg.eigh(qml.matrix(kst.collective_spin(range(3), axis)))
    plain = qml.QNode(lambda: (twisted([0.4, 0.7], range(3)), qml.state())[1], state.device)()
    damped = (
        basis.conj().T @ plain @ basis * np.exp(-variance * (levels[:, None] - levels) ** 2 / 2)
    )
    expected = basis @ damped @ basis.conj().T
    assert state([0.4, 0.7, variance]) == pytest.approx(expected, abs=1e-12)
    value = dephased("kst.symmetric", qfi, axis)([0.4, 0.7, variance])
    assert value == pytest.approx(kst.qfi(expected, kst.collective_spin(range(3), "y")), abs=1e-9)


@pytest.mark.parametrize("variance", [0.3, 1.0])
@pytest.mark.parametrize("framework", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("device", DEVICES)
def test_its_gradient(device, framework, variance, x64):
    x, qnode = np.array([0.4, 0.7, variance]), dephased(device, qfi, "x")
    if framework == "autograd":
        gradient = qml.grad(qnode)(qml.numpy.array(x))
    elif framework == "jax":
        jax = pytest.importorskip("jax")
        gradient = jax.grad(qnode)(jax.numpy.array(x))
    else:
        point = pytest.importorskip("torch").tensor(x, requires_grad=True)
        qnode(point).backward()
        gradient = point.grad
    assert np.array(gradient.tolist()) == pytest.approx(differences(qnode, x), abs=1e-6)


@pytest.mark.parametrize("device", DEVICES)
def test_its_slope_at_no_variance(device):
    x, qnode = np.array([0.4, 0.7, 0.0]), dephased(device, qfi)
    slope = (qnode(x + np.array([0, 0, 1e-7])) - qnode(x)) / 1e-7
    assert qml.grad(qnode)(qml.numpy.array(x))[2] == pytest.approx(slope, rel=1e-3)


def optimum(qubits, variance):
    @qml.qnode(qml.device("kst.symmetric"))
    def probe(amplitudes):
        kst.SymmetricState(amplitudes, range(qubits))
        kst.CollectiveDephasing(variance, range(qubits))
        return qml.krylov_qfi(kst.collective_spin(range(qubits)), order=None)

    return probe


def test_a_wide_ghz_state():
    value = optimum(100, 1e-4)([1, *[0] * 99, 1])
    assert value == pytest.approx(100**2 * np.exp(-1), rel=1e-10)


@pytest.mark.parametrize(
    ("qubits", "most", "error"),
    [
        (4, 1.438107, 0.543440),
        (12, 1.883793, 0.277384),
        (26, 1.994858, 0.150065),
        (64, 2.031046, 0.069193),
    ],
)
def test_the_best_probe_for_a_prior(qubits, most, error):
    start = np.sin(np.pi * np.arange(1, qubits + 2) / (qubits + 2))
    value = kst.optimize_probe(optimum(qubits, 0.49), start, steps=500).value
    assert value == pytest.approx(most, abs=2e-6)
    assert np.sqrt(1 - 0.49 * value) == pytest.approx(error, rel=1e-4)
    assert value < 1 / (0.49 + qubits**-2)


@pytest.mark.parametrize("wires", [[0, 1, 2], [2, 0], [1]], ids=str)
def test_the_probabilities_of_bit_strings(wires):
    x, weights = np.array([0.4, 0.7, 0.2]), np.arange(2 ** len(wires)) ** 2
    ours, dense = (dephased(device, lambda: qml.probs(wires)) for device in DEVICES)
    assert ours(x) == pytest.approx(dense(x), abs=1e-12)
    gradient = qml.grad(lambda x: ours(x) @ weights)(qml.numpy.array(x))
    assert gradient == pytest.approx(differences(dense, x) @ weights, abs=1e-7)


@pytest.mark.parametrize(
    ("axis", "chance"), [("z", np.sin(0.4) ** 2), ("x", (1 - np.sin(0.8)) / 2)]
)
def test_the_law_of_the_number_of_ones(axis, chance):
    @qml.qnode(qml.device("kst.symmetric"))
    def qnode(angle):
        for wire in range(60):
            qml.RY(angle, wire)
        return qml.probs(op=kst.collective_spin(range(60), axis))

    assert qnode(0.8) == pytest.approx(stats.binom.pmf(range(61), 60, chance), abs=1e-12)


@pytest.mark.parametrize("phases", [None, [0.0]])
def test_an_exact_echo_with_a_decoder(phases):
    def echo_on(device):
        @qml.qnode(qml.device(device, wires=3))
        def qnode(x):
            twisted(x, range(3))
            kst.CollectiveDephasing(0.1, range(3))
            echo = kst.Echo(phases, lambda: twisted(x[2:], range(3)))
            return qml.krylov_qfi(kst.collective_spin(range(3)), settings=echo)

        return qnode

    x, (ours, dense) = np.array([0.4, 0.7, -0.3, 1.2]), map(echo_on, DEVICES)
    assert ours(x) == pytest.approx(dense(x), rel=1e-8)
    assert qml.grad(ours)(qml.numpy.array(x)) == pytest.approx(differences(ours, x, 1e-5), abs=1e-5)


def test_with_shots_and_in_a_checkpoint(tmp_path):
    qnode = qml.set_shots(optimum(30, 1e-3), 20_000)
    data = kst.collect(qnode, checkpoint=tmp_path / "run")([1, *[0] * 29, 1])
    exact = 900 * np.exp(-0.9)
    assert (
        0.8 * exact < kst.certify(data, kst.collective_spin(range(30))).lower_bound < 1.03 * exact
    )


def test_refusals():
    for variance in -0.1, np.nan, [0.1, 0.2]:
        with pytest.raises(ValueError, match="variance must be one finite number"):
            kst.CollectiveDephasing(variance, range(2))
    with pytest.raises(ValueError, match="axis must be"):
        kst.CollectiveDephasing(0.1, range(2), "w")

    def partly(qubits):
        twisted([0.1, 0.2], range(qubits))
        kst.CollectiveDephasing(0.1, range(qubits - 1))
        return qml.expval(qml.sum(*map(qml.Z, range(qubits))))

    for device, qubits in ("kst.symmetric", 3), ("kst.chain", 14):
        with pytest.raises(qml.exceptions.DeviceError, match="cannot run CollectiveDephasing"):
            qml.QNode(partly, qml.device(device))(qubits)
