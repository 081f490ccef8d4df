"""Shots in random settings, as the Krylov witness and the few-body witness read them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .. import _kernel
from .._core.checks import Floats
from .._data.design.shuffling import PARTS
from .._data.design.units import Units
from .._data.record import Record
from .limits import Limits


@dataclass(frozen=True, eq=False)
class RandomShots:
    """The units of a `Shuffled` record, or some of them.

    A drawn setting is itself a random sample. So it goes whole to one side of a split, and counts
    as one score however many shots it has. On the grid no setting is drawn, and each shot counts.

    Attributes:
        parts: How many of the `PARTS` these are, if they must be split into whole parts. That
            holds for the grid, and for Krylov shadows, whose batches are parts.
    """

    record: Record
    is_grid: bool
    parts: int | None = PARTS

    @cached_property
    def sizes(self) -> Floats:
        if self.record.starts is None:
            return np.ones(self.record.units)
        return self.record.setting_shots().astype(np.float64)

    @cached_property
    def units(self) -> Units:
        return Units.listed(self.record)

    def split(self, share: float) -> tuple[Self, Self]:
        """The first parts, or else the first units. Either is a fair sample."""
        numbers = np.arange(self.record.units)
        if self.parts is None:
            is_first = numbers < max(round(share * len(numbers)), 2)
            return self._only(is_first, None), self._only(~is_first, None)
        parts = round(share * self.parts)
        is_first = numbers % self.parts < parts
        return self._only(is_first, parts), self._only(~is_first, self.parts - parts)

    def halves(self) -> list[Self]:
        """The even units, and the odd ones."""
        is_odd = np.arange(self.record.units) % 2 == 1
        parts = None if self.parts is None else self.parts // 2
        return [self._only(kept, parts) for kept in (~is_odd, is_odd)]

    def limits(
        self,
        scores: Floats,
        offset: float,
        extremes: Callable[[], tuple[float, float]] = lambda: (-np.inf, np.inf),
        added_variance: float = 0.0,
    ) -> Limits:
        """From the score of each row, and the least and the largest that a shot could have."""
        record, counts = self.record, self.record.row_counts()
        group_count = 3**record.qubits if self.is_grid else 1
        if self.is_grid:
            scores, groups = scores / group_count, _kernel.settings(record.codes).astype(np.int64)
        else:
            if record.starts is not None:
                scores = np.add.reduceat(scores * counts, record.starts[:-1]) / self.sizes
            counts, groups = np.ones(len(scores), np.int64), np.zeros(len(scores), np.int64)

        def extremes_of_groups() -> tuple[Floats, Floats]:
            least, largest = (np.full(group_count, each / group_count) for each in extremes())
            return least, largest

        return Limits(
            scores,
            counts,
            groups,
            group_count,
            extremes_of_groups,
            shots=record.shots,
            offset=offset,
            added_variance=added_variance,
        )

    def _only(self, kept: NDArray[np.bool_], parts: int | None) -> Self:
        return replace(self, record=self.record.take(np.flatnonzero(kept)), parts=parts)
