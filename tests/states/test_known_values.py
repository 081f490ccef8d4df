"""Closed forms, and values computed independently for one asymmetric mixed state."""

import numpy as np
import pennylane as qml
import pytest
from qnode.probes import noisy
from reference.states import PAULIS, ghz, jz, kron, local_channel, random_hermitian

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._states import bound_gradients

PLUS = np.full((2, 2), 0.5)
ORDERS = [1, 2, 30, None]


def phase_flip(rho, p):
    return local_channel(rho, [np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * PAULIS[2]])


@pytest.mark.parametrize("n", [1, 2, 5])
@pytest.mark.parametrize("p", [0, 1e-9, 0.1, 0.9])
class TestNoisyProbes:
    def test_ghz_in_white_noise(self, n, p):
        rho = (1 - p) * ghz(n) + p * np.eye(2**n) / 2**n
        signal = n**2 * (1 - p) ** 2
        assert kst.krylov_bound(rho, jz(n), ORDERS) == pytest.approx(
            signal / (1 - p + 2 * p / 2**n), 1e-12
        )
        assert kst.taylor_bound(rho, jz(n), 0) == pytest.approx(signal, 1e-12)
        assert kst.terminal_order(rho, jz(n)) == 1

    def test_dephased_ghz(self, n, p):
        expected = n**2 * (1 - 2 * p) ** (2 * n)
        assert kst.krylov_bound(phase_flip(ghz(n), p), jz(n), ORDERS) == pytest.approx(
            expected, 1e-12
        )

    def test_dephased_product(self, n, p):
        rho = phase_flip(kron([PLUS] * n), p)
        assert kst.qfi(rho, jz(n)) == pytest.approx(n * (1 - 2 * p) ** 2, 1e-12)
        assert kst.krylov_bound(rho, jz(n), n) == pytest.approx(n * (1 - 2 * p) ** 2, 1e-12)


@pytest.mark.parametrize(
    ("rho", "H", "expected"),
    [
        (0.6 * PLUS + 0.2 * np.eye(2), jz(1), 0.36),
        (kron([PLUS] * 3) / 2 + np.eye(8) / 16, jz(3), 1.2),
        (np.eye(4) / 4, jz(2), 0),
        (ghz(2), np.eye(4), 0),
        (ghz(2), np.zeros((4, 4)), 0),
    ],
)
def test_mixed_states(rho, H, expected):
    assert kst.krylov_bound(rho, H, ORDERS) == pytest.approx(expected)
    assert kst.taylor_bound(rho, H, 10**4) == pytest.approx(expected)
    assert kst.terminal_order(rho, H) == (expected > 0)


@pytest.mark.parametrize("as_matrix", [False, True])
@pytest.mark.parametrize(
    ("psi", "H", "expected"),
    [
        ([np.cos(0.25), 0, 0, np.sin(0.25)], jz(2), 4 * np.sin(0.5) ** 2),
        ([1, 0, 0, 0], jz(2), 0),
        ([1, 1j], qml.X(0) / 2, 1),
        ([1, 1j], qml.Y(0) / 2, 0),
        ([1, 1, 0, 0], qml.Z(0) / 2, 0),
        ([1, 1, 0, 0], qml.Z(1) / 2, 1),
        ([1, 1, 0, 0], qml.Z(1) / 2 + 1e9 * qml.I(0), 1),
    ],
)
def test_pure_states(psi, H, expected, as_matrix):
    psi = np.array(psi) / np.linalg.norm(psi)
    rho = np.outer(psi, psi.conj()) if as_matrix else psi
    assert kst.krylov_bound(rho, H, ORDERS) == pytest.approx(expected)
    assert kst.taylor_bound(rho, H, [0, 3]) == pytest.approx(expected)
    assert kst.terminal_order(rho, H) == (expected > 0)
    assert np.linalg.norm(kst.sld(rho, H) @ psi) ** 2 == pytest.approx(expected)


def test_a_state_vector_may_be_wider_than_any_density_matrix():
    psi = np.zeros(2**16)
    psi[[0, -1]] = 0.5**0.5
    H = kst.collective_spin(range(16))
    assert kst.qfi(psi, H) == pytest.approx(256)
    with pytest.raises(MemoryError, match="14 qubits"):
        kst.sld(psi, H)


def test_a_small_variance_survives_a_large_mean():
    assert kst.qfi([1, 1e-10], qml.Z(0) / 2) == pytest.approx(4e-20, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("eigenvalues", "kappa"), [([0.9, 0.1], 9), ([0.8, 0.2, 0, 0], 8), ([1, 0], 2), ([0.5, 0.5], 1)]
)
def test_gap_bound(eigenvalues, kappa):
    basis = np.linalg.eigh(random_hermitian(len(eigenvalues) // 2, np.random.default_rng(0)))[1]
    rate = (kappa**0.5 - 1) / (kappa**0.5 + 1)
    rho = basis * eigenvalues @ basis.conj().T
    assert kst.gap_bound(rho, [1, 3, None]) == pytest.approx([4 * rate**2, 4 * rate**6, 0])


def test_gap_bound_of_a_vector_is_that_of_its_projector():
    assert kst.gap_bound([0, 1], 2) == pytest.approx(kst.gap_bound([[0, 0], [0, 1]], 2))


@qml.qnode(qml.device("default.mixed", wires=3))
def asymmetric_state(theta):
    noisy(theta)
    return qml.state()


@pytest.mark.parametrize(
    ("H", "krylov", "taylor", "slopes"),
    [
        (
            kst.collective_spin(range(3)),
            [2.75786017, 2.79856293, 2.85689832, 2.87904688],
            [2.73831400, 2.78185155, 2.79780933],
            [1.887225, 1.896048, 1.898347, 1.925552],
        ),
        (
            0.5 * qml.Y(0) + 0.3 * qml.X(1) @ qml.Z(2) + 0.2 * qml.X(0),
            [1.64156331, 1.67682250, 1.70860063, 1.72945243],
            [1.60492952, 1.65323384, 1.66508910],
            [-0.057932, -0.063263, -0.066334, -0.065886],
        ),
    ],
)
def test_asymmetric_state(H, krylov, taylor, slopes):
    rho, orders = asymmetric_state(1.1), [1, 2, 3, None]
    assert kst.krylov_bound(rho, H, orders) == pytest.approx(krylov, abs=1e-8)
    assert kst.taylor_bound(rho, H, [1, 3, 5]) == pytest.approx(taylor, abs=1e-8)

    tangent = (asymmetric_state(1.1 + np.pi / 2) - asymmetric_state(1.1 - np.pi / 2)) / 2
    gradients = [bound_gradients(rho, Generator.of(H, (0, 1, 2)), n)[0] for n in orders]
    assert [np.vdot(d_rho, tangent) for d_rho in gradients] == pytest.approx(slopes, abs=1e-6)
