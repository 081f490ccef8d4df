"""The sum over signs against Table 1, and its gradient against finite differences."""

from weakref import WeakValueDictionary

import numpy as np
import pennylane as qml
import pytest
from reference.shadows import table_1_bound, table_1_moments
from reference.states import jz, random_hermitian, random_state

import pennylane_kst as kst
from pennylane_kst import _kernel
from pennylane_kst._core.generator import Generator
from pennylane_kst._core.packed import pack, unpack
from pennylane_kst._methods.krylov import moments as contraction

RNG = np.random.default_rng(0)
GENERATORS = {
    "diagonal": jz(3),
    "Pauli sum": qml.matrix(0.5 * qml.Y(0) @ qml.X(1) @ qml.Z(2), range(3)),
    "dense": random_hermitian(3, RNG),
}


def moments(batches, H, order):
    generator, packed = Generator.of(H).for_kernel(), pack(batches)
    return _kernel.u_statistics(
        _kernel.moment_table(packed, generator, order, 0, 2 ** (len(batches) - 1))
    )


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("H", GENERATORS.values(), ids=GENERATORS)
def test_the_unguarded_estimate_is_table_1(order, H):
    data = kst.sample(random_state(3, 8, np.random.default_rng(order)), 20_000, seed=0)
    result = kst.estimate(data, H, order, batches=2 * order + 1, guard=False)
    expected = table_1_moments(kst.BatchShadows(3, 2 * order + 1).update(data).matrices(), H, order)
    assert np.allclose(result.moments, expected, rtol=1e-10, atol=0)
    assert result.value == pytest.approx(table_1_bound(expected, order), rel=1e-8)
    assert result.order == order


def test_the_jackknife_leaves_out_each_batch():
    batches = np.array([random_hermitian(3, RNG) for _ in range(6)])
    expected = [table_1_moments(np.delete(batches, j, axis=0), jz(3), 2) for j in range(6)]
    assert np.allclose(moments(batches, jz(3), 2)[1:], expected, rtol=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("H", GENERATORS.values(), ids=GENERATORS)
def test_gradients_match_finite_differences(order, H):
    rng = np.random.default_rng(order)
    batches, moves = np.array(
        [[random_hermitian(3, rng) for _ in range(2 * order + 1)] for _ in "12"]
    )
    turn, slopes = random_hermitian(3, rng), rng.normal(size=2 * order)
    of_batches, of_h = _kernel.moment_gradients(
        pack(batches), Generator.of(H).for_kernel(), slopes, True
    )

    def derivative(moves, turn):
        ends = [
            moments(batches + step * moves, H + step * turn, order)[0] for step in (1e-5, -1e-5)
        ]
        return slopes @ (ends[0] - ends[1]) / 2e-5

    assert np.vdot(unpack(of_batches), moves) == pytest.approx(derivative(moves, 0), rel=1e-6)
    assert np.vdot(unpack(of_h), turn) == pytest.approx(derivative(0, turn), rel=1e-6)


@pytest.mark.parametrize("vectors", [0, 10, 64])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("qubits", [1, 4])
def test_kept_products_change_no_bit_of_a_gradient(qubits, order, vectors, monkeypatch):
    """The guard may ask for a lower order than that of the value, and memory may run out."""
    rng, entries = np.random.default_rng(order), max(4**qubits, 64)
    batches, slopes = rng.normal(size=(7, 2**qubits, 2**qubits)), rng.normal(size=2 * order)
    H = Generator.of(random_hermitian(qubits, rng))
    monkeypatch.setattr(contraction, "_rooms", WeakValueDictionary())
    monkeypatch.setattr(contraction, "spare_memory", lambda: 8 * 3 * entries * vectors + 1)
    kept = contraction.room_for_products(batches, 3)
    assert len(kept) == vectors
    assert len(contraction.room_for_products(batches, 3)) == 0

    rows = contraction.moments(batches, H, 3, kept=kept)
    np.testing.assert_equal(rows, contraction.moments(batches, H, 3))
    plain, fast, spoilt = (
        _kernel.moment_gradients(batches, H.for_kernel(), slopes, True, products)
        for products in (None, kept, 2 * kept)
    )
    np.testing.assert_equal(fast, plain)
    assert np.array_equal(spoilt[0], plain[0]) == (vectors == 0 or order == 1)


@pytest.mark.parametrize("scale", [0, 1e-120, 1e-9, 1e9, 1e120])
def test_the_gradient_is_as_exact_for_any_size_of_the_generator(scale):
    rng = np.random.default_rng(0)
    batches, slopes, levels = rng.normal(size=(5, 8, 8)), rng.normal(size=4), rng.normal(size=8)
    unit, scaled = (
        _kernel.moment_gradients(batches, _kernel.Generator.diagonal(s * levels), slopes, False)[0]
        for s in (1, scale)
    )
    assert np.abs(scaled - scale**2 * unit).max() <= 1e-13 * scale**2 * np.abs(unit).max()


@pytest.mark.parametrize("axis", "zy")
def test_matrices_of_several_panels(axis):
    rho, H = random_state(10, 2, np.random.default_rng(0)), kst.collective_spin(range(10), axis)
    t0, t1 = moments(np.array([rho] * 3), H, 1)[0]
    assert t0**2 / t1 == pytest.approx(kst.krylov_bound(rho, H, 1), rel=1e-10)
