"""A Hermitian matrix M as the real matrix Re M + Im M, the form that the kernel takes.

Re M is symmetric and Im M antisymmetric, so nothing is lost, and tr(MN) is the plain dot product.
"""

import numpy as np

from .. import _kernel
from .checks import Complexes, Floats


def pack(matrix: Complexes) -> Floats:
    return np.add(matrix.real, matrix.imag, order="C", dtype=np.float64)


def unpack(packed: Floats) -> Complexes:
    """Undo `pack` over the last two axes."""
    return _kernel.unpack(packed.reshape(-1, *packed.shape[-2:])).reshape(packed.shape)
