"""Which bits of a scan are compared with each other.

Up to about a thousand bits all are, and no geometry is assumed. Beyond that only near columns are,
which keeps the time linear in the width. What is missed can only lower the bound.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Integers

_ALL_PAIRS = 1025

_REACH = 256
"""Of more bits, each is compared with at least so many on either side."""


def near_pairs(width: int) -> Integers:
    """The first and the second column of each pair, in lexical order."""
    return np.hstack([start + np.array(upper) for start, _, _, upper in _bands(width)])


def near_products(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """The dot product of the two rows of each of the `near_pairs`."""
    bands = _bands(len(rows))
    return np.concatenate([(rows[a:b] @ rows[a:c].T)[upper] for a, b, c, upper in bands])


def panels_of(columns: Integers, width: int) -> Integers:
    """The number of the stretch that holds each column. Stretches count as uncorrelated."""
    return columns // (width if width <= _ALL_PAIRS else 2 * _REACH)


def _bands(width: int) -> Iterator[tuple[int, int, int, tuple[Integers, Integers]]]:
    """Where the first members of some pairs start and stop, where their partners stop, and which
    entries of that rectangle are pairs."""
    step = width if width <= _ALL_PAIRS else _REACH
    for start in range(0, width, step):
        stop, far = min(start + step, width), min(start + 2 * step, width)
        yield start, stop, far, np.triu_indices(stop - start, 1, far - start)
