"""Closed forms at up to 200 qubits, which no dense matrix can check."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from reference.spins import multiplets

import pennylane_kst as kst
from pennylane_kst._devices.symmetric.polynomials import block


def word(letters):
    return qml.pauli.PauliWord(dict(enumerate(letters))).operation()


def run(circuit, measure, n, shots=None):
    device = qml.device("kst.symmetric", wires=n, seed=1)
    return qml.QNode(lambda *x: (circuit(*x), measure())[1], device, shots=shots)


def ghz(n, phase=0.0, noise=None):
    kst.SymmetricState(np.eye(n + 1)[0] + np.exp(1j * phase) * np.eye(n + 1)[n], range(n))
    on_all(noise, n) if noise else None


def on_all(gate, n):
    for w in range(n):
        gate(w)


@pytest.mark.parametrize("n", [54, 60, 99, 100, 200])
def test_the_parities_of_a_ghz_state(n):
    values = run(lambda: ghz(n, 0.7), lambda: [qml.expval(word(p * n)) for p in "XYZ"], n)()
    assert values == pytest.approx([np.cos(0.7), np.cos(0.7 - n * np.pi / 2), 1 - n % 2], abs=1e-11)


def test_a_noisy_parity_with_its_variance_shots_and_gradient():
    def circuit(p):
        ghz(200, noise=lambda w: qml.PhaseFlip(p, w))

    parity, contrast = word("X" * 200), 0.996**200
    mean = run(circuit, lambda: qml.expval(parity), 200)
    assert mean(0.002) == pytest.approx(contrast, rel=1e-9)
    assert qml.grad(mean)(qml.numpy.array(0.002)) == pytest.approx(-400 * 0.996**199, rel=1e-6)
    assert run(circuit, lambda: qml.var(parity), 200)(0.002) == pytest.approx(1 - contrast**2)
    sampled = run(circuit, lambda: qml.expval(parity), 200, shots=10_000)(0.002)
    assert sampled == pytest.approx(contrast, abs=0.03)


@pytest.mark.parametrize(("main", "other"), ["XY", "YZ", "ZX", "ZI", "IY"])
def test_long_words_in_a_product_state(main, other):
    def circuit():
        on_all(lambda w: qml.Rot(0, polar, azimuth, w), 200)

    direction = np.array([{main: 1.0, other: 0.1}.get(letter, 0.02) for letter in "XYZ"])
    x, y, z = direction / np.linalg.norm(direction)
    polar, azimuth, means = np.arccos(z), np.arctan2(y, x), {"X": x, "Y": y, "Z": z, "I": 1}
    total = qml.sum(*(word(main * q + other + main * (199 - q)) for q in range(200)))
    value = run(circuit, lambda: qml.expval(total), 200)()
    assert value == pytest.approx(200 * means[main] ** 199 * means[other], rel=1e-9)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_every_class_of_words_against_dense_matrices(n):
    dense = {}
    for letters in product("IXYZ", repeat=n):
        key = tuple(map(letters.count, "XYZ"))
        matrix = qml.pauli.PauliWord(dict(enumerate(letters))).to_mat(range(n))
        dense[key] = dense.get(key, 0) + matrix
    for key, matrix in dense.items():
        for first, *_ in multiplets(n):
            assert block(n, first.shape[1], key) == pytest.approx(
                first.T @ matrix @ first, abs=1e-9
            )


def test_a_parity_as_the_generator():
    def circuit():
        on_all(lambda w: qml.RY(0.05, w), 200)

    value = run(circuit, lambda: qml.krylov_qfi(word("Z" * 200), order=None), 200)()
    assert value == pytest.approx(4 * (1 - np.cos(0.05) ** 400))


@pytest.mark.parametrize("order", [1, 3, None])
@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        (lambda w: qml.PhaseFlip(1e-9, w), 200**2 * (1 - 2e-9) ** 400),
        (lambda w: qml.PhaseFlip(0.01, w), 200**2 * 0.98**400),
        (lambda w: qml.PhaseFlip(1.0, w), 200**2),
        (lambda w: qml.AmplitudeDamping(0.02, w), 2 * 200**2 * 0.98**200 / (1 + 0.98**200)),
    ],
)
def test_a_noisy_ghz_state(order, noise, expected):
    H = kst.collective_spin(range(200))
    value = run(lambda: ghz(200, noise=noise), lambda: qml.krylov_qfi(H, order), 200)()
    assert value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("p", "unit"), [(1e-6, 1e20), (0.2, 1e20), (0.45, 1e-20)])
def test_separate_qubits_under_strong_noise_in_any_unit(p, unit):
    def circuit():
        on_all(lambda w: (qml.H(w), qml.PhaseFlip(p, w)), 200)

    H = unit * kst.collective_spin(range(200))
    value = run(circuit, lambda: qml.krylov_qfi(H, order=None), 200)()
    assert value == pytest.approx(200 * (unit * (1 - 2 * p)) ** 2, rel=1e-7, abs=0)


def test_a_tiny_term_that_breaks_the_symmetry_is_not_dropped():
    with pytest.raises(qml.exceptions.DeviceError, match="not a polynomial"):
        run(lambda: on_all(qml.H, 3), lambda: qml.krylov_qfi(1e-20 * qml.Z(0)), 3)()


@pytest.mark.parametrize("undone", [qml.adjoint, lambda op: qml.pow(op, -1)])
def test_a_twist_and_its_inverse(undone):
    n, Jx = 30, kst.collective_spin(range(30), "x")

    def circuit(t):
        qml.evolve(Jx @ Jx, 0.3)
        undone(qml.evolve(Jx @ Jx, t))

    spin = run(circuit, lambda: qml.expval(kst.collective_spin(range(n))), n)
    assert spin(0.2) == pytest.approx(n / 2 * np.cos(0.1) ** (n - 1))
    slope = n / 2 * (n - 1) * np.cos(0.1) ** (n - 2) * np.sin(0.1)
    assert qml.grad(spin)(qml.numpy.array(0.2)) == pytest.approx(slope)


def test_a_function_around_a_qnode_with_shots_is_optimized_by_spsa():
    H = kst.collective_spin(range(2))
    qnode = run(
        lambda x: on_all(lambda w: qml.RY(x[0], w), 2), lambda: qml.krylov_qfi(H), 2, 20_000
    )
    found = kst.optimize_probe(lambda x: qnode(x), [0.7], steps=25, seed=0)
    assert found.error is None
    assert np.sin(found.params[0]) ** 2 > 0.9
