"""The one table in which every kind of measured data is held."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from .._checks import Bytes, Floats, Integers

Design = Literal["auto", "shots", "settings", "grid"]
"""How the settings were chosen: afresh for each shot, at random with many shots each, or all 3^N
of them. With "auto" the accumulator tells from the data."""

MAX_SHOTS = 2**53
"""Counts are summed as doubles, which is exact up to here."""


@dataclass(frozen=True, eq=False)
class Record:
    """Rows of outcomes in the order in which they were taken.

    Attributes:
        codes: C-ordered (rows, N), each 2·recipe + bit with recipe 0/1/2 = X/Y/Z and bit 0 = +1.
            With `axes`, just the bit.
        counts: How often each row occurred, each at least 1. None means once. Needs `starts`.
        starts: Setting i holds rows `starts[i]:starts[i + 1]`, at least one. None where the source
            is a plain list of shots, whose runs the accumulator recognizes.
        axes: (settings, N, 3) Bloch vectors of the states read as 0, or None for Pauli settings.
            Needs `starts`.
        design: What is known of how the settings were chosen.
    """

    codes: Bytes
    counts: Integers | None = None
    starts: Integers | None = None
    axes: Floats | None = None
    design: Design = "auto"

    def __post_init__(self) -> None:
        if self.design not in get_args(Design):
            raise ValueError(f"design must be one of {get_args(Design)}, but got {self.design!r}")

    @property
    def qubits(self) -> int:
        return int(self.codes.shape[1])

    @property
    def shots(self) -> int:
        return len(self.codes) if self.counts is None else int(self.counts.sum())

    def row_counts(self) -> Integers:
        """`counts`, spelled out where it is None."""
        return np.ones(len(self.codes), np.int64) if self.counts is None else self.counts

    def select(self, columns: Sequence[int]) -> "Record":
        """The same shots on some of the qubits."""
        axes = None if self.axes is None else self.axes.take(columns, axis=1)
        return Record(self.codes.take(columns, axis=1), self.counts, self.starts, axes, self.design)
