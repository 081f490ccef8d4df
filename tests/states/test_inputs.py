"""Every ordinary form of a state or generator is taken, and every wrong one is named."""

import numpy as np
import pennylane as qml
import pytest
from reference.states import jz, qfi_by_eigh, random_state
from scipy import sparse

import pennylane_kst as kst

RHO = random_state(3, 2, np.random.default_rng(0))
PSI = np.linalg.eigh(RHO)[1][:, -1]
CALLS = [
    lambda rho: kst.qfi(rho, qml.Z(0)),
    lambda rho: kst.krylov_bound(rho, qml.Z(0), 2),
    lambda rho: kst.taylor_bound(rho, qml.Z(0), 2),
    lambda rho: kst.sld(rho, qml.Z(0)),
    lambda rho: kst.terminal_order(rho, qml.Z(0)),
    lambda rho: kst.gap_bound(rho, 2),
]
FORMS = {
    "list": lambda a: a.tolist(),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::2],
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "single": lambda a: a.astype(np.complex64),
    "sparse": lambda a: sparse.csr_matrix(a.reshape(8, -1)),
    "column": lambda a: a.reshape(8, -1),
    "autograd": qml.numpy.array,
    "torch": lambda a: pytest.importorskip("torch").tensor(a.conj(), requires_grad=True).conj(),
    "jax": lambda a: pytest.importorskip("jax.numpy").array(a),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("state", [RHO, PSI], ids=["matrix", "vector"])
def test_forms_of_the_state(state, form):
    given, orders = FORMS[form](state), [1, 2, 3, None]
    expected = kst.krylov_bound(state, jz(3), orders)
    assert kst.krylov_bound(given, jz(3), orders) == pytest.approx(expected, 1e-6)
    assert kst.terminal_order(given, jz(3)) == (3 if state is RHO else 1)
    assert kst.gap_bound(given, 2) == pytest.approx(kst.gap_bound(state, 2), 1e-5)
    np.testing.assert_allclose(kst.sld(given, jz(3)) @ state, kst.sld(state, jz(3)) @ state, 1e-4)


@pytest.mark.parametrize(
    "H",
    [
        kst.collective_spin([2, 0, 1]),
        kst.collective_spin(range(3)).pauli_rep,
        qml.Hermitian(jz(3), wires=range(3)),
        sparse.dia_matrix(jz(3)),
        jz(3).tolist(),
    ],
)
def test_forms_of_the_generator(H):
    assert kst.qfi(RHO, H) == pytest.approx(qfi_by_eigh(RHO, jz(3)))


@pytest.mark.parametrize("state", [RHO, PSI])
def test_a_slightly_unnormalized_state_is_normalized_in_a_copy(state):
    given = state * (1 + 1e-7)
    assert kst.qfi(given, jz(3)) == pytest.approx(kst.qfi(state, jz(3)), 1e-12)
    np.testing.assert_array_equal(given, state * (1 + 1e-7))


def test_a_wider_tolerance_sees_through_rounded_entries():
    rounded = RHO.round(9)
    assert kst.terminal_order(rounded, jz(3)) > 3
    assert kst.terminal_order(rounded, jz(3), tolerance=1e-7) == 3
    assert kst.gap_bound(rounded, 2, tolerance=1e-7) == pytest.approx(kst.gap_bound(RHO, 2))


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("rho", "error", "cause"),
    [
        (1.0, ValueError, r"shape \(\)"),
        ([], ValueError, "shape"),
        ([[1]], ValueError, "shape"),
        (np.eye(3) / 3, ValueError, r"2\^N"),
        (np.ones((2, 4)), ValueError, "shape"),
        (np.stack([RHO, RHO]), ValueError, "one state vector"),
        ([[1, 0], [0]], ValueError, "rectangular"),
        ("ghz", TypeError, "numbers"),
        (None, TypeError, "numbers"),
        ([np.nan, 1], ValueError, "NaN"),
        (np.diag([np.inf, 0]), ValueError, "infinity"),
        ([[0.5, np.nan], [0, 0.5]], ValueError, "NaN"),
        ([[0.5, np.inf], [np.inf, 0.5]], ValueError, "infinity"),
        ([0.5, 0.5], ValueError, "norm 0.707.*not probabilities"),
        (np.outer(PSI, PSI), ValueError, "Hermitian"),
        (np.eye(2), ValueError, "trace 2"),
        (np.zeros((2, 2)), ValueError, "trace 0"),
        (np.diag([1.1, -0.1]), ValueError, "eigenvalue -0.1"),
        (np.broadcast_to(0.0, (2**15, 2**15)), MemoryError, "14 qubits"),
        (sparse.eye_array(2**20), MemoryError, "14 qubits"),
    ],
)
def test_bad_states(call, rho, error, cause):
    with pytest.raises(error, match=cause):
        call(rho)


@pytest.mark.parametrize(
    ("H", "cause"),
    [
        (qml.Z(3), r"wires 0 to 2.*\[3\]"),
        (qml.Z("a").pauli_rep, "map_wires"),
        (jz(2), "8 × 8"),
        (1j * qml.Z(0), "Hermitian"),
    ],
)
def test_bad_generators(H, cause):
    with pytest.raises(ValueError, match=cause):
        kst.qfi(RHO, H)


def test_the_result_has_the_shape_of_the_order():
    values = kst.krylov_bound(RHO, jz(3), range(1, 4))
    assert kst.krylov_bound(RHO, jz(3), (3, 1, 3)).tolist() == values[[2, 0, 2]].tolist()
    assert kst.krylov_bound(RHO, jz(3), [2]).shape == (1,)
    assert kst.taylor_bound(RHO, jz(3), []).shape == (0,)
    for order in (2, np.int8(2)):
        assert type(kst.krylov_bound(RHO, jz(3), order)) is float


@pytest.mark.parametrize("function", [kst.krylov_bound, kst.taylor_bound, kst.sld])
@pytest.mark.parametrize(
    ("order", "error"), [(-1, ValueError), (2.0, TypeError), (True, TypeError), ("2", TypeError)]
)
def test_bad_orders(function, order, error):
    with pytest.raises(error, match="order must be"):
        function(RHO, jz(3), order)


def test_krylov_orders_start_at_one():
    with pytest.raises(ValueError, match="at least 1"):
        kst.krylov_bound(RHO, jz(3), range(3))


@pytest.mark.parametrize(
    ("tolerance", "error"),
    [(0, ValueError), (1, ValueError), (np.nan, ValueError), ("", TypeError)],
)
def test_bad_tolerances(tolerance, error):
    with pytest.raises(error, match="tolerance must"):
        kst.terminal_order(RHO, jz(3), tolerance=tolerance)
