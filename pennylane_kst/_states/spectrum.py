"""The problem in the eigenbasis of ρ, where R is diagonal.

R multiplies entry (i, j) by μ_ij = (p_i + p_j) / 2. Every bound therefore depends only on a
measure on the real line, with an atom of weight |C_ij|² at each μ_ij: F_Q is its integral of 1/μ.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core.checks import Complexes, Floats, Integers
from .._core.generator import Generator

RESOLUTION = 1e-13
"""Eigenvalues closer than this share of the largest one differ by rounding alone."""

_MARGIN = 16
"""A resolution is at least this many times the rounding error that it allows for."""

_LAPACK_BLOCK = 64


class Measure(NamedTuple):
    """Distinct positive atoms and their weights. `labels` gives the atom of each coupled pair."""

    atoms: Floats
    weights: Floats
    labels: Integers


class Spectrum:
    """ρ diagonalized, and the pairs i < j of its eigenvectors that C couples.

    Attributes:
        eigenvalues: The p_i in ascending order, with those at rounding level set to zero.
        generator: H in the eigenbasis, less its mean eigenvalue, on which nothing depends.
        pairs: The row and column indices of the coupled pairs.
        means: μ_ij for each pair.
        commutator: C_ij for each pair.
    """

    def __init__(self, rho: Complexes, generator: Generator, resolution: float = RESOLUTION):
        p, self._basis = _eigh(rho)
        self._tolerance = resolution * p[-1]
        self.eigenvalues: Floats = np.where(p > self._tolerance, p, 0.0)
        self.generator = self._basis.conj().T @ (centred(generator) @ self._basis)

        p, self._squares = self.eigenvalues, np.abs(self.generator) ** 2
        noise = self._tolerance * np.sqrt(self._squares.sum(axis=0).max())
        # A high-order polynomial would amplify the entries of C that are only rounding errors.
        self.pairs = i, j = np.nonzero((p - p[:, None]) * np.sqrt(self._squares) > noise)
        self.means: Floats = (p[i] + p[j]) / 2
        self.commutator: Complexes = 1j * (p[i] - p[j]) * self.generator[i, j]

    @cached_property
    def weights(self) -> Floats:
        """|C_ij|² + |C_ji|² for each pair."""
        return 2 * (self.commutator.real**2 + self.commutator.imag**2)

    @cached_property
    def qfi(self) -> float:
        """F_Q."""
        return float(np.sum(self.weights / self.means))

    @cached_property
    def measure(self) -> Measure:
        """The measure with equal atoms merged, which a recursion would else resolve one by one."""
        spurious = self._spurious()
        positions = self.means.copy()
        if spurious.any() and not spurious.all():
            positions[spurious] = _nearest(self.means[~spurious], self.means[spurious])
        labels = group(positions, self._tolerance)
        weights = np.bincount(labels, self.weights).astype(np.float64, copy=False)
        # The harmonic mean of a group keeps its share of F_Q.
        return Measure(weights / np.bincount(labels, self.weights / self.means), weights, labels)

    def scaled_commutator(self, factors: Floats) -> Complexes:
        """f(R)C in the eigenbasis, given f(μ_ij) for each pair."""
        matrix = np.zeros(self._basis.shape, np.complex128)
        entries = factors * self.commutator
        matrix[self.pairs] = entries
        matrix.T[self.pairs] = entries.conj()
        return matrix

    def to_computational_basis(self, matrix: Complexes) -> Complexes:
        """The Hermitian part of a matrix given in the eigenbasis."""
        rotated = self._basis @ matrix @ self._basis.conj().T
        hermitian: Complexes = (rotated + rotated.conj().T) / 2
        return hermitian

    def _spurious(self) -> NDArray[np.bool_]:
        """The pairs whose element of H is no more than the errors of their eigenvectors explain.

        An error δ in ρ mixes eigenvectors i and k by δ / |p_i − p_k|, and so leaks H_kj into H_ij.
        Left beside the atom that it came from, such weight would cost an order of its own.
        """
        gaps = np.abs(self.eigenvalues - self.eigenvalues[:, None])
        gaps[gaps <= self._tolerance] = np.inf
        leaked = (self._tolerance / _MARGIN / gaps) ** 2 @ self._squares
        spurious: NDArray[np.bool_] = (self._squares <= leaked + leaked.T)[self.pairs]
        return spurious


def centred(generator: Generator) -> "Complexes | sparse.sparray":
    """H less its mean eigenvalue. A large offset left in would drown the rest in rounding."""
    H = generator.matrix
    size = H.shape[0]
    offset = H.trace() / size
    if offset:
        return H - offset * (sparse.eye_array(size) if sparse.issparse(H) else np.eye(size))
    return H


def deviation(psi: Complexes, generator: Generator) -> Complexes:
    """(H − ⟨H⟩)|ψ⟩, whose squared norm is Var(H) without the cancellation in ⟨H²⟩ − ⟨H⟩²."""
    image: Complexes = centred(generator) @ psi
    image -= np.vdot(psi, image) * psi
    return image


def group(values: Floats, tolerance: float) -> Integers:
    """Label values from 0 upwards, alike where they agree within `tolerance`."""
    ranking = np.argsort(values)
    ascending = values[ranking]
    starts = np.ones(len(values), bool)
    starts[1:] = ascending[1:] - ascending[:-1] > tolerance
    # A long chain of close values is cut into cells, so that no group is wider than the tolerance.
    cells = (ascending - ascending[starts][np.cumsum(starts) - 1]) // tolerance
    starts[1:] |= cells[1:] != cells[:-1]
    labels = np.empty(len(values), np.int64)
    labels[ranking] = np.cumsum(starts) - 1
    return labels


def eigh_workspace(matrix: Complexes) -> int:
    """What LAPACK's heevd asks for is too little for its blocked code, which is twice as fast."""
    return len(matrix) ** 2 + 2 * (_LAPACK_BLOCK + 1) * (len(matrix) + _LAPACK_BLOCK)


def _eigh(rho: Complexes) -> tuple[Floats, Floats | Complexes]:
    """Eigenvalues and eigenvectors, by the quickest routine that keeps the latter orthogonal."""
    from scipy.linalg import lapack

    size, is_real = len(rho), not rho.imag.any()
    if is_real or size <= _LAPACK_BLOCK:
        return np.linalg.eigh(rho.real if is_real else rho)
    p, vectors, failed = lapack.zheevd(rho, lower=True, lwork=eigh_workspace(rho))
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues of rho did not converge")
    return p, vectors


def _nearest(candidates: Floats, values: Floats) -> Floats:
    """The closest of `candidates` to each value."""
    ascending = np.sort(candidates)
    return ascending[np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)]
