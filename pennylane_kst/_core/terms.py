"""Sums of Pauli terms on labelled wires."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .checks import Floats, Wires
from .hermitian import dense_or_sparse
from .limits import require_memory

Term = tuple[Mapping[Hashable, str], float]
"""A Pauli word, as the letter on each wire that it acts on, and its coefficient."""


@dataclass(frozen=True)
class PauliSum:
    """A form of H that needs neither PennyLane nor a matrix, so that it suits any width.

    The words are distinct and the coefficients finite. `wires` holds all that the words act on.
    """

    terms: tuple[Term, ...]
    wires: Wires

    def fields(self, wires: Wires) -> Floats | None:
        """`Generator.fields`, read off the terms."""
        rounding = 1e-12 * max((abs(coefficient) for _, coefficient in self.terms), default=0)
        fields, rows = np.zeros((len(wires), 3)), {wire: row for row, wire in enumerate(wires)}
        for word, coefficient in self.terms:
            if len(word) == 1:
                [(wire, letter)] = word.items()
                fields[rows[wire], "XYZ".index(letter)] += 2 * coefficient
            elif word and abs(coefficient) > rounding:
                return None
        return fields


def require_within(acted_on: Iterable[Hashable], wires: Wires) -> None:
    """Refuse an H that acts beyond `wires`."""
    if outside := [wire for wire in acted_on if wire not in wires]:
        raise ValueError(
            f"H acts on wires {outside}, which are not among the measured wires {list(wires)}; "
            "measure them too, or restrict H"
        )


def pauli_matrix(terms: Sequence[Term], wires: Wires) -> Any:
    """A word has one entry in each row, and words that flip the same qubits share its place."""
    size, bit = 2 ** len(wires), {wire: 1 << place for place, wire in enumerate(reversed(wires))}
    masks = [
        [sum(bit[w] for w, p in word.items() if p in letters) for letters in ("XY", "YZ")]
        for word, _ in terms
    ]
    flips = {flip: place for place, flip in enumerate(sorted({0, *(flip for flip, _ in masks)}))}
    require_memory(32 * size * len(flips), f"H on {len(wires)} qubits", "take fewer wires")
    rows, entries = np.arange(size), np.zeros((size, len(flips)), np.complex128)
    for (flip, phase), (_, coefficient) in zip(masks, terms, strict=True):
        entry = coefficient * (1, -1j, -1, 1j)[(flip & phase).bit_count() % 4]
        entries[:, flips[flip]] += np.where(np.bitwise_count(rows & phase) & 1, -entry, entry)
    starts = np.arange(size + 1) * len(flips)
    matrix = sparse.csr_array(
        (entries.ravel(), (rows[:, None] ^ [*flips]).ravel(), starts), (size, size)
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return dense_or_sparse(matrix, matrix.nnz)
