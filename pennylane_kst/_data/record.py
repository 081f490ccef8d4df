"""The one table in which every kind of measured data is held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Bytes, Floats, Integers

Design = Literal["auto", "shots", "settings", "grid", "fixed"]
"""How the settings were chosen: afresh for each shot, at random with many shots each, all 3^N of
them, or in any other way. With "auto" the data tell."""

_Value = TypeVar("_Value", bound=np.generic)

MAX_SHOTS = 2**53
"""Counts are summed as doubles, which is exact up to here."""

ONLY_ONES = "these data hold only the number of ones in each shot"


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
        symmetrized: Whether only the number of ones in a row means anything. The ones then come
            first, each setting has one axis for all qubits, and the design is "fixed".
    """

    codes: Bytes
    counts: Integers | None = None
    starts: Integers | None = None
    axes: Floats | None = None
    design: Design = "auto"
    symmetrized: bool = False

    def __post_init__(self) -> None:
        if self.design not in get_args(Design):
            raise ValueError(f"design must be one of {get_args(Design)}, but got {self.design!r}")
        if self.symmetrized and self.design == "auto":
            object.__setattr__(self, "design", "fixed")
        if self.symmetrized and self.design != "fixed":
            raise ValueError(f"{ONLY_ONES}, so their design is 'fixed', but got {self.design!r}")

    @property
    def qubits(self) -> int:
        return int(self.codes.shape[1])

    @property
    def shots(self) -> int:
        return len(self.codes) if self.counts is None else int(self.counts.sum())

    @property
    def units(self) -> int:
        """The number of settings, or of shots in a plain list."""
        return len(self.codes) if self.starts is None else len(self.starts) - 1

    @property
    def nbytes(self) -> int:
        arrays = self.codes, self.counts, self.starts, self.axes
        return sum(array.nbytes for array in arrays if array is not None)

    def row_counts(self) -> Integers:
        """`counts`, spelled out where it is None."""
        return np.ones(len(self.codes), np.int64) if self.counts is None else self.counts

    def setting_shots(self) -> Integers:
        """How many shots each setting holds. Needs `starts`."""
        assert self.starts is not None
        if self.counts is None:
            return np.diff(self.starts)
        return np.add.reduceat(self.counts, self.starts[:-1])

    def per_row(self, of_setting: NDArray[_Value]) -> NDArray[_Value]:
        """One value per setting, repeated for each of its rows. Needs `starts`."""
        assert self.starts is not None
        return np.repeat(of_setting, np.diff(self.starts), axis=0)

    def joins(self, other: "Record") -> bool:
        """Whether `other` is of the same kind, and so can be appended."""
        kinds = {(r.qubits, r.starts is None, r.axes is None, r.design) for r in (self, other)}
        return len(kinds) == 1

    def take(self, units: Integers) -> "Record":
        """These settings, or these shots of a plain list, in this order."""
        if self.starts is None:
            return replace(self, codes=self.codes.take(units, axis=0))
        lengths = np.diff(self.starts)[units]
        starts = starts_of(lengths)
        rows = np.repeat(self.starts[units] - starts[:-1], lengths) + np.arange(starts[-1])
        return replace(
            self,
            codes=self.codes.take(rows, axis=0),
            counts=None if self.counts is None else self.counts[rows],
            starts=starts,
            axes=None if self.axes is None else self.axes[units],
        )

    def select(self, columns: Sequence[int]) -> "Record":
        """The same shots on some of the qubits."""
        if self.symmetrized:
            if len(columns) < self.qubits:
                raise ValueError(
                    f"{ONLY_ONES}, so no subsystem can be taken; use all {self.qubits} wires"
                )
            return self
        axes = None if self.axes is None else self.axes.take(columns, axis=1)
        return Record(self.codes.take(columns, axis=1), self.counts, self.starts, axes, self.design)


def concatenate(records: Sequence[Record]) -> Record:
    """Records that join, end to end. If one holds only numbers of ones, so does the whole."""
    if any(r.symmetrized for r in records):
        records = [_symmetrized(r) for r in records]
    first = records[0]
    if len(records) == 1:
        return first
    codes = np.concatenate([r.codes for r in records])
    if first.starts is None:
        return Record(codes, design=first.design)
    counted = any(r.counts is not None for r in records)
    return Record(
        codes,
        np.concatenate([r.row_counts() for r in records]) if counted else None,
        starts_of(np.concatenate([np.diff(r.starts) for r in records if r.starts is not None])),
        None
        if first.axes is None
        else np.concatenate([r.axes for r in records if r.axes is not None]),
        first.design,
        first.symmetrized,
    )


def _symmetrized(record: Record) -> Record:
    if record.symmetrized:
        return record
    record = with_axes(record)
    assert record.axes is not None
    shared = record.axes[:, :1].repeat(record.qubits, axis=1)
    if np.abs(record.axes - shared).max() > 1e-9:
        raise ValueError(
            "some parts hold only the number of ones in each shot, so every setting of the others "
            "must have one axis for all qubits, but one has several"
        )
    codes = np.arange(record.qubits) < record.codes.sum(axis=1, dtype=np.int64)[:, None]
    return Record(codes.view(np.uint8), record.row_counts(), record.starts, shared, "fixed", True)


def with_starts(record: Record) -> Record:
    """The same record, in which each run of one setting in a plain list is a setting."""
    if record.starts is not None:
        return record
    recipes = record.codes >> 1
    changes = (recipes[1:] != recipes[:-1]).any(axis=1)
    return replace(record, starts=run_starts(np.cumsum(np.append(False, changes))))


def with_axes(record: Record) -> Record:
    """The same record, with Pauli settings spelled as axes."""
    if record.axes is not None:
        return record
    record = with_starts(record)
    assert record.starts is not None
    axes = np.eye(3)[record.codes[record.starts[:-1]] >> 1]
    return replace(record, codes=record.codes & np.uint8(1), axes=axes)


def starts_of(lengths: NDArray[np.integer]) -> Integers:
    """The boundaries of consecutive groups of these lengths."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def run_starts(labels: NDArray[np.generic]) -> Integers:
    """The boundaries of the runs of equal labels."""
    return np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1, [len(labels)]])


def digits(numbers: NDArray[np.integer], base: int, qubits: int) -> Bytes:
    """One row for each number, most significant digit first."""
    rows = np.empty((len(numbers), qubits), np.uint8)
    for qubit in reversed(range(qubits)):
        numbers, rows[:, qubit] = np.divmod(numbers, base)
    return rows


def outcomes(codes: Bytes) -> Integers:
    """The bits of each row as one number."""
    numbers = np.zeros(len(codes), np.int64)
    for column in codes.T:
        numbers <<= 1
        numbers |= column & 1
    return numbers
