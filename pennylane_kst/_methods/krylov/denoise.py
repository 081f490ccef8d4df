"""The best guess of a state from noisy batch shadows.

The mean of a witness is linear in the state, so the best witness is that of the state's posterior
mean. Two steps approach it. Shrinking the Pauli coefficients finds states with few of them, such as
GHZ states; re-estimating the eigenvalues on other batches finds states of low rank. A state that is
neither passes through both nearly unchanged.
"""

import numpy as np

from ... import _kernel
from ..._core.checks import Complexes, Floats
from ..._core.packed import unpack
from ..._core.paulis import state_with, word_lengths

_PRIOR_VARIANCES = np.append(0, 4.0 ** -np.arange(10))
"""A Pauli expectation value lies in [−1, 1]. Its prior is a mixture of Gaussians this wide."""

_EM_STEPS = 20


def denoised(batches: Floats) -> list[Complexes]:
    """A density matrix from all of three or more packed batches, then one without each in turn."""
    from scipy.optimize import isotonic_regression

    count, dim = batches.shape[:2]
    qubits = dim.bit_length() - 1
    lengths = word_lengths(qubits)
    ones = np.ones((qubits, 2))
    paulis = dim * np.array([_kernel.Observable(batch, ones).coefficients() for batch in batches])
    # Words of one length are measured equally often, so they pool their variances.
    variances = np.bincount(lengths, paulis.var(axis=0, ddof=1)) / np.bincount(lengths)
    variances = np.maximum(variances, 1e-12)[lengths]
    prior = _fitted_prior(paulis.mean(axis=0)[1:], variances[1:] / count)

    def eigenvectors(chosen: Floats) -> Complexes:
        expectations = _posterior_mean(chosen.mean(axis=0), variances / len(chosen), prior)
        expectations[0] = 1
        return np.linalg.eigh(state_with(expectations)).eigenvectors

    # An eigenvalue is biased by the noise that chose its eigenvector, but not on a batch left out.
    bases = [eigenvectors(np.delete(paulis, left_out, axis=0)) for left_out in range(count)]
    diagonals = [
        np.sum(basis.conj() * (unpack(batch) @ basis), axis=0).real
        for basis, batch in zip(bases, batches, strict=True)
    ]
    eigenvalues = np.maximum(isotonic_regression(np.mean(diagonals, axis=0)).x, 0)
    # Eigenvalues within their own error of zero are flattened, since their ratios mean nothing.
    eigenvalues = np.hypot(eigenvalues, np.sqrt(2 * variances.mean() / (count * dim)) + 1e-9)
    eigenvalues /= eigenvalues.sum()
    return [(basis * eigenvalues) @ basis.conj().T for basis in (eigenvectors(paulis), *bases)]


def _likelihoods(values: Floats, noise: Floats) -> Floats:
    """(components, values), each column up to a factor."""
    total = _PRIOR_VARIANCES[:, None] + noise
    logs = -0.5 * (values**2 / total + np.log(total))
    likelihoods: Floats = np.exp(logs - logs.max(axis=0))
    return likelihoods


def _fitted_prior(values: Floats, noise: Floats) -> Floats:
    """The weights of the mixture that explain the values best, by expectation maximization."""
    likelihoods = _likelihoods(values, noise)
    prior: Floats = np.full(len(likelihoods), 1 / len(likelihoods))
    for _ in range(_EM_STEPS):
        prior *= likelihoods @ (1 / (prior @ likelihoods)) / len(values)
    return prior + 1e-9


def _posterior_mean(values: Floats, noise: Floats, prior: Floats) -> Floats:
    likelihoods = _likelihoods(values, noise)
    kept = _PRIOR_VARIANCES[:, None] / (_PRIOR_VARIANCES[:, None] + noise)
    mean: Floats = values * (prior @ (likelihoods * kept)) / (prior @ likelihoods)
    return mean
