"""The best guess of a state from noisy batch shadows.

The mean of a witness is linear in the state, so the best witness is that of the state's posterior
mean. Two steps approach it. Shrinking the Pauli coefficients finds states with few of them, such as
GHZ states; re-estimating the eigenvalues on other batches finds states of low rank. A state that is
neither passes through both nearly unchanged.
"""

import numpy as np

from ... import _kernel
from ..._core.checks import Bytes, Floats
from ..._core.packed import unpack
from ..._core.paulis import state_with, word_lengths
from .fitted import FittedState, Rough, eigenvectors

_PRIOR_VARIANCES = np.append(0, 4.0 ** -np.arange(10))
"""A Pauli expectation value lies in [−1, 1]. Its prior is a mixture of Gaussians this wide."""

_EM_STEPS = 20

_CELLS_PER_UNIT = 64
"""Values are binned by the arcsinh of their size in errors. So a cell spans 1/64 of an error near
0, and that share of a large value."""


def denoised(batches: Floats) -> list[FittedState]:
    """A state from all of three or more packed batches, then one without each in turn."""
    from scipy.optimize import isotonic_regression

    count, dim = batches.shape[:2]
    qubits = dim.bit_length() - 1
    lengths = word_lengths(qubits)[1:]
    ones = np.ones((qubits, 2))
    paulis = dim * np.array([_kernel.Observable(each, ones).coefficients()[1:] for each in batches])
    # Words of one length are measured equally often, so they pool their variances.
    words = np.bincount(lengths).clip(1)
    variances = np.maximum(np.bincount(lengths, paulis.var(axis=0, ddof=1)) / words, 1e-12)
    total = paulis.sum(axis=0)
    prior = _Cells(total / count, lengths, variances / count).fitted_prior()

    def basis_of(sums: Floats, batches: int) -> Rough:
        means = sums / batches
        means *= _Cells(means, lengths, variances / batches).shrinkage(prior)
        # The identity would only cost digits.
        return eigenvectors(state_with(np.append(1, means)) - np.eye(dim) / dim)

    # An eigenvalue is biased by the noise that chose its eigenvector, but not on a batch left out.
    bases = [basis_of(total - left_out, count - 1) for left_out in paulis]
    diagonals = [
        np.sum(basis.conj() * (unpack(batch).astype(np.complex64) @ basis), axis=0, dtype=complex)
        for basis, batch in zip(bases, batches, strict=True)
    ]
    eigenvalues = np.maximum(isotonic_regression(np.mean(diagonals, axis=0).real).x, 0)
    # Eigenvalues within their own error of zero are flattened, since their ratios mean nothing.
    eigenvalues = np.hypot(eigenvalues, np.sqrt(2 * (words @ variances) / (count * dim**3)) + 1e-9)
    eigenvalues /= eigenvalues.sum()
    return [FittedState(basis, eigenvalues) for basis in (basis_of(total, count), *bases)]


class _Cells:
    """Pauli expectation values, binned by their length and their size. A length has one `noise`."""

    def __init__(self, values: Floats, lengths: Bytes, noise: Floats) -> None:
        sizes = np.arcsinh(np.abs(values) / np.sqrt(noise)[lengths])
        steps = np.rint(_CELLS_PER_UNIT * sizes).astype(np.int64)
        self._cells = steps * len(noise) + lengths
        self._counts = np.bincount(self._cells)
        of_cells = np.divmod(np.arange(len(self._counts)), len(noise))
        own = noise[of_cells[1]]
        squares = own * np.sinh(of_cells[0] / _CELLS_PER_UNIT) ** 2
        total = _PRIOR_VARIANCES[:, None] + own
        logs = -0.5 * (squares / total + np.log(total))
        # (components, cells), each column up to a factor.
        self._likelihoods = np.exp(logs - logs.max(axis=0))
        self._kept = _PRIOR_VARIANCES[:, None] / total

    def fitted_prior(self) -> Floats:
        """The weights of the mixture that explain the values best, by expectation maximization."""
        shares, likelihoods = self._counts / self._counts.sum(), self._likelihoods
        prior: Floats = np.full(len(likelihoods), 1 / len(likelihoods))
        for _ in range(_EM_STEPS):
            prior *= likelihoods @ (shares / (prior @ likelihoods + 1e-300))
        return prior + 1e-9

    def shrinkage(self, prior: Floats) -> Floats:
        """For each value, its posterior mean over itself."""
        factors: Floats = (prior @ (self._likelihoods * self._kept)) / (prior @ self._likelihoods)
        return np.asarray(factors[self._cells])
