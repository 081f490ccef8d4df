"""Values and gradients against the paper's Hankel formula, evaluated with 400 digits."""

import mpmath
import numpy as np
import pytest
from reference.states import random_hermitian

import pennylane_kst as kst
from pennylane_kst._core.generator import Generator
from pennylane_kst._states import bound_gradients

SPECTRA = {
    "generic": ([31, 22.3, 17.9, 11.1, 8.7, 5.9, 2.3, 0.7], [1, 2, 3, 8, 16, 24, 28]),
    "nearly pure": ([1e7, 9.1, 5.3, 3.7, 2.3, 1.1, 0.41, 0.13], [1, 2, 3, 5, 10, 20]),
    "geometric": ([8.0**-k for k in range(8)], [1, 2, 4, 8, 16, 24]),
    "nearly mixed": ([1000 + x for x in [9.1, 5.3, 3.7, 2.3, 1.1, 0.41, 0.13, 0]], [1, 2, 3, 9]),
    "degenerate": ([9, 4, 4, 4, 1.5, 1.5, 0.25, 0.25], [1, 2, 3, 5, 6]),
    "nearly degenerate": ([9, 4.001, 4, 3.9993, 1.5, 1.50001, 0.25, 0.25], [2, 6, 7, 9, 12]),
    "equal sums": ([7, 6, 5, 4, 3, 2, 1, 0], [1, 4, 12, 13]),
    "rank 3": ([5, 2.5, 0.125, 0, 0, 0, 0, 0], [1, 2, 5, 6]),
    "pure": ([1, 0, 0, 0, 0, 0, 0, 0], [1]),
}


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(400):
        yield


def precise(matrix):
    return np.vectorize(mpmath.mpmathify, otypes=[object])(matrix)


def precise_state(eigenvalues, rng):
    """A state with exactly this spectrum up to scale, in a random complex basis."""
    basis = np.array(mpmath.qr(mpmath.matrix(random_hermitian(3, rng)))[0].tolist())
    p = precise(eigenvalues)
    return basis * (p / p.sum()) @ basis.conj().T


def hankel_bounds(rho, H, orders):
    powers = [1j * (rho @ H - H @ rho)]
    for _ in range(max(orders)):
        product = rho @ powers[-1]
        powers.append((product + product.conj().T) / 2)
    T = [np.sum(powers[k // 2] * powers[(k + 1) // 2].T).real for k in range(2 * max(orders))]
    bounds = []
    for n in orders:
        A, b = mpmath.matrix([T[i + 1 : i + n + 1] for i in range(n)]), mpmath.matrix(T[:n])
        bounds.append(mpmath.fdot(b, mpmath.lu_solve(A, b)))
    return np.array(bounds)


@pytest.mark.parametrize("name", SPECTRA)
def test_values_and_gradients(name):
    eigenvalues, orders = SPECTRA[name]
    rng = np.random.default_rng(1)
    rho, H = precise_state(eigenvalues, rng), random_hermitian(3, rng)
    direction, step = random_hermitian(3, rng), mpmath.mpf(10) ** -100
    values = hankel_bounds(rho, precise(H), orders)
    along_rho = (hankel_bounds(rho + step * precise(direction), precise(H), orders) - values) / step
    along_H = (hankel_bounds(rho, H + step * precise(direction), orders) - values) / step

    rounded = rho.astype(complex)
    np.testing.assert_allclose(kst.krylov_bound(rounded, H, orders), values.astype(float), 1e-11)
    gradients = np.array([bound_gradients(rounded, Generator.of(H), n) for n in orders])
    slopes = np.einsum("nkij,ji->kn", gradients, direction)
    np.testing.assert_allclose(slopes, np.array([along_rho, along_H], float), rtol=1e-6)
