"""Hermitian matrices, held dense or sparse as their fill suggests."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

DenseOrSparse: TypeAlias = "NDArray[np.number] | sparse.sparray"
"""A matrix that is dense or sparse."""

_DENSE_FILL = 1 / 8
"""Past this share of nonzero entries a dense product beats a sparse one."""


def checked(matrix: Any, size: int, system: str) -> DenseOrSparse:
    """An exactly Hermitian copy of H, which must be nearly so."""
    if matrix.shape != (size, size):
        raise ValueError(
            f"H must be a {size} × {size} matrix for {system}, but has shape {matrix.shape}"
        )
    entries = matrix.data if sparse.issparse(matrix) else matrix
    matrix = matrix.astype(np.complex128)
    adjoint = matrix.conj().T
    with np.errstate(invalid="ignore"):
        check_hermitian(entries, abs(matrix - adjoint).max())
    return dense_or_sparse((matrix + adjoint) / 2, int(np.count_nonzero(entries)))


def check_hermitian(entries: NDArray[np.number], defect: float) -> None:
    """Refuse an H whose `defect`, the largest entry of H − H†, is more than rounding."""
    if not np.isfinite(entries).all():
        raise ValueError("H must be finite, but holds NaN or infinity")
    tolerance = 1e-5 if entries.dtype in (np.float32, np.complex64) else 1e-7
    if defect > tolerance * np.abs(entries).max(initial=0):
        raise ValueError(
            f"H must be Hermitian, but differs from its adjoint by {defect:.3g}; "
            "check for complex coefficients, or pass (H + H†) / 2"
        )


def dense_or_sparse(matrix: Any, nonzero: int) -> DenseOrSparse:
    """The form that multiplies faster."""
    size = matrix.shape[0]
    dense = nonzero > max(size, _DENSE_FILL * size**2)
    if sparse.issparse(matrix):
        return matrix.toarray() if dense else matrix.tocsr()
    return matrix if dense else sparse.csr_array(matrix)


def spectral_width(matrix: Any) -> float:
    """λmax − λmin, by Lanczos steps from either end."""
    from scipy.sparse import linalg

    size, norm = matrix.shape[0], float(abs(matrix).sum(axis=1).max())
    start = np.random.default_rng(0).normal(size=size)

    def top(sign: int) -> float:
        # Shifted into [1, 3], since ARPACK overlooks the eigenvalue 0.
        shifted = linalg.LinearOperator(
            matrix.shape, lambda v: sign / norm * (matrix @ v) + 2 * v, dtype=np.complex128
        )
        return float(linalg.eigsh(shifted, 1, which="LA", v0=start, tol=1e-9)[0][0]) - 2

    return norm * (top(1) + top(-1))
