"""Which settings were chosen, and whether they look like independent uniform draws."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ... import _kernel
from ..._core.checks import Bytes, Floats, Integers
from .row_order import repeats_by_chance

BEYOND_CHANCE = 1e-6

Census = tuple[Integers, int, int]
"""The `visits`, `repeats` and `openings` of some rows, as the kernel counts them."""


@dataclass(frozen=True, eq=False)
class SettingCounts:
    """Statistics of a sequence of settings, in memory that does not grow with it.

    Attributes:
        visits: How often each of the 3^N settings was chosen. An arbitrary axis counts as the Pauli
            axis nearest to it.
        repeats: How many choices equal the one before.
        opening: The first few settings, enough that they never recur by chance.
        openings: How often they occur in that order.
        rotations: How many settings had arbitrary axes n.
        axis_moments: (N, 4, 3), the sums of n and of n nᵀ over those.
    """

    visits: Integers
    repeats: int
    opening: NDArray[np.uint32]
    openings: int
    rotations: int
    axis_moments: Floats

    @classmethod
    def empty(cls, qubits: int) -> Self:
        visits, opening = np.zeros(3**qubits, np.int64), np.zeros(0, np.uint32)
        return cls(visits, 0, opening, 0, 0, np.zeros((qubits, 4, 3)))

    @property
    def qubits(self) -> int:
        return len(self.axis_moments)

    @property
    def draws(self) -> int:
        return int(self.visits.sum())

    def sought(self, codes: Bytes) -> NDArray[np.uint32]:
        """The opening that a census of these next rows looks for: none until it is complete."""
        opening = self._opening_with(codes)
        return opening if len(opening) == _opening_length(self.qubits) else opening[:0]

    def with_settings(
        self, codes: Bytes, axes: Floats | None = None, census: Census | None = None
    ) -> "SettingCounts":
        """Count one more setting for each row of `codes`, or for each of `axes` where given."""
        rotations, moments = self.rotations, self.axis_moments
        if axes is not None:
            codes = 2 * nearest_axes(axes).astype(np.uint8)
            sums = [axes.sum(axis=0)[:, None], np.einsum("sqa,sqb->qab", axes, axes)]
            rotations, moments = rotations + len(axes), moments + np.concatenate(sums, axis=1)
        opening = self._opening_with(codes)
        visits, repeats, openings = census or _kernel.census(codes, self.sought(codes))
        # An opening that began in an earlier chunk is not found in this one.
        openings += 0 < len(self.opening) < _opening_length(self.qubits) == len(opening)
        return SettingCounts(
            self.visits + visits,
            self.repeats + repeats,
            opening,
            self.openings + openings,
            rotations,
            moments,
        )

    def __add__(self, other: "SettingCounts") -> "SettingCounts":
        same_opening = np.array_equal(self.opening, other.opening)
        return SettingCounts(
            self.visits + other.visits,
            self.repeats + other.repeats,
            self.opening,
            self.openings + other.openings - (not same_opening and other.openings > 0),
            self.rotations + other.rotations,
            self.axis_moments + other.axis_moments,
        )

    def mean_axes(self) -> Floats:
        """(N, 3), each qubit's mean axis. Pauli settings count with their expectation."""
        return (self.axis_moments[:, 0] + (self.draws - self.rotations) / 3) / self.draws

    def recurs(self) -> bool:
        return self.openings > 1 and len(np.unique(self.opening)) > 1

    def distinct_beyond_chance(self) -> bool:
        """Whether no setting was drawn twice, although some should have been."""
        if self.visits.max() > 1:
            return False
        return bool(np.log1p(-np.arange(self.draws) / len(self.visits)).sum() < math.log(0.003))

    def runs_beyond_chance(self) -> bool:
        return repeats_by_chance(self.repeats, self.draws, self.qubits) < BEYOND_CHANCE**2

    def _opening_with(self, codes: Bytes) -> NDArray[np.uint32]:
        missing = max(_opening_length(self.qubits) - len(self.opening), 0)
        return np.concatenate([self.opening, _kernel.settings(codes[:missing])])


def nearest_axes(axes: Floats) -> Integers:
    """0, 1 or 2 for X, Y or Z."""
    # The product breaks the ties of a tetrahedron's axes, which would all count as X.
    nearness = np.abs(axes) + 1e-3 * np.roll(axes, 1, axis=2) * np.roll(axes, 2, axis=2)
    return np.asarray(nearness.argmax(axis=2))


def _opening_length(qubits: int) -> int:
    return math.ceil(30 / qubits)


def dispersion(counts: Integers) -> tuple[float, float]:
    """The probabilities that uniform draws fill the cells this evenly, and this unevenly."""
    cells, mean = len(counts), float(counts.mean())
    if mean < 1:
        pairs, expected = np.sum(counts * (counts - 1.0)) / 2, mean * (counts.sum() - 1) / 2
        uneven = special.pdtrc(pairs - 1, expected) if pairs else 1.0
        return float(special.pdtr(pairs, expected)), float(uneven)
    statistic = np.sum((counts - mean) ** 2) / mean
    rounding = cells / (4 * mean)
    even = special.chdtr(cells - 1, statistic + rounding)
    return float(even), float(special.chdtrc(cells - 1, max(statistic - rounding, 0)))
