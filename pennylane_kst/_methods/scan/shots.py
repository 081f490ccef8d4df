"""The shots of a scan, grouped by their phase."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes, Floats, Integers
from ..._data.dealing import seeded_by, split_counts
from ..._data.formats.counts import changes
from ..._data.scans.record import Outcomes, ScanRecord

_MOST_GROUPS = 1024
"""Beyond so many distinct phases, neighbours share a group."""

_ROWS_IN_BLOCKS, _MOST_BLOCKS = 30_000, 12


@dataclass(frozen=True, eq=False)
class ScanShots:
    """Row i is an outcome that came up `counts[i]` times at `phases[i]`, in the group `groups[i]`.

    Attributes:
        width: The bits of an outcome, or 0 for numbers.
        origins: The first phase of each group, in the whole scan.
        spreads: The variance of the phase within each group, in the whole scan.
    """

    phases: Floats
    groups: Integers
    outcomes: Outcomes
    counts: Integers
    group_count: int
    width: int
    origins: Floats
    spreads: Floats

    @classmethod
    def of(cls, record: ScanRecord) -> Self:
        """With a row for each of the record's."""
        phases = record.phases[record.runs]
        ranks = np.cumsum(changes(phases)) - 1
        count = min(distinct := int(ranks[-1]) + 1, _MOST_GROUPS)
        groups = ranks * count // distinct
        origins = phases[changes(groups)]
        shots = cls(
            phases,
            groups,
            record.outcomes,
            record.counts,
            count,
            record.width,
            origins,
            0 * origins,
        )
        return shots if count == distinct else replace(shots, spreads=Spacing.of(shots).spreads)

    def pooled(self) -> Self:
        """Over the runs at each phase, so that it is of no account how they were listed."""
        firsts = np.flatnonzero(changes(self.phases) | changes(self.outcomes))
        return self._rows(firsts, np.add.reduceat(self.counts, firsts))

    def split(self, share: float) -> tuple[Self, Self]:
        """Each shot goes to the first part with this chance."""
        first, second = split_counts(self.counts, share, self.outcomes, self.counts, self.groups)
        return self._with_counts(first), self._with_counts(second)

    def folds(self, count: int) -> Iterator[tuple[Self, Self]]:
        """All but one of so many random parts, and that part."""
        rng = seeded_by(self.outcomes, self.counts, self.groups)
        for part in rng.multinomial(self.counts, np.full(count, 1 / count)).T:
            yield self._with_counts(self.counts - part), self._with_counts(part)

    @property
    def sizes(self) -> Floats:
        return self.sums(1)

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def typical(self, count: int) -> Outcomes:
        """The outcomes of so many shots, evenly spread over all."""
        places = (np.arange(count) + 0.5) * self.total / count
        return self.outcomes[np.searchsorted(np.cumsum(self.counts), places)]

    def blocks(self) -> Iterator[tuple[Bytes, NDArray[np.float32]]]:
        """The `bits_of` some rows and their counts, for each of a few stretches of the phase."""
        some = slice(None, None, -(-len(self.counts) // _ROWS_IN_BLOCKS))
        labels = self.groups[some] * min(self.group_count, _MOST_BLOCKS) // self.group_count
        for rows in (labels == label for label in np.unique(labels)):
            yield (
                bits_of(self.outcomes[some][rows], self.width),
                self.counts[some][rows].astype(np.float32),
            )

    def sums(self, values: Floats | float) -> Floats:
        """Of a value for each row, over the shots of each group."""
        return np.bincount(self.groups, self.counts * values, self.group_count).astype(np.float64)

    def _with_counts(self, counts: Integers) -> Self:
        return self._rows(rows := np.flatnonzero(counts), counts[rows])

    def _rows(self, rows: Integers, counts: Integers) -> Self:
        columns = {name: getattr(self, name)[rows] for name in ("phases", "groups", "outcomes")}
        return replace(self, counts=counts, **columns)


@dataclass(frozen=True, eq=False)
class Spacing:
    """Where the groups of some shots lie. That is known before their outcomes are seen.

    Attributes:
        phases: The mean of each group, rising.
        spreads: The variance of the phase within each.
        sizes: Their shots.
    """

    phases: Floats
    spreads: Floats
    sizes: Floats

    @classmethod
    def of(cls, shots: ScanShots) -> Self:
        offsets = shots.phases - shots.origins[shots.groups]
        means, squares = (shots.sums(offsets**k) / np.maximum(shots.sizes, 1) for k in (1, 2))
        return cls(shots.origins + means, (squares - means**2).clip(0), shots.sizes)

    @classmethod
    def expected(cls, training: ScanShots, sizes: Floats) -> Self:
        """For other shots of the same scan, which have these sizes."""
        return cls(cls.of(training).phases, training.spreads, sizes)

    def middle(self, groups: Integers) -> float:
        """Of their phases. It is 0 if only rounding says otherwise."""
        middle = self.phases[groups].mean()
        return float(middle) if abs(middle) > 1e-12 * np.ptp(self.phases) else 0.0


def bits_of(outcomes: Outcomes, width: int) -> Bytes:
    """A row for each qubit."""
    return np.unpackbits(np.ascontiguousarray(outcomes.T), axis=0, count=width)
