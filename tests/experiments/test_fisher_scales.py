"""`quantum_fisher` does not depend on the size, the unit or the special value of a parameter."""

import math

import jax
import numpy as np
import pennylane as qml
import pytest
import torch
from experiments.test_quantum_fisher import MIXED, fisher
from qnode.frameworks import FRAMEWORKS
from reference.matrices import fisher_matrix
from reference.states import PAULIS
from scipy.linalg import expm

import pennylane_kst as kst

X, Y, Z = PAULIS
DEVICES = ["default.qubit", *MIXED]


def on_plus(gate, device="default.mixed"):
    return fisher(lambda x: (qml.H(0), gate(x)), device)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("f", [1e-20, 10, 50, 100, 1000, 5e9])
def test_a_frequency_in_hertz(device, f):
    matrix = on_plus(lambda t: qml.evolve(np.pi * f * qml.Z(0), t), device)(0.0123)
    assert matrix[0, 0] == pytest.approx((2 * np.pi * f) ** 2, rel=1e-7, abs=0)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("x", [0, 1e-300, 1, np.pi, 3e6, -1e12, 1e15])
def test_an_angle_of_any_size(device, x):
    assert on_plus(lambda x: qml.RZ(x, 0), device)(x)[0, 0] == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize(
    ("f", "t"), [(1e-20, 0), (1e-20, 1), (1, 3e5), (64, 0), (1000, 0.0123), (2.0**24, 1), (1e20, 0)]
)
def test_gates_without_a_shift_rule(f, t):
    """By the field and by the time, each of which scales the other's frequency."""

    def circuit(x):
        qml.H(0), qml.H(1)
        qml.TrotterProduct(qml.Z(0) * x[0] + qml.Z(1) * x[0], np.pi * x[1])

    slopes = 2 * np.pi * np.array([t, f])
    matrix = fisher(circuit, "default.qubit")(np.array([f, t], float))
    assert matrix == pytest.approx(2 * np.outer(slopes, slopes), rel=1e-6, abs=0)


@pytest.mark.parametrize(("f", "t"), [(1e-9, 0), (1000, 0.0123), (1e6, 0.25)])
def test_a_wide_ghz_state_in_a_field(f, t):
    def circuit(t):
        kst.SymmetricState(np.arange(201) % 200 == 0, range(200))
        qml.evolve(2 * np.pi * f * kst.collective_spin(range(200)), t)

    expected = (2 * np.pi * f * 200) ** 2
    assert fisher(circuit, "kst.symmetric")(t)[0, 0] == pytest.approx(expected, rel=1e-6, abs=0)


def test_many_equal_gates():
    def circuit(x):
        qml.H(0)
        for _ in range(40):
            qml.RZ(x, 0)

    assert fisher(circuit)(1e9)[0, 0] == pytest.approx(1600, rel=1e-10)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e9])
def test_a_relaxation_time_in_any_unit(unit):
    def circuit(t1):
        qml.X(0)
        qml.ThermalRelaxationError(0.0, t1, 0.5 * unit, 0.7 * unit, 0)

    stays = np.exp(-0.7)
    expected = (0.7 * stays / unit) ** 2 / (stays * (1 - stays))
    assert fisher(circuit)(unit)[0, 0] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("device", MIXED)
@pytest.mark.parametrize("p", [1e-8, 1 - 1e-8])
def test_a_strength_near_the_edge(device, p):
    if p > 0.5 and device == "kst.symmetric":
        p = 0.5 - 1e-8
    matrix = on_plus(lambda p: qml.PhaseFlip(p, 0), device)(p)
    assert matrix[0, 0] == pytest.approx(1 / (p * (1 - p)), rel=1e-4)


def test_a_parameter_that_changes_nothing():
    matrix = fisher(lambda x: (qml.PhaseFlip(x[0], 0), qml.RZ(x[1], 0), qml.RX(x[2], 0)))
    assert matrix([0.2, 0.3, 0.4]) == pytest.approx(np.diag([0, 0, 1]), abs=1e-10)


def test_noise_that_follows_the_angle_is_no_single_wave():
    over_rotation = qml.NoiseModel(
        {qml.noise.op_eq(qml.RZ): lambda op, **_: qml.PhaseShift(0.05 * op.data[0], op.wires)}
    )
    node = qml.QNode(lambda x: (qml.H(0), qml.RZ(x, 0), qml.state())[2], qml.device(MIXED[0]))
    matrix = kst.quantum_fisher(qml.add_noise(node, over_rotation))(0.3)
    assert matrix[0, 0] == pytest.approx(1.05**2, rel=1e-9)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("x", [0, 0.3, 1, 2])
def test_an_exponent(device, x):
    matrix = on_plus(lambda x: (qml.Z(0) ** x, qml.RZ(x, 0)), device)(x)
    assert matrix[0, 0] == pytest.approx((1 + np.pi) ** 2, rel=1e-10)


def trotter(x):
    qml.H(0)
    qml.TrotterProduct(qml.Hamiltonian(x, [qml.X(0) @ qml.X(1), qml.Z(0)]), 1, n=3)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("array", [np.array, jax.numpy.array, torch.from_numpy])
def test_a_coefficient_of_one(array):
    def state(x):
        step = expm(1j * x[0] / 3 * np.kron(X, X)) @ expm(1j * x[1] / 3 * np.kron(Z, np.eye(2)))
        psi = np.linalg.matrix_power(step, 3) @ [1, 0, 1, 0]
        return np.outer(psi, psi.conj()) / 2

    x = np.array([1, 0.5])
    twin = fisher_matrix(state(x), [(state(x + h) - state(x - h)) / 2e-5 for h in 1e-5 * np.eye(2)])
    matrix = np.array(fisher(trotter, "default.qubit")(array(x)).tolist())
    assert matrix[0, 0] == pytest.approx(3.732, abs=1e-3)
    assert matrix == pytest.approx(twin, abs=1e-7)


def dephasing(p, functions):
    return qml.QubitChannel([functions.sqrt(1 - p) * np.eye(2), functions.sqrt(p) * Z], 0)


@pytest.mark.parametrize(
    ("gate", "expected"),
    [
        (lambda x: qml.RZ(np.exp(x), 0), np.exp(0.6)),
        (lambda x: qml.RZ(math.sin(x), 0), np.cos(0.3) ** 2),
        (lambda x: qml.QubitUnitary(expm(-500j * float(x) * Z), 0), 1e6),
        (lambda p: dephasing(p, np), 1 / 0.21),
        (lambda p: dephasing(p, qml.numpy), 1 / 0.21),
    ],
)
def test_functions_that_autograd_cannot_follow(gate, expected):
    assert on_plus(gate)(0.3)[0, 0] == pytest.approx(expected, rel=1e-8)


def test_a_number_that_torch_loses_without_a_word():
    matrix = on_plus(lambda x: (qml.RZ(x, 0), qml.RZ(2 * x.item(), 0)))
    assert matrix(torch.tensor(0.3, dtype=torch.float64)).item() == pytest.approx(9)


def test_an_unfollowed_circuit_has_no_gradient_and_names_the_cure():
    matrix = fisher(lambda x, y: (qml.RY(y, 0), qml.RZ(np.exp(x), 0)))
    with pytest.raises(ValueError, match=r"compute with qml\.math"):
        qml.grad(lambda y: matrix(0.3, y)[0, 0])(qml.numpy.array(0.5))


def test_differences_that_fail_say_so():
    with pytest.raises(ValueError, match="finite differences do not converge"):
        on_plus(lambda x: qml.RZ(float(np.float16(float(x))) + math.sin(1e15 * x), 0))(0.3)


@pytest.mark.usefixtures("x64")
@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("framework", FRAMEWORKS)
def test_the_gradient_at_a_high_frequency(framework):
    def circuit(t, probe):
        qml.RY(probe[0], 0)
        qml.RZ(1e4 * probe[1] * t, 0)

    matrix = fisher(circuit, "kst.symmetric")
    value, gradient = FRAMEWORKS[framework](lambda p: matrix(0.7, p)[0, 0], np.array([0.6, 1.0]))
    assert value == pytest.approx(1e8 * np.sin(0.6) ** 2)
    assert gradient == pytest.approx(1e8 * np.array([np.sin(1.2), 2 * np.sin(0.6) ** 2]))


@pytest.mark.parametrize("device", MIXED)
@pytest.mark.parametrize("p", [1e-11, 1e-14, 1e-20, 1 - 1e-13])
def test_a_strength_too_near_its_edge_is_refused(device, p):
    with pytest.raises(ValueError, match="within 1e-10 of 0 or 1"):
        fisher(lambda p: (qml.BitFlip(0.1, 0), qml.BitFlip(p, 0)), device)(p)


@pytest.mark.parametrize("exp", [np.exp, qml.math.exp])
def test_a_decay_that_has_all_but_ended_is_refused(exp):
    with pytest.raises(ValueError, match="within 1e-10 of 0 or 1"):
        fisher(lambda t1: (qml.X(0), qml.AmplitudeDamping(1 - exp(-28 / t1), 0)))(1.0)


@pytest.mark.parametrize(("f0", "t"), [(9192631770.0, 10), (4.29e14, 1e-3)])
def test_a_detuning_in_the_last_digits_of_a_frequency(f0, t):
    matrix = on_plus(lambda f: qml.RZ(2 * np.pi * float(f - f0) * t, 0))(f0)
    assert matrix[0, 0] == pytest.approx((2 * np.pi * t) ** 2, rel=1e-6)


def test_a_detuning_that_floats_cannot_resolve_is_refused():
    with pytest.raises(ValueError, match="give a frequency as its detuning"):
        on_plus(lambda f: qml.RZ(2 * np.pi * float(f - 4.29e14), 0))(4.29e14)


@pytest.mark.parametrize("x", [0.0, 1e-9, 0.3])
def test_what_pennylane_would_simplify_away_still_counts(x):
    def term(x):
        qml.evolve(qml.simplify(x * qml.Z(0) + qml.X(1)), 0.5)

    assert on_plus(lambda x: qml.simplify(qml.RZ(x, 0)))(x)[0, 0] == pytest.approx(1)
    assert on_plus(term, "default.qubit")(x)[0, 0] == pytest.approx(1)
    assert on_plus(lambda x: qml.Z(0) ** x @ qml.X(1))(x)[0, 0] == pytest.approx(np.pi**2)


@pytest.mark.parametrize("framework", FRAMEWORKS)
@pytest.mark.parametrize(
    "gate",
    [
        lambda x: qml.Z(0) ** x,
        lambda x: qml.evolve(qml.dot([x, 1.0], [qml.Z(0), qml.Z(1)]), np.pi / 2),
    ],
    ids=["exponent", "coefficient"],
)
def test_the_gradient_beside_a_parameter_of_one(framework, gate):
    matrix = fisher(lambda x, a: (qml.RY(a, 0), gate(x), qml.PhaseFlip(0.1, 0)))
    _, slope = FRAMEWORKS[framework](lambda a: matrix(1.0, a)[0, 0], 0.6)
    assert slope == pytest.approx(np.pi**2 * 0.64 * np.sin(1.2), rel=1e-6)


def test_the_gradient_by_torch_func():
    matrix = fisher(lambda x, a: (qml.RY(a, 0), qml.RZ(x, 0), qml.PhaseFlip(0.1, 0)))
    slope = torch.func.grad(lambda a: matrix(0.3, a).sum())(torch.tensor(0.6, dtype=torch.float64))
    assert slope.item() == pytest.approx(0.64 * np.sin(1.2))
