"""A Hermitian matrix M as the real matrix Re M + Im M, the form that the kernel takes.

Re M is symmetric and Im M antisymmetric, so nothing is lost, and tr(MN) is the plain dot product.
"""

import numpy as np

from ._checks import Complexes, Floats


def pack(matrix: Complexes) -> Floats:
    return np.add(matrix.real, matrix.imag, order="C", dtype=np.float64)


def unpack(packed: Floats) -> Complexes:
    """Undo `pack` over the last two axes."""
    matrix = np.empty(packed.shape, np.complex128)
    np.add(packed, packed.swapaxes(-1, -2), out=matrix.real)
    matrix.real /= 2
    np.subtract(packed, matrix.real, out=matrix.imag)
    return matrix
