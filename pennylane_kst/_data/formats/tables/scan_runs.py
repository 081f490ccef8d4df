"""Which rows of a scan's table belong to one run."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...._core.checks import Bytes, Floats, Integers
from ..counts import changes, row_keys

_Key = TypeVar("_Key", np.float64, np.bytes_)


def runs_of(labels: Integers, outcomes: Bytes | Floats, counts: Integers) -> Integers:
    """Number the run of each row, in a table that does not name them. Each phase has a label.

    A stretch of rows at one phase is a run. If the table may be sorted by outcome, its order tells
    nothing, and all rows at one phase are one run.
    """
    starts = changes(labels)
    varies = np.add.reduceat(changes(outcomes) & ~starts, np.flatnonzero(starts))
    is_as_taken = varies.all() or (counts.max() == 1 and _rise_and_fall(labels, outcomes))
    return np.cumsum(starts) - 1 if is_as_taken else labels


def _rise_and_fall(labels: Integers, outcomes: Bytes | Floats) -> bool:
    """Tell whether the outcomes at each phase do both about as often, as unsorted shots do."""
    order = np.argsort(labels, kind="stable")
    within = ~changes(labels[order])[1:]

    def steps(keys: NDArray[_Key]) -> tuple[int, int]:
        earlier, later = keys[:-1], keys[1:]
        return int(np.sum(within & (later > earlier))), int(np.sum(within & (later < earlier)))

    if outcomes.ndim == 1:
        rises, falls = steps(np.asarray(outcomes[order], np.float64))
    else:
        rises, falls = steps(row_keys(np.asarray(outcomes[order], np.uint8)))
    return 2 * min(rises, falls) > max(rises, falls)
