"""The paper's theorems, and the gradients, over random ranks, spectra and generators."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.states import ghz, jz, qfi_by_eigh, random_hermitian, random_state
from scipy.linalg import expm

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._states import bound, bound_gradients
from pennylane_kst._states.spectrum import group

ORDERS = np.arange(1, 31)
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


class Problem(NamedTuple):
    rho: np.ndarray
    H: np.ndarray
    levels: list  # The eigenvalues as integers, up to scale, so that sums compare exactly.
    couplings: np.ndarray  # H in the eigenbasis.
    rng: np.random.Generator


@st.composite
def problems(draw):
    qubits = draw(st.integers(1, 4))
    size, rng = 2**qubits, np.random.default_rng(draw(st.integers(0, 2**32)))
    rank = draw(st.integers(1, size))
    levels = np.zeros(size, int)
    levels[:rank] = rng.integers(1, draw(st.sampled_from([2, 4, 10, 1000])), rank)
    levels[0] *= draw(st.sampled_from([1, 10**5]))  # Nearly pure.
    kept = np.triu(rng.random((size, size)) < draw(st.sampled_from([1, 0.5, 0.1])))
    couplings = random_hermitian(qubits, rng) * (kept | kept.T)
    basis = np.linalg.eigh(random_hermitian(qubits, rng))[1]
    rho = basis * (levels / levels.sum()) @ basis.conj().T
    return Problem(rho, basis @ couplings @ basis.conj().T, levels.tolist(), couplings, rng)


def squared_norm(rho, X):
    return np.trace(rho @ X @ X).real


@seeded
@given(problems())
def test_bounds_rise_to_the_qfi(problem):
    rho, H, *_ = problem
    values = kst.krylov_bound(rho, H, [*ORDERS, None])
    assert np.all(np.diff(values, prepend=0) >= 0)
    assert values[-1] == kst.qfi(rho, H) == pytest.approx(qfi_by_eigh(rho, H), 1e-10)
    assert kst.krylov_bound(rho, H, 3) == values[2]


@seeded
@given(problems())
def test_theorem_1_the_gap_closes_exponentially(problem):
    rho, H, *_ = problem
    qfi = kst.qfi(rho, H)
    gaps = qfi - kst.krylov_bound(rho, H, ORDERS)
    assert np.all(gaps <= (kst.gap_bound(rho, ORDERS) + 1e-14) * qfi)


@seeded
@given(problems())
def test_theorem_2_krylov_beats_taylor(problem):
    rho, H, *_ = problem
    taylor = kst.taylor_bound(rho, H, 2 * ORDERS - 1)
    assert np.all(taylor <= kst.krylov_bound(rho, H, ORDERS) * (1 + 1e-14))


@seeded
@given(problems())
def test_theorem_3_and_the_terminal_order(problem):
    rho, H, p, couplings, _ = problem
    unequal = [(i, j) for i, j in combinations(range(len(p)), 2) if p[i] != p[j]]
    S = {p[i] + p[j] for i, j in unequal}
    J = S - {p[i] + p[j] for i, j in unequal if couplings[i, j]}
    rank, terminal = np.count_nonzero(p), kst.terminal_order(rho, H)
    assert terminal == len(S) - len(J) <= rank * (rank + 1) // 2
    assert kst.krylov_bound(rho, H, max(terminal, 1)) == pytest.approx(qfi_by_eigh(rho, H), 1e-10)


@seeded
@given(problems(), st.integers(1, 30))
def test_the_gap_is_the_distance_to_the_sld(problem, order):
    rho, H, *_ = problem
    L, L_n = kst.sld(rho, H), kst.sld(rho, H, order)
    value, qfi = kst.krylov_bound(rho, H, [order, None])
    np.testing.assert_allclose((rho @ L + L @ rho) / 2, 1j * (rho @ H - H @ rho), atol=1e-12)
    np.testing.assert_array_equal(L_n, L_n.conj().T)
    assert squared_norm(rho, L_n) == pytest.approx(value, 1e-10)
    assert squared_norm(rho, L - L_n) == pytest.approx(qfi - value, abs=1e-13)


@seeded
@given(problems(), st.sampled_from([1, 2, 3, None]))
def test_gradients_match_finite_differences(problem, order):
    rho, H, _, _, rng = problem
    qubits = len(rho).bit_length() - 1
    A = random_hermitian(qubits, rng) + 1j * random_hermitian(qubits, rng)
    d_H = random_hermitian(qubits, rng)
    H = H + 0.1 * random_hermitian(qubits, rng)

    def along_path(t):  # The path keeps the rank, but splits degenerate eigenvalues.
        E = expm(t * A)
        return bound(E @ rho @ E.conj().T, Generator.of(H + t * d_H), order)

    by_rho, by_H = bound_gradients(rho, Generator.of(H), order)
    slope = np.vdot(by_rho, A @ rho + rho @ A.conj().T) + np.vdot(by_H, d_H)
    assert slope == pytest.approx((along_path(1e-7) - along_path(-1e-7)) / 2e-7, rel=1e-5, abs=1e-5)


@seeded
@given(problems(), st.integers(1, 30))
def test_gradients_respect_the_symmetries_at_any_order(problem, order):
    rho, H, *_ = problem
    by_rho, by_H = bound_gradients(rho, Generator.of(H), order)
    value = kst.krylov_bound(rho, H, order)
    assert np.vdot(by_rho, rho) == pytest.approx(value, abs=1e-8)  # Of degree 1 in ρ,
    assert np.vdot(by_H, H) == pytest.approx(2 * value, abs=1e-8)  # of degree 2 in H,
    rotation = by_rho @ rho - rho @ by_rho + by_H @ H - H @ by_H  # and the same in every basis.
    np.testing.assert_allclose(rotation, 0, atol=1e-8)


@pytest.mark.parametrize("order", [1, 3, None])
@pytest.mark.parametrize(
    ("rho", "H"), [(np.diag([1, 0, 0, 0]), jz(2)), (np.eye(4) / 4, jz(2)), (ghz(2), np.eye(4))]
)
def test_gradients_vanish_with_the_qfi(rho, H, order):
    np.testing.assert_array_equal(bound_gradients(rho + 0j, Generator.of(H), order), 0)


@seeded
@given(problems())
def test_the_gradient_of_the_qfi_is_a_subgradient(problem):
    rho, H, _, _, rng = problem
    other = 0.99 * rho + 0.01 * random_state(len(rho).bit_length() - 1, len(rho), rng)
    by_rho, _ = bound_gradients(rho, Generator.of(H), None)
    assert kst.qfi(other, H) >= kst.qfi(rho, H) + np.vdot(by_rho, other - rho).real - 1e-12


def test_taylor_bounds_equal_the_formula_with_the_swap_operator():
    rng = np.random.default_rng(0)
    rho, H, one = random_state(2, 3, rng), random_hermitian(2, rng), np.eye(4)
    left, right = np.kron(rho, one), np.kron(one, rho)
    swap = np.eye(16).reshape(4, 4, 16).transpose(1, 0, 2).reshape(16, 16)
    power = np.linalg.matrix_power
    terms = [power(left - right, 2) @ power(np.eye(16) - left - right, k) for k in range(6)]
    expected = np.cumsum([2 * np.trace(term @ swap @ np.kron(H, H)).real for term in terms])
    assert kst.taylor_bound(rho, H, range(6)) == pytest.approx(expected, 1e-12)


def test_a_huge_order_costs_only_the_steps_to_convergence():
    rho = (random_state(7, 128, np.random.default_rng(0)) + np.eye(128) / 128) / 2
    assert kst.krylov_bound(rho, jz(7), 10**12) == pytest.approx(qfi_by_eigh(rho, jz(7)), 1e-12)


@pytest.mark.parametrize("unit", [1e-34, 1e12])
def test_the_unit_of_the_generator_is_free(unit):
    rho = random_state(3, 3, np.random.default_rng(0))
    expected = kst.krylov_bound(rho, jz(3), [2, 5, None])
    assert kst.krylov_bound(rho, unit * jz(3), [2, 5, None]) / unit**2 == pytest.approx(
        expected, 1e-12
    )
    assert kst.terminal_order(rho, unit * jz(3)) == 6


def test_a_chain_of_close_values_is_not_one_group():
    values = np.arange(100.0)[::-1]
    np.testing.assert_array_equal(group(values, 2.5), values // 2.5)


def test_rounding_in_close_eigenvectors_costs_no_order():
    basis = np.linalg.eigh(random_hermitian(2, np.random.default_rng(0)))[1]
    p, couplings = np.array([1 - 6e-6, 3e-6, 2e-6, 1e-6]), np.zeros((4, 4))
    couplings[[0, 1, 1, 2], [1, 2, 3, 3]] = 1
    rho, H = (basis @ A @ basis.conj().T for A in (np.diag(p), couplings + couplings.T))
    assert kst.terminal_order(rho, H) == 4
    assert kst.krylov_bound(rho, H, 4) == pytest.approx(qfi_by_eigh(rho, H), 1e-12)
