"""Random noisy circuits, with their gradients, against dense matrices."""

import os
import random

import numpy as np
import pennylane as qml
import pytest
from devices.dense import as_one_state
from qnode.frameworks import FRAMEWORKS
from scipy.stats import unitary_group

import pennylane_kst as kst
from pennylane_kst._devices.chain import fisher

pytestmark = pytest.mark.usefixtures("x64")

CASES = int(os.environ.get("KST_CASES", "16"))
UNITARY = unitary_group.rvs(4, random_state=0)
LABELS = ["a", 7, "c", 0, "e", -3, "g", 2]


def strength(t):
    return 0.02 + 0.1 * t**2


ON_ONE = [
    qml.RX,
    qml.RY,
    qml.RZ,
    lambda t, w: qml.H(w),
    lambda t, w: qml.Rot(t, 0.4, -2 * t, w),
    lambda t, w: qml.adjoint(qml.RY(t, w)),
    lambda t, w: qml.QubitUnitary(qml.RY.compute_matrix(t), w),
    lambda t, w: qml.PhaseFlip(strength(t), w),
    lambda t, w: qml.AmplitudeDamping(strength(t), w),
    lambda t, w: qml.DepolarizingChannel(strength(t), w),
    lambda t, w: qml.GeneralizedAmplitudeDamping(strength(t), 0.3, w),
]
ON_TWO = [
    qml.IsingZZ,
    qml.IsingXY,
    qml.CRX,
    qml.SingleExcitation,
    lambda t, w: qml.CNOT(w),
    lambda t, w: qml.CZ(w),
    lambda t, w: qml.SWAP(w),
    lambda t, w: qml.QubitUnitary(UNITARY, w),
    lambda t, w: qml.ctrl(qml.RY(t, w[:1]), w[1:], control_values=[0]),
    lambda t, w: qml.PauliError("XY", strength(t), w),
    lambda t, w: qml.QubitChannel([0.96 * np.eye(4), 0.28 * UNITARY], w),
]
ON_THREE = [
    lambda t, w: qml.Toffoli(w),
    lambda t, w: qml.PauliRot(t, "XYZ", w),
    lambda t, w: qml.QFT(w),
]


def random_case(seed, qubits=None):
    """A circuit and an H of four parameters. Some of those are 0 or π."""
    rng = random.Random(seed)
    wires = rng.sample(LABELS, qubits or 3 + seed % 4)
    sizes = rng.choices([1, 2, 3], [8, 5, 1], k=4 * len(wires))
    gates = [
        (rng.choice([ON_ONE, ON_TWO, ON_THREE][k - 1]), rng.randrange(3), rng.sample(wires, k))
        for k in sizes
    ]
    tilts = [rng.uniform(0.3, 2.8) for _ in wires]
    words = [{w: rng.choice("XYZ") for w in rng.sample(wires, k)} for k in (1, 1, 1, 2, 3)]
    paulis = [qml.prod(*(getattr(qml, p)([w]) for w, p in word.items())) for word in words]
    x = np.array([rng.choice([0, np.pi, *[rng.uniform(-1, 1)] * 3]) for _ in range(4)], float)

    def circuit(x):
        for wire, tilt in zip(wires, tilts, strict=True):
            qml.RY(tilt, [wire])
            qml.DepolarizingChannel(0.02, [wire])
        for gate, k, on in gates:
            gate(x[k] / 2 if gate in ON_ONE[7:] + ON_TWO[9:] else x[k], on)
        with qml.QueuingManager.stop_recording():
            return qml.dot([x[3], 0.5, -0.8, 0.3, x[0] + 0.2], paulis)

    return wires, circuit, x


def on_both(wires, function, **options):
    chain = qml.device("kst.chain", wires=wires, **options)
    return qml.QNode(function, chain), qml.QNode(function, qml.device("default.mixed", wires=wires))


def differences(function, x):
    steps = 1e-5 * np.eye(len(x))
    return np.array([(function(x + step) - function(x - step)) / 2e-5 for step in steps])


@pytest.mark.parametrize("seed", range(CASES))
def test_the_qfi_and_its_gradient(seed):
    wires, circuit, x = random_case(seed, qubits=8 if seed == 4 else None)
    ours, dense = on_both(wires, lambda x: qml.krylov_qfi(circuit(x), order=None))
    value, gradient = [*FRAMEWORKS.values()][seed % len(FRAMEWORKS)](ours, x)
    assert value == pytest.approx(dense(x), rel=1e-9)
    np.testing.assert_allclose(gradient, differences(as_one_state(dense), x), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(100, 100 + CASES // 2))
def test_the_sweeps_come_close_from_below(seed, monkeypatch):
    """So few qubits would be diagonalized."""
    monkeypatch.setattr(fisher, "_ALWAYS_DENSE", 0)
    monkeypatch.setattr(fisher, "_WIDEST_DENSE", 0)
    wires, circuit, x = random_case(seed)
    ours, dense = on_both(wires, lambda x: qml.krylov_qfi(circuit(x), order=None))
    value, gradient = FRAMEWORKS["autograd"](ours, x)
    known = dense(x)
    assert 0.998 * known < value <= known * (1 + 1e-10)
    expected = differences(as_one_state(dense), x)
    assert np.linalg.norm(gradient - expected) < 0.02 * np.linalg.norm(expected)


MEASUREMENTS = {
    "expval": lambda H, w: qml.expval(H),
    "var": lambda H, w: qml.var(H),
    "expval of a matrix": lambda H, w: qml.expval(qml.Hermitian(UNITARY + UNITARY.conj().T, w[:2])),
    "var of a projector": lambda H, w: qml.var(qml.Projector([1, 0], w[1:3])),
    "probs": lambda H, w: qml.probs(wires=[w[2], w[0]]),
    "all probs": lambda H, w: qml.probs(),
    "probs in a basis": lambda H, w: qml.probs(op=qml.Y([w[1]]) @ qml.X([w[0]])),
    "density_matrix": lambda H, w: qml.density_matrix([w[2], w[0]]),
    "reduced QFI": lambda H, w: qml.krylov_qfi(kst.collective_spin(w[1:]), None, wires=w[1:]),
    "matrix H": lambda H, w: qml.krylov_qfi(UNITARY + UNITARY.conj().T, None, wires=w[2:0:-1]),
    "QFI matrix": lambda H, w: qml.krylov_qfi([H, kst.collective_spin(w, "y")], None),
}


@pytest.mark.parametrize(("seed", "name"), [*enumerate(MEASUREMENTS)])
def test_each_measurement_and_its_gradient(seed, name):
    wires, circuit, x = random_case(200 + seed, qubits=4)
    ours, dense = on_both(wires, lambda x: MEASUREMENTS[name](circuit(x), wires))
    expected = dense(x)
    np.testing.assert_allclose(ours(x), expected, atol=1e-9)

    def number(node):
        weights = np.random.default_rng(0).normal(size=np.shape(expected))

        def function(x):
            result = node(x)
            mixed = qml.math.real(result) + qml.math.imag(result + 0j)
            return qml.math.sum(mixed * qml.math.convert_like(weights, mixed))

        return function

    gradient = [*FRAMEWORKS.values()][seed % len(FRAMEWORKS)](number(ours), x)[1]
    np.testing.assert_allclose(gradient, differences(number(as_one_state(dense)), x), atol=1e-6)


@pytest.mark.parametrize("wires", [None, [1, 2, 3]])
def test_a_matrix_and_a_subsystem_by_sweeps(wires, monkeypatch):
    monkeypatch.setattr(fisher, "_ALWAYS_DENSE", 0)

    def probe(x):
        qml.BasicEntanglerLayers(qml.math.stack([x, -x]), range(5))
        for wire in range(5):
            qml.AmplitudeDamping(0.1, wire)
        Hs = [qml.dot([x[0], 1.0], [P(1), P(2) @ P(3)]) for P in (qml.X, qml.Z)]
        return qml.krylov_qfi(Hs, None, wires=wires)

    monkeypatch.setattr(fisher, "_WIDEST_DENSE", 0)
    ours, dense = on_both(5, probe, tolerance=1e-5)
    x = qml.numpy.linspace(0.3, 1.2, 5)
    np.testing.assert_allclose(ours(x), dense(x), rtol=2e-4)
    np.testing.assert_allclose(qml.jacobian(ours)(x), qml.jacobian(dense)(x), atol=3e-3)
