"""Permutation-symmetric operators, as sums over classes of Pauli words.

The class (x, y, z) is the sum of all words with that many of each letter.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Complexes, Floats, Wires
from ..._core.operators import real_coefficients
from ..._qnode.circuits.parameters import unwrapped
from ..._states.spins import spin
from .shared import Shared, refuse

Letters = tuple[int, ...]


def classes_of(H: object, wires: Wires, owner: str) -> tuple[list[Letters], Shared]:
    """The classes of an operator, and their coefficients."""
    if (terms := getattr(H, "pauli_rep", None)) is None:
        refuse(owner, "it is not written as a sum of Pauli words")
    groups: dict[Letters, list[TensorLike]] = defaultdict(list)
    for word, coefficient in terms.items():
        groups[tuple(map([*word.values()].count, "XYZ"))].append(coefficient)
    largest = max(
        (abs(unwrapped(c)) for c in terms.values() if not qml.math.is_abstract(c)), default=0
    )
    for letters, group in list(groups.items()):
        known = [c for c in group if not qml.math.is_abstract(c)]
        sizes = np.abs(real_coefficients([*map(unwrapped, known)]))
        if len(group) == _words(len(wires), letters):
            continue
        if (
            len(known) < len(group)
            or sizes.max() > 1e-14 * largest
            or any(map(qml.math.requires_grad, group))
        ):
            refuse(
                owner,
                f"it is not a polynomial in the collective spin of all {len(wires)} wires",
            )
        del groups[letters]
    return list(groups), Shared.of(list(groups.values()), owner)


def polynomial(qubits: int, size: int, classes: Sequence[Letters], weights: Floats) -> Complexes:
    """Its block of this size."""
    terms = (w * block(qubits, size, c) for c, w in zip(classes, weights, strict=True))
    return sum(terms, np.zeros((size, size), np.complex128))


def overlaps(qubits: int, classes: Sequence[Letters], blocks: Sequence[Complexes]) -> Floats:
    """tr(class · blocks) for each class."""
    return np.array(
        [sum(np.vdot(block(qubits, len(b), c), b).real for b in blocks) for c in classes]
    )


@lru_cache(maxsize=512)
def block(qubits: int, size: int, letters: Letters) -> Complexes:
    """The anticommutator of a class with a spin has one such letter more, and one less.

    That recursion is stable while the identity is the commonest letter. Beyond, the blocks shrink
    again and rounding errors do not.
    """
    if min(letters) < 0 or not any(letters):
        return np.eye(size, dtype=np.complex128) * (min(letters) == 0)
    axis = int(np.argmax(letters))
    if letters[axis] > qubits - sum(letters):
        return _by_parity(qubits, size, letters, axis)
    if sum(letters) == 1:
        return 2 * spin(size, axis)
    one_less, two_less = (
        block(qubits, size, tuple(n - fewer * (a == axis) for a, n in enumerate(letters)))
        for fewer in (1, 2)
    )
    half = spin(size, axis) @ one_less
    return (half + half.conj().T - (qubits - sum(letters) + 2) * two_less) / letters[axis]


def _by_parity(qubits: int, size: int, letters: Letters, axis: int) -> Complexes:
    """The word with `axis` on all qubits makes that letter the identity, and swaps the rest."""
    following, last = (axis + 1) % 3, (axis + 2) % 3
    swapped = {axis: qubits - sum(letters), following: letters[last], last: letters[following]}
    # For the axis x: Y = iX·Z, and Z = −iX·Y.
    phase = 1j ** ((letters[following] - letters[last]) % 4)
    signs = (-1.0) ** (np.arange(size) + (qubits + 1 - size) // 2)
    basis = np.linalg.eigh(spin(size, axis)).eigenvectors[:, ::-1]
    parity: Complexes = (basis * signs @ basis.conj().T).round()
    parity *= phase
    return parity @ block(qubits, size, tuple(swapped[a] for a in range(3)))


def _words(qubits: int, letters: Letters) -> int:
    return math.perm(qubits, sum(letters)) // math.prod(map(math.factorial, letters))
