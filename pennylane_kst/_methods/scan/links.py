"""Which bits of a scan belong together. No geometry is assumed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..sets import Ranked
from .shots import ScanShots
from .tuning import ScanTuning

_MOST_PAIRS, _MOST_TRIPLES = 1000, 500

_STRAYS = 0.05
"""So many pairs for each qubit may seem to be correlated by chance."""


@dataclass(frozen=True, eq=False)
class Links:
    """The correlation of each pair of bits, in standard errors, at each of so many `blocks` of
    phases. It may change its sign on the way.

    Attributes:
        squares: Their sum of squares.
        sums: Their plain sum.
    """

    squares: NDArray[np.float32]
    sums: NDArray[np.float32]
    blocks: int

    @classmethod
    def of(cls, shots: ScanShots) -> Self:
        squares, sums = np.zeros((2, shots.width, shots.width), np.float32)
        for bits, weights in (blocks := [*shots.blocks()]):
            common = (bits @ weights > weights.sum() / 2)[:, None]
            rare = (bits ^ common) * np.sqrt(weights)
            both = rare @ rare.T
            shares = both.diagonal() / weights.sum()
            # The root keeps one coincidence of two rare bits from looking significant.
            excess = np.sqrt(both + 0.375) - np.sqrt(np.outer(shares, both.diagonal()) + 0.375)
            scales = np.where(common[:, 0], -1, 1) * np.sqrt(2 / (1 - shares))
            errors = excess * np.outer(scales, scales)
            squares += errors**2
            sums += errors
        return cls(squares, sums, len(blocks))

    def __add__(self, other: Self) -> "Links":
        """With the evidence of other phases, which has no say in the sign."""
        return Links(self.squares + other.squares, self.sums, self.blocks + other.blocks)

    def sets(self, tuning: ScanTuning) -> tuple[Ranked, Ranked]:
        """The strongest pairs, and the triples that grow from them."""
        qubits = len(self.squares)
        least = special.chdtri(self.blocks, 2 * _STRAYS / qubits)
        members = np.argwhere(np.triu(self.squares > least, 1))
        strengths = np.sqrt(self.squares[*members.T].astype(np.float64) - self.blocks)
        pairs = Ranked.best(members, strengths, min(tuning.pairs_per_qubit * qubits, _MOST_PAIRS))
        return pairs, pairs.grown(
            pairs, qubits, min(tuning.triples_per_qubit * qubits, _MOST_TRIPLES)
        )
