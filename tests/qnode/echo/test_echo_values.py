"""The echo in a QNode, against closed forms and plain NumPy."""

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from qnode.echo.echoes import J3, cat, measuring, node
from qnode.plugins import DEVICES
from qnode.probes import value_and_slope
from scipy.linalg import expm

import pennylane_kst as kst


def classical_fisher(rho, H, decoder, phases):
    found = []
    for phase in phases:
        turn = decoder @ expm(-1j * phase * H)
        chances = np.diag(turn @ rho @ turn.conj().T).real
        slopes = np.diag(turn @ (-1j * (H @ rho - rho @ H)) @ turn.conj().T).real
        found.append(np.sum(slopes**2 / chances))
    return np.array(found)


def noisy_gates(channels=True):
    qml.RY(0.9, 0)
    qml.RX(0.4, 1)
    qml.CNOT([0, 1])
    qml.IsingXY(0.7, [1, 2])
    qml.T(2)
    for wire in range(3 * channels):
        qml.AmplitudeDamping(0.05 + 0.03 * wire, wire)
        qml.DepolarizingChannel(0.03, wire)


def noisy_state():
    return qml.QNode(
        lambda: (noisy_gates(), qml.density_matrix(range(3)))[1], qml.device("default.mixed")
    )()


GENERATORS = {
    "J_z": J3,
    "uneven": 0.5 * qml.Z(0) + 0.5 / np.sqrt(2) * qml.X(1) - 0.3 * qml.Y(2) + 3 * qml.I(0),
    "tilted": qml.dot([0.3, 0.4, 0.5, 0.5], [qml.X(0), qml.Z(0), qml.Z(1), qml.Y(2)]),
    "coupled": 0.5 * qml.Z(0) @ qml.Z(1) + 0.25 * qml.X(0) @ qml.Y(1) @ qml.Z(2),
    "not commuting": 0.5 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.X(1) + 0.5 * qml.Z(2),
    "Hermitian": qml.Hermitian(
        np.array([[1, 0.3j, 0, 0], [-0.3j, 0, 0.2, 0], [0, 0.2, 0, 0], [0, 0, 0, -1]]), [2, 0]
    ),
    "matrix": np.diag([0.0, 1, 1, 2, 0.5, 0, 1.5, 2]),
    "matrix of J_x": qml.matrix(kst.collective_spin(range(3), "x")),
}


@pytest.mark.parametrize("name", GENERATORS)
def test_without_shots_it_is_the_classical_fisher_information_of_the_best_given_phase(name):
    H, phases = GENERATORS[name], [0.3, -1.1, 0.8]
    dense = H if isinstance(H, np.ndarray) else qml.matrix(H, wire_order=range(3))
    inverse = qml.matrix(noisy_gates, wire_order=range(3))(False).conj().T
    expected = classical_fisher(noisy_state(), dense, inverse, phases)
    for given, best in ((phases, expected.max()), (phases[:1], expected[0])):
        qnode = node(noisy_gates, H, "default.mixed", settings=kst.Echo(given))
        assert qnode() == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(("name", "reach"), [("J_z", np.pi), ("uneven", 1.03 * np.pi)])
@pytest.mark.parametrize("device", ["default.mixed", "kst.chain"])
def test_without_phases_the_best_one_is_found(name, reach, device):
    def decoder():
        qml.CNOT([0, 1])
        qml.Rot(0.3, 1.2, 0.5, 0)
        qml.Hadamard(2)

    H, U = GENERATORS[name], qml.matrix(decoder, wire_order=range(3))()
    phases = np.linspace(-reach, reach, 3000)
    expected = classical_fisher(noisy_state(), qml.matrix(H, wire_order=range(3)), U, phases).max()
    value = node(noisy_gates, H, device, settings=kst.Echo(decoder=decoder))()
    assert value == pytest.approx(expected, rel=2e-5)
    assert value < kst.qfi(noisy_state(), H)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_echo_of_a_pure_state_attains_its_qfi_in_any_unit(unit):
    value, slope = value_and_slope(node(cat, unit * J3), 0.9)
    assert value == pytest.approx(unit**2 * 9 * np.sin(0.9) ** 2, rel=1e-5)
    assert slope == pytest.approx(unit**2 * 9 * np.sin(1.8), rel=1e-5)
    sampled = node(cat, unit * J3, shots=200_000)(0.9)
    assert sampled == pytest.approx(value, rel=0.15, abs=0)
    assert kst.certify(kst.collect(node(cat, unit * J3, shots=20_000))(1.5)).entanglement_depth == 3


@pytest.mark.parametrize("shots", [None, 200_000])
def test_a_state_without_sensitivity_gives_zero(shots):
    value, slope = value_and_slope(node(cat, shots=shots), 0.0)
    assert (value, slope) == pytest.approx((0, 0), abs=1e-9)


OWN = "default.qubit", "default.mixed", "lightning.qubit", "kst.chain"


@pytest.mark.usefixtures("seeded_plugins")
@pytest.mark.parametrize("name", [*OWN, *DEVICES])
def test_every_device(name):
    device = qml.device(name, wires=3, seed=1) if name in OWN else DEVICES[name](3)
    if not name.startswith("qiskit"):
        exact = value_and_slope(node(cat, device=device), 1.2)
        assert exact == pytest.approx((9 * np.sin(1.2) ** 2, 9 * np.sin(2.4)), rel=0.005)
    qnode = node(cat, device=device, shots=30_000)
    value, slope = value_and_slope(qnode, 0.9)
    assert 0.7 < value / (9 * np.sin(0.9) ** 2) < 1.15
    assert slope == pytest.approx(9 * np.sin(1.8), rel=0.2)
    assert kst.certify(kst.collect(qnode)(1.2)).entanglement_depth == 3


@pytest.mark.parametrize("shots", [None, 300_000])
@pytest.mark.parametrize("how", ["autograd", "jax", "jit", "torch"])
def test_the_gradient_reaches_a_decoder_in_every_framework(how, shots):
    def measured(x):
        qml.RY(x[0], 0)
        echo = kst.Echo([1.3, 1.8], lambda: qml.RY(x[1], 0))
        return qml.krylov_qfi(qml.Z(0) / 2, settings=echo)

    def expected(x):
        def height(phase):
            return np.cos(x[0]) * np.cos(x[1]) - np.sin(x[0]) * np.sin(x[1]) * np.cos(phase)

        if shots:
            return ((np.arccos(height(1.3)) - np.arccos(height(1.8))) / 0.5) ** 2
        return max((np.prod(np.sin(x)) * np.sin(t)) ** 2 / (1 - height(t) ** 2) for t in (1.3, 1.8))

    qnode, x = (
        qml.QNode(measured, qml.device("default.qubit", seed=2), shots=shots),
        np.array([1.1, 0.8]),
    )
    if how == "autograd":
        value, gradient = value_and_slope(qnode, x)
    elif how == "torch":
        (value := qnode(tensor := torch.tensor(x, requires_grad=True))).backward()
        value, gradient = value.detach(), tensor.grad
    else:
        both = jax.value_and_grad(qnode)
        value, gradient = (jax.jit(both) if how == "jit" else both)(jax.numpy.array(x))
    slopes = [(expected(x + 1e-6 * e) - expected(x - 1e-6 * e)) / 2e-6 for e in np.eye(2)]
    assert [value, *gradient] == pytest.approx([expected(x), *slopes], abs=0.04 if shots else 1e-5)


def pairs_of_cats(theta, qubits=20):
    for q in range(0, qubits, 2):
        qml.RY(theta, q)
        qml.CNOT([q, q + 1])


@pytest.mark.parametrize("how", ["autograd", "jit"])
def test_a_wide_probe_has_a_gradient(how):
    device = qml.device("kst.chain", wires=14, seed=1)
    qnode = node(lambda x: pairs_of_cats(x, 14), kst.collective_spin(range(14)), device, 100_000)
    if how == "jit":
        value, slope = jax.jit(jax.value_and_grad(qnode))(jax.numpy.array(0.9))
    else:
        value, slope = value_and_slope(qnode, 0.9)
    assert 0.8 < value / (28 * np.sin(0.9) ** 2) < 1.05
    assert slope == pytest.approx(28 * np.sin(1.8), rel=0.4 if how == "jit" else 0.25)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_a_wide_probe_on_devices_that_store_their_bits_by_column(device):
    device = qml.device(device, wires=14, seed=1)
    qnode = node(lambda x: pairs_of_cats(x, 14), kst.collective_spin(range(14)), device, 100_000)
    assert 0.8 < qnode(0.9) / (28 * np.sin(0.9) ** 2) < 1.05


@pytest.mark.parametrize("phases", [None, [1.45, 1.7]])
def test_a_wide_signal_need_not_be_in_the_number_of_ones(phases):
    def spread():
        for wire in range(16):
            qml.Hadamard(wire)

    def staggered():
        spread()
        for wire in range(0, 16, 2):
            qml.X(wire)

    H, echo = kst.collective_spin(range(16)), kst.Echo(phases, staggered)
    qnode = node(spread, H, "kst.chain", 200_000, echo)
    assert np.mean([qnode() for _ in range(3)]) == pytest.approx(16, rel=0.15)


def damped_pair():
    qml.RY(2.4, 0)
    qml.CNOT([0, 1])
    qml.AmplitudeDamping(0.35, 0)
    qml.AmplitudeDamping(0.35, 1)


@pytest.mark.parametrize("shots", [None, 100_000])
def test_a_trained_decoder_nears_the_qfi_where_the_echo_falls_short(shots):
    H, device = kst.collective_spin(range(2)), qml.device("default.mixed", seed=1)
    state = qml.QNode(lambda: (damped_pair(), qml.density_matrix([0, 1]))[1], device)()

    def measured(angles):
        def decoder():
            qml.CNOT([0, 1])
            for wire, (a, b) in enumerate(angles):
                qml.RZ(a, wire)
                qml.RY(b, wire)

        damped_pair()
        return qml.krylov_qfi(H, settings=kst.Echo(decoder=decoder))

    qfi, start = kst.qfi(state, H), np.array([[0.3, 0.4], [0.2, 0.9]])
    assert node(damped_pair, H, device)() < 0.5 * qfi
    best = kst.optimize_probe(
        qml.QNode(measured, device, shots=shots), start, steps=25, stepsize=0.2
    )
    assert 0.95 * qfi < qml.QNode(measured, device)(best.params) <= qfi


def test_the_budget_is_kept_and_counted_beforehand():
    qnode = node(cat, shots=20_000)
    cost = kst.workload(qnode)(0.9)
    with qml.Tracker(qnode.device) as tracker:
        qml.grad(qnode)(qml.numpy.array(0.9))
    assert 19_980 < cost.shots <= 20_000
    assert tracker.totals["shots"] == cost.shots + cost.gradient_shots
    assert tracker.totals["executions"] == cost.circuits + cost.gradient_circuits
    assert cost.gradient_circuits == 2 * 2 * 2


def test_drawing_and_counting_run_nothing():
    qnode = qml.krylov_qfi(node(cat, shots=20_000))
    with qml.Tracker(qnode.device) as tracker:
        assert "||" in qml.draw(qnode)(0.9)
        kst.workload(qnode)(0.9)
    assert not tracker.totals


@pytest.mark.parametrize("device", ["default.mixed", "kst.chain"])
def test_beside_other_measurements_and_broadcast(device):
    @qml.qnode(qml.device(device, wires=3))
    def qnode(theta):
        cat(theta)
        return qml.expval(qml.Z(0)), qml.krylov_qfi(J3, settings="echo"), qml.krylov_qfi(J3, None)

    angles = np.array([0.5, 1.1])
    qfi = 9 * np.sin(angles) ** 2
    assert np.array(qnode(angles)) == pytest.approx(np.array([np.cos(angles), qfi, qfi]), rel=1e-5)


def test_the_decoder_follows_a_map_of_the_wires_and_may_take_fresh_ones():
    def decoder():
        qml.Hadamard("a")
        qml.SWAP(["a", "fresh"])

    qnode = node(lambda: qml.Hadamard("a"), qml.Z("a") / 2, settings=kst.Echo(decoder=decoder))
    mapped = qml.map_wires(qnode, {"a": 7})
    assert mapped() == pytest.approx(1, rel=1e-5)
    scan = kst.collect(qml.set_shots(mapped, 50_000))()
    assert scan.qubits == 1
    assert 0.85 < kst.certify(scan, qml.Z("a") / 2).lower_bound <= 1


@pytest.mark.parametrize(
    "prepare",
    [
        lambda: qml.StatePrep(np.array([0.6, 0, 0, 0, 0, 0, 0, 0.8j]), range(3)),
        lambda: kst.SymmetricState([0.6, 0, 0, 0.8], range(3)),
        lambda: (
            qml.BasisState([1, 0, 1], range(3)),
            qml.StronglyEntanglingLayers(np.ones((1, 3, 3)), range(3)),
        ),
        lambda: (
            qml.Hadamard(0),
            qml.Barrier([0, 1]),
            qml.evolve(qml.X(1) @ qml.Z(0) + qml.Y(2), 0.4),
        ),
    ],
)
def test_states_and_templates_are_undone(prepare):
    assert node(prepare)() == pytest.approx(node(prepare, settings="auto")(), rel=1e-5)


def test_a_symmetric_probe_of_many_qubits():
    wires = range(60)

    def twisted():
        for wire in wires:
            qml.RY(np.pi / 2, wire)
        kst.Twist(0.1, wires)

    H, device = kst.collective_spin(wires, "y"), qml.device("kst.symmetric", wires=60, seed=1)
    qfi = node(twisted, H, device, settings="auto")()
    assert (
        0.85 * qfi
        < kst.certify(kst.collect(node(twisted, H, device, 50_000))()).lower_bound
        < 1.02 * qfi
    )


@pytest.mark.parametrize("strength", [1e-9, 1e-6, 1e-3, 1e-1])
@pytest.mark.parametrize("gate", [lambda x: qml.PhaseFlip(abs(x), 0), lambda x: qml.RZ(x, 0)])
def test_noise_that_depends_on_the_phase_is_harmless_or_refused(strength, gate):
    model = qml.NoiseModel({qml.noise.op_eq(qml.RZ): lambda op, **_: gate(strength * op.data[0])})
    qnode = node(
        lambda: [*map(qml.Hadamard, range(3))],
        device=qml.add_noise(qml.device("default.mixed"), model),
    )
    if strength < 1e-4:
        assert qnode() == pytest.approx(3, rel=0.01)
    else:
        with pytest.raises(ValueError, match="noise depends on the phase"):
            qnode()


def test_a_slow_signal_beside_a_fast_qubit():
    H = 0.5 * qml.Z(0) + 20 * qml.Z(1)
    for settings in ("echo", kst.Echo([1.2, 1.8])):
        qnode = node(lambda: (qml.Hadamard(0), qml.X(1)), H, shots=100_000, settings=settings)
        assert 0.85 < kst.certify(kst.collect(qnode)()).lower_bound < 1.03


def test_a_probe_that_measures_is_served_by_a_decoder():
    echo = kst.Echo(decoder=lambda: qml.Hadamard(0))
    assert node(measuring, qml.Z(0) / 2, "default.mixed", settings=echo)() == pytest.approx(
        1, rel=1e-5
    )


def test_exact_values_at_phases_far_apart():
    """Each qubit has a fringe of its own, and their Fisher informations add up."""
    H, phases = qml.Z(0) + np.sqrt(2) * qml.Z(1), [0.1, 0.2, 1000.3]

    @qml.qnode(qml.device("default.qubit"))
    def qnode(x):
        qml.RY(x, 0), qml.H(1)
        return qml.krylov_qfi(H, settings=kst.Echo(phases))

    def at_one_phase(x, phase):
        first = (np.sin(x) * np.sin(phase)) ** 2
        return (np.sin(x) ** 2 * np.sin(2 * phase)) ** 2 / (first * (1 - first)) + 8

    def best(x):
        return max(at_one_phase(x, phase) for phase in phases)

    assert kst.workload(qnode)(0.9).circuits < 40
    assert qnode(0.9) == pytest.approx(best(0.9))
    slope = (best(0.9001) - best(0.8999)) / 0.0002
    assert qml.grad(qnode)(qml.numpy.array(0.9)) == pytest.approx(slope, rel=1e-5)
