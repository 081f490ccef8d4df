"""Cutting data into independent parts, so that a witness is averaged over shots it never saw."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Integers
from .._data.dealing import dealt, in_random_order, seeded_by
from .._data.record import Record

PARTS = 16


def split(counts: Integers, share: float, *data: NDArray[Any] | None) -> tuple[Integers, Integers]:
    """Each shot goes to the first part with this chance. `data` are all arrays of its rows."""
    first = seeded_by(*data).binomial(counts, share)
    return first, counts - first


@dataclass(frozen=True, eq=False)
class Parts:
    """For shadows, where each part must be unbiased for the state. Unit i is in part i mod `PARTS`.

    Random units are shuffled for that, and each setting of a grid is dealt into so many units.
    """

    units: Record
    grid: bool

    @classmethod
    def of(cls, units: Record) -> Self:
        """From at least `PARTS` units whose design is told."""
        if units.design == "grid":
            return cls(dealt(units, np.full(3**units.qubits, PARTS)), grid=True)
        return cls(in_random_order(units), grid=False)

    def between(self, start: int, stop: int) -> Record:
        """The units of parts `start` to `stop` − 1, in their order."""
        if stop - start == PARTS:
            return self.units
        parts = np.arange(self.units.units) % PARTS
        return self.units.take(np.flatnonzero((start <= parts) & (parts < stop)))
