"""Splitting the shots of a setting into independent parts."""

import numpy as np

from .. import _kernel
from .._core.checks import Integers
from .record import Record, starts_of


def dealt(record: Record, parts: Integers, order: Integers | None = None) -> Record:
    """Split the shots of setting i at random into `parts[i]` settings.

    They follow each other, unless `order` gives the place of each.
    """
    assert record.starts is not None
    rows, part, counts = _kernel.deal(record.row_counts(), record.starts, parts).T
    places = record.per_row(starts_of(parts)[:-1])[rows] + part
    if order is not None:
        places = order[places]
    # NumPy sorts 16-bit keys by radix.
    by_place = np.argsort(places.astype(np.min_scalar_type(parts.sum())), kind="stable")
    codes = record.codes.take(rows[by_place], axis=0)
    return Record(codes, counts[by_place], starts_of(np.bincount(places)), design="settings")
