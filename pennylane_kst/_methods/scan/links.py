"""Which bits of a scan belong together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._core.checks import Floats, Integers
from ..sets import Ranked
from .neighbours import near_pairs, near_products
from .shots import ScanShots
from .tuning import ScanTuning

_MOST_PAIRS, _MOST_TRIPLES = 1000, 500

_STRAYS = 0.05
"""So many pairs for each qubit may seem to be correlated by chance."""


@dataclass(frozen=True, eq=False)
class Links:
    """The correlation of some `pairs` of bits, in standard errors, at each of so many `blocks` of
    phases. It may change its sign on the way.

    Attributes:
        squares: Their sum of squares.
        sums: Their plain sum.
    """

    width: int
    pairs: Integers
    squares: NDArray[np.float32]
    sums: NDArray[np.float32]
    blocks: int

    @classmethod
    def of(cls, shots: ScanShots) -> Self:
        first, second = pairs = near_pairs(shots.width)
        squares, sums = np.zeros((2, len(first)), np.float32)
        for bits, weights in (blocks := [*shots.blocks()]):
            common = bits @ weights > weights.sum() / 2
            rare = (bits ^ common[:, None]) * np.sqrt(weights)
            alone = np.vecdot(rare, rare)
            shares = alone / weights.sum()
            # The root keeps one coincidence of two rare bits from looking significant.
            expected = shares[first] * alone[second]
            excess = np.sqrt(near_products(rare) + 0.375) - np.sqrt(expected + 0.375)
            scales = np.where(common, -1, 1) * np.sqrt(2 / (1 - shares))
            errors = excess * scales[first] * scales[second]
            squares += errors**2
            sums += errors
        return cls(shots.width, pairs, squares, sums, len(blocks))

    def __add__(self, other: Self) -> Self:
        """With the evidence of other phases, which has no say in the sign."""
        squares, blocks = self.squares + other.squares, self.blocks + other.blocks
        return replace(self, squares=squares, blocks=blocks)

    def sets(self, tuning: ScanTuning) -> tuple[Ranked, Ranked]:
        """The strongest pairs, and the triples that grow from them."""
        qubits = self.width
        chance = _STRAYS * (qubits - 1) / max(len(self.squares), 1)
        found = self.squares > special.chdtri(self.blocks, chance)
        strengths = np.sqrt(self.squares[found].astype(np.float64) - self.blocks)
        most = min(tuning.pairs_per_qubit * qubits, _MOST_PAIRS)
        pairs = Ranked.best(self.pairs.T[found], strengths, most)
        return pairs, pairs.grown(
            pairs, qubits, min(tuning.triples_per_qubit * qubits, _MOST_TRIPLES)
        )

    def signs(self, pairs: Ranked) -> Floats:
        places = np.array([self.width, 1])
        found = np.searchsorted(places @ self.pairs, pairs.members @ places)
        return np.asarray(np.sign(self.sums[found]), np.float64)
