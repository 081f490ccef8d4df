"""Shots in random settings of any width, by the independent units that they belong to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes, Floats, Integers
from ..dealing import seeded_by
from ..record import Record
from .setting_counts import nearest_axes

_ROWS_AT_ONCE = 2**14

UnitLabels = NDArray[np.integer]
"""Numbers that count the units, or hashes of their settings."""


@dataclass(frozen=True, eq=False)
class Units:
    """Rows as in a `Record`. Those with the same number in `labels` are one unit.

    Attributes:
        settings: The setting of each row, which indexes `axes` if there are any.
    """

    codes: Bytes
    counts: Integers
    labels: UnitLabels
    settings: Integers
    axes: Floats | None = None

    @classmethod
    def listed(cls, record: Record) -> Self:
        """The units of the record, by their number."""
        numbers = np.arange(record.units)
        numbers = numbers if record.starts is None else record.per_row(numbers)
        return cls(record.codes, record.row_counts(), numbers, numbers, record.axes)

    @classmethod
    def by_setting(cls, record: Record) -> Self:
        """All shots of a setting are one unit, wherever they stand. Its label is a hash of it.

        That suits many qubits, whose settings do not repeat by chance.
        """
        units = cls.listed(record)
        if record.axes is None:
            return replace(units, labels=_hashes(record.codes, 6))
        rounded = (record.axes.round(3) + 0.0).astype(np.float32).reshape(len(record.axes), -1)
        return replace(units, labels=_hashes(rounded.view(np.uint8), 255)[units.settings])

    @property
    def qubits(self) -> int:
        return int(self.codes.shape[1])

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    @property
    def sizes(self) -> Floats:
        """The shots of each unit."""
        return np.bincount(self.ranks, self.counts).astype(np.float64)

    @property
    def count(self) -> int:
        return len(self._distinct[0])

    @property
    def ranks(self) -> Integers:
        """For each row, the place of its label among all."""
        return self._distinct[2]

    def shuffled(self) -> Self:
        """With labels from 0 up, in an order that is random but that the data fix."""
        order = seeded_by(self.codes, self.counts).permutation(self.count)
        return replace(self, labels=order[self.ranks])

    def where(self, kept: NDArray[np.bool_]) -> Self:
        rows = np.flatnonzero(kept)
        codes = self.codes.take(rows, axis=0)
        return type(self)(
            codes, self.counts[rows], self.labels[rows], self.settings[rows], self.axes
        )

    def means(self, values: Floats) -> tuple[UnitLabels, Floats]:
        """The label of each unit, and its mean of a value for each row."""
        totals = np.bincount(self.ranks, self.counts * values)
        return self._distinct[0], totals / np.bincount(self.ranks, self.counts)

    def typical_codes(self, most: int) -> Bytes:
        """The codes of up to `most` evenly spread shots, each axis as its nearest Pauli axis."""
        places = np.linspace(0, self.shots, min(most, self.shots), endpoint=False)
        return self._pauli_codes(np.searchsorted(np.cumsum(self.counts), places, side="right"))

    def first_rows(self) -> Integers:
        """The first row of each unit."""
        return self._distinct[1]

    def setting_codes(self, most: int) -> Bytes:
        """As `typical_codes`, but of one shot for each of so many units."""
        return self._pauli_codes(self.first_rows()[:most])

    def _pauli_codes(self, rows: Integers) -> Bytes:
        codes = self.codes.take(rows, axis=0)
        if self.axes is None:
            return codes
        nearest = nearest_axes(self.axes)
        is_flipped = np.take_along_axis(self.axes, nearest[..., None], axis=2)[..., 0] < 0
        return np.asarray(codes ^ (2 * nearest + is_flipped).astype(np.uint8)[self.settings[rows]])

    @cached_property
    def _distinct(self) -> tuple[UnitLabels, Integers, Integers]:
        return np.unique(self.labels, return_index=True, return_inverse=True)


def _hashes(rows: Bytes, mask: int) -> NDArray[np.uint64]:
    """A hash of each row, after `mask` is applied to each byte."""
    words = -(-rows.shape[1] // 8)
    keys = np.random.default_rng(0).integers(2**64, size=words, dtype=np.uint64)
    hashes = np.empty(len(rows), np.uint64)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        padded = np.zeros((len(some), 8 * words), np.uint8)
        np.bitwise_and(some, mask, out=padded[:, : rows.shape[1]])
        hashes[start : start + len(some)] = _mixed(_mixed(padded.view("<u8") ^ keys).sum(axis=1))
    return hashes


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finalizer of SplitMix64."""
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ words >> 31)
