"""Shots in collective settings, pooled by their number of ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ... import _kernel
from ..._core.checks import Bytes, Floats, Integers
from ..._core.generator import Generator
from ..._core.limits import check_symmetric
from ..._data.formats.counts import row_keys
from ..._data.readout_errors import Readout
from ..._states.spins import block_levels, tilt
from ..calibration import by_bit, spin_variance_error
from ..fixed.frames import Frame
from ..fixed.pooled import PooledShots
from ..textbook.alignment import Alignment
from ..textbook.axes import Axes
from ..textbook.proposals import by_ones

_WORKING_COPIES = 40
_ROWS_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class EvenReadout:
    """Readout errors made alike on all qubits, since a count of ones cannot tell them apart.

    Each bit is replaced by weights on 0 and 1 whose mean is that of a qubit with the mean errors.
    A shot so gives a polynomial, whose coefficients take the place of its number of ones.

    Attributes:
        confusion: `[true, read]`, of the mean qubit.
        factors: (N, 4, 2), the weights for each code 2·flip + bit, or None if all are alike.
        variance_error: As for `Axes`.
    """

    confusion: Floats
    factors: Floats | None
    variance_error: float

    @classmethod
    def of(cls, readout: Readout, flips: Bytes) -> Self:
        """`flips` is (settings, N), as in an `Alignment`."""
        own = readout.confusion
        # Flipping a qubit's bit swaps what is true, and we keep what was read as it is.
        both = np.stack([own, own[:, ::-1]], axis=1)
        seen = np.stack([own, own[:, ::-1, ::-1]], axis=1)[np.arange(len(own)), flips]
        mean, error = seen.mean(axis=(0, 1)), spin_variance_error(readout)
        if np.abs(seen - mean).max() < 1e-12:
            return cls(mean, None, error)
        return cls(mean, (np.linalg.inv(both) @ mean).reshape(-1, 4, 2), error)

    def weights(self, codes: Bytes) -> Floats:
        """(rows, N + 1), for each number of ones."""
        if self.factors is None:
            return np.eye(codes.shape[1] + 1)[ones_in(codes)]
        return _kernel.polynomials(codes, self.factors)

    def flip_gains(self, codes: Bytes, scores: Floats) -> Floats:
        """(rows, N), where each row has its own `scores` for the numbers of ones."""
        if self.factors is not None:
            return _kernel.flip_gains(codes, self.factors, scores)
        ones = ones_in(codes)[:, None]
        flipped = ones + np.where((codes ^ codes >> 1) & 1, -1, 1)
        return np.take_along_axis(scores, flipped, 1) - np.take_along_axis(scores, ones, 1)


def ones_in(codes: Bytes) -> Integers:
    ones: Integers = ((codes ^ codes >> 1) & 1).sum(axis=1, dtype=np.int64)
    return ones


def strength_of(H: Generator) -> float:
    """The w of H = w·J_z."""
    return float(np.sqrt(H.ceiling)) / len(H.wires)


def collective_frame(
    qubits: int, weight: float, polar: Floats, azimuth: Floats, readout: EvenReadout
) -> Frame:
    """For H = `weight`·J_z."""
    angles, rings = np.unique(polar, return_inverse=True)
    check_symmetric(qubits, _WORKING_COPIES + 3 * len(angles), len(polar))
    levels = block_levels(qubits)
    tilts = [np.concatenate([tilt(len(m), angle).ravel() for m in levels]) for angle in angles]
    axes = Axes(qubits, polar, azimuth, readout.confusion, readout.variance_error)
    kernel = _kernel.Frame.collective(levels[0], np.array(tilts), rings, azimuth, axes.of_ones)
    return Frame(kernel, qubits, levels, weight**2, propose=partial(by_ones, axes))


@dataclass(frozen=True, eq=False)
class CollectiveBits:
    """Row i stands for `counts[i]` shots, of which `settings[i]` indexes the angles."""

    polar: Floats
    azimuth: Floats
    flips: Bytes
    settings: Integers
    codes: Bytes
    counts: Integers

    @classmethod
    def of(cls, alignment: Alignment, settings: Integers, bits: Bytes, counts: Integers) -> Self:
        """Pools the repeats of a setting."""
        angles = np.column_stack([alignment.polar, alignment.azimuth])
        distinct, places = np.unique(angles, axis=0, return_inverse=True)
        codes = bits + 2 * alignment.flips[settings] if alignment.flips.any() else bits
        polar, azimuth = distinct.T
        return cls(polar, azimuth, alignment.flips, places.ravel()[settings], codes, counts)

    def pooled(self, readout: Readout) -> PooledShots:
        even = EvenReadout.of(readout, self.flips)
        shape = len(self.polar), self.codes.shape[1] + 1
        angles = np.column_stack([self.polar, self.azimuth])
        if even.factors is not None:
            settings, codes, counts = self._distinct_rows()
            return _Weighted(shape, settings, ones_in(codes), counts, angles, self, even, codes)
        table = np.zeros(shape, np.int64)
        np.add.at(table, (self.settings, ones_in(self.codes)), self.counts)
        settings, ones = np.nonzero(table)
        return _Counted(shape, settings, ones, table[settings, ones], angles, self, even)

    def flip_gains(self, scores: Floats, even: EvenReadout) -> Floats:
        gains = np.zeros((self.codes.shape[1], 2))
        shares = self.counts / np.maximum(np.bincount(self.settings, self.counts), 1)[self.settings]
        for start in range(0, len(shares), _ROWS_AT_ONCE):
            codes = np.ascontiguousarray(self.codes[rows := slice(start, start + _ROWS_AT_ONCE)])
            own = scores[self.settings[rows]] * shares[rows, None]
            gains += by_bit(even.flip_gains(codes, own), codes & np.uint8(1))
        return gains

    def _distinct_rows(self) -> tuple[Integers, Bytes, Integers]:
        """The distinct rows, sorted, so that the order of the shots plays no part."""
        planes = [np.packbits(self.codes & bit, axis=1) for bit in (1, 2)]
        keys = np.hstack([self.settings.astype(">u4")[:, None].view(np.uint8), *planes])
        _, firsts, places = np.unique(row_keys(keys), return_index=True, return_inverse=True)
        counts = np.bincount(places, self.counts).astype(np.int64)
        return self.settings[firsts], self.codes[firsts], counts


@dataclass(frozen=True, eq=False)
class _Counted(PooledShots):
    """The result of a shot is its number of ones."""

    bits: CollectiveBits
    readout: EvenReadout

    def frame(self, H: Generator, readout: Readout) -> Frame:
        angles = self.bits.polar, self.bits.azimuth
        return collective_frame(len(H.wires), strength_of(H), *angles, self.readout)

    def flip_gains(self, scores: Floats) -> Floats:
        """From all shots, as a number of ones does not say which bits were set."""
        return self.bits.flip_gains(scores, self.readout)


@dataclass(frozen=True, eq=False)
class _Weighted(_Counted):
    """The qubits are misread unequally, so each shot is spread over the numbers of ones."""

    codes: Bytes

    def _rows(self) -> tuple[Bytes | Integers | Floats, ...]:
        return *super()._rows(), self.codes

    def table(self) -> Floats:
        table = np.zeros(self.shape)
        for rows, weights in self._pieces():
            np.add.at(table, self.settings[rows], weights * self.counts[rows, None])
        return table

    def scored(self, scores: Floats) -> Floats:
        values = np.zeros(len(self.counts))
        for rows, weights in self._pieces():
            values[rows] = np.einsum("ik,ik->i", weights, scores[self.settings[rows]])
        return values

    def extremes(self, scores: Floats) -> tuple[Floats, Floats]:
        """A shot's weights sum to 1, and their sizes to at most the product of its qubits'."""
        assert self.readout.factors is not None
        low, high = super().extremes(scores)
        excess = (np.abs(self.readout.factors).sum(axis=2).max(axis=1).prod() - 1) / 2
        return low - excess * (high - low), high + excess * (high - low)

    def _pieces(self) -> Iterator[tuple[Integers, Floats]]:
        taken = np.flatnonzero(self.counts)
        for start in range(0, len(taken), _ROWS_AT_ONCE):
            rows = taken[start : start + _ROWS_AT_ONCE]
            yield rows, self.readout.weights(self.codes[rows])
