"""A fitted state, held by its eigenvectors, and the L that serves it best.

Every Hermitian L gives a true bound. So the fit runs in single precision, which halves its time.
Only the witness of the final L must be exact.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Complexes, Floats
from ..._core.generator import Generator
from ..._core.packed import pack, unpack
from ..._states.recursion import Recursion
from ..._states.spectrum import Measure, centred, eigh_workspace

Rough = NDArray[np.complex64]


def rough(matrix: Complexes) -> tuple[Rough, float]:
    """In single precision, and in units of its norm, which is also given."""
    norm = float(np.linalg.norm(matrix)) or 1.0
    return (matrix / norm).astype(np.complex64), norm


def eigenvectors(matrix: Complexes) -> Rough:
    """By rising eigenvalue."""
    from scipy.linalg import lapack

    _, vectors, failed = lapack.cheevd(rough(matrix)[0], lower=True, lwork=eigh_workspace(matrix))
    if failed:
        raise np.linalg.LinAlgError("the eigenvalues of the fitted state did not converge")
    return np.asarray(vectors)


class FittedState(NamedTuple):
    """Its eigenvalues, the `weights`, are all above 0."""

    basis: Rough
    weights: Floats

    def root(self) -> Rough:
        """An A with ρ = AA†."""
        return np.asarray(self.basis * np.sqrt(self.weights, dtype=np.float32))

    def matrix(self) -> Complexes:
        packed = pack(((root := self.root()) @ root.conj().T).astype(np.complex128))
        return unpack(packed / packed.trace())

    def sld(self, generator: Generator, order: int | None) -> Complexes:
        """L_order, or for None the L with (ρL + Lρ)/2 = C = i[ρ, H]."""
        images, unit = rough(centred(generator) @ self.basis)
        p, H = self.weights, self.basis.conj().T @ images
        i, j = np.nonzero((p[:, None] < p) & (H != 0))
        means, commutator = (p[i] + p[j]) / 2, 1j * (p[i] - p[j]) * H[i, j]
        factors, pairs = 1 / means, _Transitions.of(means, 2 * np.abs(commutator) ** 2)
        if order is not None and not (recursion := Recursion(pairs, order)).exact:
            factors = recursion.solution
        upper = np.zeros_like(H)
        upper[i, j] = factors * commutator
        half = unit * (self.basis @ upper @ self.basis.conj().T).astype(np.complex128)
        return np.asarray(half + half.conj().T)


class _Transitions(NamedTuple):
    """What the recursion needs to know of the pairs of eigenvectors."""

    measure: Measure
    qfi: float

    @classmethod
    def of(cls, means: Floats, weights: Floats) -> Self:
        return cls(Measure(means, weights, np.arange(len(means))), float(np.sum(weights / means)))
