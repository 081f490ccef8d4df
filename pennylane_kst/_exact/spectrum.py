"""The problem in the eigenbasis of ρ, where R is diagonal.

R multiplies entry (i, j) by μ_ij = (p_i + p_j) / 2. Every bound therefore depends only on a
measure on the real line, with an atom of weight |C_ij|² at each μ_ij: F_Q is its integral of 1/μ.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Complexes, Floats, Integers
from .._generator import Generator

RESOLUTION = 1e-13
"""Eigenvalues closer than this share of the largest one differ by rounding alone."""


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
        p, self._basis = np.linalg.eigh(rho if rho.imag.any() else rho.real)
        self.tolerance = resolution * p[-1]
        self.eigenvalues: Floats = np.where(p > self.tolerance, p, 0.0)
        self.generator = self._basis.conj().T @ (centred(generator) @ self._basis)

        p, strengths = self.eigenvalues, np.abs(self.generator)
        # A high-order polynomial would amplify the entries of C that are only rounding errors.
        coupled = (p - p[:, None]) * strengths > self.tolerance * strengths.max()
        self.pairs = i, j = np.nonzero(coupled)
        self.means: Floats = (p[i] + p[j]) / 2
        self.commutator: Complexes = 1j * (p[i] - p[j]) * self.generator[i, j]

    @cached_property
    def weights(self) -> Floats:
        """|C_ij|² + |C_ji|² for each pair."""
        return 2 * np.abs(self.commutator) ** 2

    @cached_property
    def qfi(self) -> float:
        """F_Q."""
        return float(np.sum(self.weights / self.means))

    @cached_property
    def measure(self) -> Measure:
        """The measure with equal atoms merged, which a recursion would else resolve one by one."""
        labels = group(self.means, self.tolerance)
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


def centred(generator: Generator) -> Any:
    """H less its mean eigenvalue. A large offset left in would drown the rest in rounding."""
    H = generator.matrix
    size = H.shape[0]
    if offset := H.trace() / size:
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
