"""Operators as matrix products over Pauli strings.

A *chain* has a real tensor (4, left, right) for each qubit, with I, X, Y, Z on the first axis. For
a state the product gives each ⟨P⟩, and for an operator the coefficient of each P.
"""

import numpy as np
from scipy import linalg

from ..._core.checks import Floats

Chain = list[Floats]

_UNREACHED = 1e-11
"""A direction of a bond that one tensor feeds so much less than the strongest is not in use."""


def identity(qubits: int) -> Chain:
    return [np.eye(4, 1)[:, None]] * qubits


def flipped(chain: Chain) -> Chain:
    """The same operator, from the other end."""
    return [np.ascontiguousarray(tensor.mT) for tensor in reversed(chain)]


def columns(tensor: Floats) -> Floats:
    """A matrix with a column for each index of the right bond."""
    return tensor.reshape(-1, tensor.shape[2])


def minimal(chain: Chain) -> Chain:
    """The same operator, without the directions of each bond that either side leaves unused.

    No weights pass from site to site, as they would in a canonical form. There a mixed part of a
    wide state looks exponentially small beside a pure one, however much of the trace it has.
    """
    for _ in range(2):
        used, narrowed = np.ones((1, 1)), []
        for tensor in chain[:-1]:
            tensor = used.T @ tensor
            directions, lengths = principal_directions(columns(tensor).T)
            used = directions[:, lengths > _UNREACHED * lengths[0]]
            narrowed.append(tensor @ used)
        chain = flipped([*narrowed, used.T @ chain[-1]])
    return chain


def principal_directions(vectors: Floats) -> tuple[Floats, Floats]:
    """The left singular vectors of some columns, and the singular values."""
    try:
        directions, lengths, _ = np.linalg.svd(vectors, full_matrices=False)
    except np.linalg.LinAlgError:  # The fast method fails to converge on a rare matrix.
        directions, lengths, _ = linalg.svd(vectors, full_matrices=False, lapack_driver="gesvd")
    return directions, lengths
