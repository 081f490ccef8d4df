"""All witnesses in closed form, for a table of the numbers of ones or of all 2^N outcomes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._core.checks import Bytes, Floats
from ..._data.record import digits
from .axes import Axes
from .candidates import Candidate
from .parity import parity_candidates
from .squeezing import squeezing_candidates


def by_ones(axes: Axes, counts: Floats, held_out: Floats) -> Iterator[Candidate]:
    yield from parity_candidates(axes, counts, held_out)
    yield from squeezing_candidates(axes, counts, held_out)


def by_bits(axes: Axes, flips: Bytes, counts: Floats, held_out: Floats) -> Iterator[Candidate]:
    """`flips` are as in an `Alignment`. The bits may prove more than their number of ones."""
    outcomes = digits(np.arange(counts.shape[1]), 2, axes.qubits)
    ones = np.array([(outcomes ^ row).sum(axis=1, dtype=np.int64) for row in flips])
    pooled = np.array([np.bincount(*pair) for pair in zip(ones, counts, strict=True)], np.float64)
    for each in by_ones(axes, pooled, held_out):
        yield replace(each, scores=np.take_along_axis(each.scores, ones, axis=1), is_whole=False)
