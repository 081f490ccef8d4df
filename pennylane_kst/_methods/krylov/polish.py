"""Trading a little of a witness's mean for much of its variance.

Where the state has little weight, L hardly moves the mean of W(L) but still decides how widely its
snapshots scatter. So a few steps uphill on the expected confidence limit pay well.
"""

import numpy as np

from ... import _kernel
from ..._core.checks import Complexes, Floats
from ..._core.generator import Generator
from ..._core.packed import pack, unpack
from ..._core.paulis import word_lengths
from ..._states.spectrum import centred
from .fitted import Rough


def witness_of(L: Complexes, generator: Generator) -> Complexes:
    """W(L) = 2i[H, L] − L²."""
    half = 2j * (generator.matrix @ L)
    matrix: Complexes = half + half.conj().T - L @ L
    return matrix


def polished(
    L: Complexes, state: Complexes, generator: Generator, price: float, steps: int
) -> Complexes:
    """Raise tr(state·W) − price·σ, where σ² = Σ 3^|P| w_P² is about the variance of one shot."""
    from scipy import optimize

    dim, qubits = len(L), len(generator.wires)
    scale = float(np.linalg.norm(L))
    if not scale:
        return L
    weights, ones = 3.0 ** word_lengths(qubits), np.ones((qubits, 2))
    # In units of |L|, and in single precision as the fit is.
    H, rho = (centred(generator) / scale).astype(np.complex64), pack(state)
    traceless = rho - np.eye(dim) / dim

    def cost(x: Floats) -> tuple[float, Floats]:
        L = unpack(x.reshape(dim, dim)).astype(np.complex64)
        W = _packed_with_adjoint(2j * (H @ L) - L @ L / 2)
        words = _kernel.Observable(W, ones).coefficients()
        sigma = np.sqrt(weights[1:] @ words[1:] ** 2) + 1e-12
        # The kernel's map from Pauli sums to a matrix weights each word by just that 3^|P|.
        words /= sigma
        words[0] = 1
        of_sigma = _kernel.matrices(words[None], None)[0] - np.eye(dim) / dim
        of_w = unpack(traceless - price * of_sigma).astype(np.complex64)
        slope = _packed_with_adjoint(2j * (H @ of_w) + of_w @ L + L / dim)
        return float(price * sigma - np.vdot(rho, W)), slope.ravel()

    options = {"maxiter": steps, "maxcor": 4}
    found = optimize.minimize(
        cost, pack(L).ravel() / scale, jac=True, method="L-BFGS-B", options=options
    )
    return unpack(scale * found.x.reshape(dim, dim))


def _packed_with_adjoint(half: Rough) -> Floats:
    """M + M†."""
    packed, mirrored = half.real + half.imag, (half.real - half.imag).T
    return np.asarray(np.add(packed, mirrored, order="C", dtype=np.float64))
