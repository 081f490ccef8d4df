"""The QFI matrix of a known state."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.matrices import generator_matrix
from reference.states import ghz, random_hermitian, random_state

import pennylane_kst as kst


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 8), st.integers(1, 12))
def test_every_order_is_a_lower_bound_with_the_krylov_diagonal(seed, qubits, rank, order):
    rng = np.random.default_rng(seed)
    rho = random_state(qubits, min(rank, 2**qubits), rng)
    Hs = [random_hermitian(qubits, rng) for _ in range(3)]
    F, M = kst.qfi_matrix(rho, Hs), kst.qfi_matrix(rho, Hs, order)
    assert np.abs(F - generator_matrix(rho, Hs)).max() < 1e-8
    assert np.linalg.eigvalsh(F - M)[0] > -1e-9
    assert M.diagonal() == pytest.approx([kst.krylov_bound(rho, H, order) for H in Hs])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_bound_equals_its_twin(order):
    rng = np.random.default_rng(order)
    rho, Hs = random_state(3, 5, rng), [random_hermitian(3, rng) for _ in range(2)]
    expected = generator_matrix(rho, Hs, order)
    assert kst.qfi_matrix(rho, [H.tolist() for H in Hs], order) == pytest.approx(expected)


@pytest.mark.parametrize("state", [ghz(4), np.eye(16)[[0, 15]].sum(axis=0) / np.sqrt(2)])
def test_a_ghz_state_in_a_field_along_three_axes(state):
    spins = [kst.collective_spin(range(4), axis) for axis in "xyz"]
    assert kst.qfi_matrix(state, spins, 1) == pytest.approx(np.diag([4, 4, 16]), abs=1e-12)


@pytest.mark.parametrize("generators", [[], [[1, 0], [0, -1]], np.eye(2)])
def test_one_matrix_is_no_list(generators):
    with pytest.raises(TypeError, match="must be a list"):
        kst.qfi_matrix([1, 0], generators)
