"""A noisy twisted state by QuTiP's permutation-invariant solver."""

import numpy as np
from qutip import piqs
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply


def twisted_qfi(n, flip, damping):
    """Hadamards, Twist(1/√N), RX(1.3), PhaseFlip and AmplitudeDamping; F_Q for J_z."""
    x, _, z = (J.full() for J in piqs.jspin(n))
    top, rho = slice(n + 1), np.zeros_like(z)
    plus = np.abs(np.linalg.eigh(x[top, top]).eigenvectors[:, -1])
    psi = expm(-1.3j * x[top, top]) @ (np.exp(-1j * z.diagonal()[top] ** 2 / np.sqrt(n)) * plus)
    rho[top, top] = np.outer(psi, psi.conj())
    # Our |0⟩ has the spin up, so damping pumps.
    system = piqs.Dicke(n, dephasing=-2 * np.log(1 - 2 * flip), pumping=-np.log(1 - damping))
    generator = system.lindbladian().to("csr").data.as_scipy()
    p, vectors = np.linalg.eigh(expm_multiply(generator, rho.ravel()).reshape(rho.shape))
    sums, squares = p[:, None] + p, np.abs(vectors.conj().T @ z @ vectors) ** 2
    return 2 * np.sum(((p[:, None] - p) ** 2 * squares)[sums > 1e-14] / sums[sums > 1e-14])
