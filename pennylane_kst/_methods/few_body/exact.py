"""The few-body bound c·Γ⁻¹c of a known state."""

import numpy as np

from ..._core.checks import Complexes
from ..._core.generator import Generator
from ..._core.limits import require_memory
from ..._core.paulis import outcome_values, state_with, word_lengths
from .products import PAULI_PRODUCTS


def exact_bound(rho: Complexes, H: Generator, locality: int) -> tuple[float, Complexes]:
    """With its gradient by ρ, which is the witness."""
    qubits = len(H.wires)
    words = np.flatnonzero(word_lengths(qubits) <= locality)[1:]
    job = f"the covariance of {len(words):,} strings"
    require_memory(64 * len(words) ** 2, job, "take a lower locality, or give the QNode shots")

    def commutator(matrix: Complexes) -> Complexes:
        """i[H, matrix]."""
        return np.asarray(1j * ((half := H.matrix @ matrix) - half.conj().T))

    means, slopes = (
        2**qubits * outcome_values(m, 1).coefficients() for m in (rho, -commutator(rho))
    )
    phases = np.ones((len(words),) * 2, np.complex128)
    for letters in ((words >> 2 * q) & 3 for q in range(qubits)):
        phases *= PAULI_PRODUCTS.sum(axis=2)[letters[:, None], letters]
    covariance = phases.real * means[words[:, None] ^ words] - np.outer(means[words], means[words])
    best = np.linalg.pinv(covariance, 1e-11, hermitian=True) @ slopes[words]
    coefficients = np.zeros(4**qubits)
    coefficients[0], coefficients[words] = 1, best
    L = 2**qubits * state_with(coefficients) - (1 + best @ means[words]) * np.eye(len(rho))
    return float(best @ slopes[words]), 2 * commutator(L) - L @ L
