"""What the device takes and refuses, and its two operations on other devices."""

import math
from itertools import combinations
from unittest import mock

import jax
import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

import pennylane_kst as kst
from pennylane_kst._devices.symmetric import exact

WIRES = range(4)
H, JX = kst.collective_spin(WIRES), kst.collective_spin(WIRES, "x")


def each(gate, *numbers):
    for w in WIRES:
        gate(*numbers, wires=w)


def node(circuit, device="kst.symmetric", generator=H, **options):
    def measured(*args):
        each(qml.RY, 1.0)
        circuit(*args)
        return qml.krylov_qfi(generator)

    return qml.QNode(measured, qml.device(device, wires=4), **options)


def layered(t):
    for pair in combinations(WIRES, 2):
        qml.IsingZZ(t, pair)
    each(qml.RX, t)
    each(qml.AmplitudeDamping, 0.1)


def test_operations_that_commute_may_come_in_any_order():
    def shuffled():
        qml.RZ(0.3, 2)
        for w, pair in enumerate(combinations(WIRES, 2)):
            qml.IsingZZ(0.4, pair[::-1])
            qml.PhaseFlip(0.1, w) if w < 4 else qml.Barrier()
        for w in WIRES:
            qml.AmplitudeDamping(0.2, w)
            qml.RZ(0.3, w) if w != 2 else qml.Identity(w)
        for w in WIRES:
            for gate in [qml.RX, qml.DepolarizingChannel][:: (-1) ** w]:
                gate(0.3, w)

    assert node(shuffled)() == pytest.approx(node(shuffled, "default.mixed")())


@pytest.mark.parametrize("target", ["qnode", "decorated", "device"])
def test_a_noise_model(target):
    noise = {qml.noise.op_in([qml.RX, qml.RY]): qml.noise.partial_wires(qml.BitFlip, 0.05)}

    def result(name):
        qnode = node(layered, name)
        if target == "device":
            qnode = qml.QNode(qnode.func, qml.add_noise(qnode.device, qml.NoiseModel(noise)))
        else:
            qnode = qml.krylov_qfi(qnode) if target == "decorated" else qnode
            qnode = qml.add_noise(qnode, qml.NoiseModel(noise))
        gradient = qml.grad(qnode)
        return float(gradient(qml.numpy.array(0.4))), gradient.forward

    assert result("kst.symmetric") == pytest.approx(result("default.mixed"))
    assert result("kst.symmetric")[1] != pytest.approx(node(layered)(0.4), rel=0.01)


@pytest.mark.parametrize("method", ["best", "parameter-shift", "adjoint", "finite-diff"])
def test_every_copy_of_an_angle_has_its_gradient(method):
    def circuit(angles):
        layered(0.4)
        for w in WIRES:
            qml.RX(angles[w], w)

    angles = qml.numpy.full(4, 0.3)
    expected = qml.grad(node(circuit, "default.mixed"))(angles)
    if method == "adjoint":
        with pytest.raises(qml.exceptions.QuantumFunctionError, match="adjoint"):
            node(circuit, diff_method=method)
    else:
        assert qml.grad(node(circuit, diff_method=method))(angles) == pytest.approx(expected)


@pytest.mark.parametrize("order", [2, None])
def test_gradients_by_the_coefficients_of_operators(order):
    def value(c, device):
        G, generator = JX * c[0] + (H @ H) * c[1], H * c[2] + JX * c[0]

        def circuit():
            qml.evolve(G, 0.7)
            layered(0.4)
            return qml.krylov_qfi(generator, order=order)

        return qml.QNode(circuit, qml.device(device, wires=4))()

    c, steps = np.array([0.8, 0.5, 1.2]), 1e-5 * np.eye(3)
    slopes = [(value(c + h, "default.mixed") - value(c - h, "default.mixed")) / 2e-5 for h in steps]
    assert qml.grad(value)(qml.numpy.array(c), "kst.symmetric") == pytest.approx(slopes, rel=1e-6)


def test_all_results_of_a_call_come_from_one_simulation(monkeypatch):
    def measured(t):
        each(qml.RY, 1.0)
        layered(t)
        return qml.krylov_qfi([H, JX]), qml.var(H)

    ours, mixed = (qml.QNode(measured, qml.device(d)) for d in ("kst.symmetric", "default.mixed"))
    monkeypatch.setattr(exact, "ground_state", starts := mock.Mock(wraps=exact.ground_state))
    ours(0.3)
    assert starts.call_count == 1

    compiled = jax.jit(ours)
    for t in (0.3, 0.8):
        for found, right in zip(compiled(t), mixed(t), strict=True):
            np.testing.assert_allclose(found, right, atol=1e-4)


def test_broadcasting():
    angles = np.array([0.2, 0.5])
    assert node(layered)(angles) == pytest.approx([*map(node(layered, "default.mixed"), angles)])


def swapped():
    for w in WIRES:
        for gate in [qml.RX, qml.RZ][:: (-1) ** w]:
            gate(0.3, w)


def damped_pairs():
    for pair in combinations(WIRES, 2):
        qml.IsingZZ(0.3, pair)
        for w in pair:
            qml.AmplitudeDamping(0.1, w)


@pytest.mark.parametrize(
    ("circuit", "culprit"),
    [
        (lambda: qml.CNOT([0, 1]), r"CNOT on wires \[0, 1\]"),
        (lambda: qml.RX(0.3, 2), r"RX on wires \[2\].*missing"),
        (lambda: [qml.RX(0.1 * w, w) for w in WIRES], r"RX on wires \[0\].*other parameters"),
        (swapped, r"RX on wires \[0\].*wire 1 has RZ"),
        (damped_pairs, "IsingZZ.*AmplitudeDamping"),
        (lambda: [qml.IsingZZ(0.3, [w, (w + 1) % 4]) for w in WIRES], r"IsingZZ.*\[0, 2\]"),
        (lambda: [qml.IsingXY(0.3, pair) for pair in combinations(WIRES, 2)], "IsingXY"),
        (lambda: kst.Twist(0.3, range(3)), r"Twist on wires \[0, 1, 2\]"),
        (lambda: qml.evolve(H + 0.1 * qml.Z(0), 1.0), "Evolution.*differ between the wires"),
        (lambda: qml.evolve(H + qml.X(0), 1.0), "Evolution.*not a polynomial"),
        (lambda: kst.SymmetricState(np.ones(5), WIRES), "SymmetricState.*at the start"),
        (lambda: [qml.measure(w) for w in WIRES], "MidMeasure"),
        (lambda: each(qml.DepolarizingChannel, 0.9), "DepolarizingChannel"),
        (lambda: [qml.PauliError("XYXX"[w], 0.1, w) for w in WIRES], "PauliError"),
        (lambda: [qml.PauliRot(0.1, "XYXX"[w], w) for w in WIRES], "PauliRot"),
    ],
)
def test_what_breaks_the_symmetry_is_named(circuit, culprit):
    with pytest.raises(DeviceError, match=f"cannot run {culprit}.*Use default.mixed"):
        node(circuit)()


def test_angles_that_differ_are_refused_under_jit():
    compiled = jax.jit(node(lambda angles: [qml.RX(angles[w], w) for w in WIRES]))
    assert compiled(jax.numpy.ones(4)) == pytest.approx(node(each)(qml.RX, 1.0), rel=1e-5)
    with pytest.raises(Exception, match="differ between the wires"):
        compiled(jax.numpy.arange(4.0)).block_until_ready()


@pytest.mark.parametrize("generator", [H - qml.Z(0), qml.Z(0), H.matrix()])
def test_a_generator_must_be_symmetric_too(generator):
    with pytest.raises(DeviceError, match="cannot run the H of krylov_qfi"):
        node(layered, generator=generator)(0.3)


def test_with_shots_the_gradient_is_refused_but_a_search_needs_none():
    sampled = node(layered, shots=6000)
    with pytest.raises(ValueError, match="no gradient with shots"):
        qml.grad(sampled)(qml.numpy.array(0.4))
    assert kst.optimize_probe(sampled, 0.4, steps=2, seed=0).error is None


@pytest.mark.parametrize("options", [{"diff_method": "parameter-shift"}, {"shots": 100}])
def test_a_shift_that_breaks_the_symmetry_is_blamed(options):
    @qml.qnode(qml.device("kst.symmetric"), **options)
    def mean(angle):
        each(qml.RY, angle)
        return qml.expval(H)

    with pytest.raises(DeviceError, match="one gate is shifted at a time"):
        qml.grad(mean)(qml.numpy.array(0.4))


def test_the_limit_is_refused_at_once():
    for wires in (201, range(201), 10**9):
        with pytest.raises(MemoryError, match="200 qubits"):
            qml.device("kst.symmetric", wires=wires)


@pytest.mark.parametrize("axis", "xyz")
def test_a_twist_is_its_gates(axis):
    J = kst.collective_spin(WIRES, axis).matrix()
    assert qml.matrix(kst.Twist(0.7, WIRES, axis)) == pytest.approx(expm(-0.7j * J @ J))


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("parts", [[1, 0], [1, 1j]])
def test_a_symmetric_state_is_its_gates(n, parts):
    amplitudes = np.random.default_rng(n).normal(size=(n + 1, 2)) @ parts
    amplitudes[2:4] = 0
    op, ones = kst.SymmetricState(amplitudes, range(n)), [i.bit_count() for i in range(2**n)]
    psi = np.array([amplitudes[k] / math.comb(n, k) ** 0.5 for k in ones])
    psi /= np.linalg.norm(psi)
    assert op.state_vector().ravel() == pytest.approx(psi)
    gates = qml.tape.QuantumScript(op.decomposition())
    assert qml.matrix(gates, wire_order=range(n))[:, 0] == pytest.approx(psi)


@pytest.mark.parametrize(
    ("device", "shots"),
    [
        ("default.qubit", None),
        ("default.mixed", None),
        ("lightning.qubit", None),
        ("lightning.qubit", 10**5),
    ],
)
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning:autograd.numpy.numpy_wrapper")
def test_the_same_qnode_runs_elsewhere(device, shots):
    def circuit(p):
        kst.SymmetricState(p[:3], range(2))
        kst.Twist(p[3], range(2), "x")
        return qml.krylov_qfi(kst.collective_spin(range(2)), order=1)

    p, seed = qml.numpy.array([0.5, -0.7, 0.3, 0.6]), {"seed": 0} if shots else {}
    there = qml.grad(qml.QNode(circuit, qml.device(device, wires=2, **seed), shots=shots))
    here = qml.grad(qml.QNode(circuit, qml.device("kst.symmetric")))
    assert there(p) == pytest.approx(here(p), abs=0.15 if shots else 1e-5)
    assert there.forward == pytest.approx(here.forward, abs=0.1 if shots else 1e-9)


def test_gates_refuse_the_gradient_that_their_angles_would_lose():
    def circuit(amplitudes):
        kst.SymmetricState.compute_decomposition(amplitudes, qml.wires.Wires([0, 1]))
        return qml.expval(qml.X(0))

    with np.errstate(all="ignore"), pytest.raises(ValueError, match="last two amplitudes"):
        qml.grad(qml.QNode(circuit, qml.device("default.qubit")))(qml.numpy.array([1.0, 0, 0]))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: kst.Twist(0.1, WIRES, "w"), "axis must be"),
        (lambda: kst.SymmetricState([1, 1], WIRES), "takes 5 amplitudes"),
        (lambda: kst.SymmetricState([0, 0], 0), "cannot all be 0"),
        (lambda: node(each)(qml.RX, np.nan), "must be finite"),
        (lambda: node(each)(qml.QubitUnitary, np.diag([1, 0.5])), "changes the norm"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
