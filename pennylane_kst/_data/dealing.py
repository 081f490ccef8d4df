"""Splitting data at random, in a way that the data alone fix."""

import zlib

import numpy as np
from numpy.typing import NDArray

from .. import _kernel
from .._core.checks import Integers
from .record import Record, starts_of


def seeded_by(*arrays: NDArray[np.generic] | None) -> np.random.Generator:
    """Random numbers that are the same for the same data, and unrelated for any other.

    Give all that is random in the data. Experiments that shared a seed would be split alike, and
    if their shots are sorted, the luck of that one split would bias them all.
    """
    contiguous = (np.ascontiguousarray(array) for array in arrays if array is not None)
    return np.random.default_rng([zlib.crc32(array.data) for array in contiguous])


def split_counts(
    counts: Integers, share: float, *rows: NDArray[np.generic] | None
) -> tuple[Integers, Integers]:
    """Each shot goes to the first part with the chance `share`. The arrays `rows` seed that."""
    first = seeded_by(*rows).binomial(counts, share)
    return first, counts - first


def in_random_order(record: Record) -> Record:
    """The same settings, or the same shots of a plain list."""
    return record.take(seeded_by(record.codes, record.counts).permutation(record.units))


def dealt(record: Record, parts: Integers, order: Integers | None = None) -> Record:
    """Split the shots of setting i at random into `parts[i]` settings.

    They follow each other, unless `order` gives the place of each. Equal shots must be pooled in
    one row, since the counts are what seeds the split.
    """
    assert record.starts is not None
    assert record.counts is not None
    rows, part, counts = _kernel.deal(record.counts, record.starts, parts).T
    places = record.per_row(starts_of(parts)[:-1])[rows] + part
    if order is not None:
        places = order[places]
    # NumPy sorts 16-bit keys by radix.
    by_place = np.argsort(places.astype(np.min_scalar_type(parts.sum())), kind="stable")
    codes = record.codes.take(rows[by_place], axis=0)
    return Record(codes, counts[by_place], starts_of(np.bincount(places)), design="settings")
