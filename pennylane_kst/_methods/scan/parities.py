"""Parities of several bits that follow the phase, as those of cat states side by side do.

Of a few bits every set is tried. Of many, stretches of neighbours are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

from ..._core.checks import Bytes, Floats, Integers
from ..._data.record import digits
from .neighbours import near_pairs, near_products
from .shots import ScanShots

_EVERY_SET = 14
_STRAYS = 0.2
"""So many of all parities may seem to follow the phase by chance."""


class Parities(NamedTuple):
    """A row of `sets` marks the bits of each. Their `signs` make them rise and fall together."""

    sets: sparse.csr_array
    signs: Floats

    def __call__(self, bits: Bytes) -> Bytes:
        return np.asarray(self.sets @ bits & 1)

    @property
    def first_bits(self) -> Integers:
        return np.asarray(self.sets.indices[self.sets.indptr[:-1]], np.int64)


def parities(shots: ScanShots, bits_per_qubit: int) -> Parities:
    """The strongest, with so many bits for each qubit in all."""
    width, blocks = shots.width, [*shots.blocks()]
    sizes = np.array([counts.sum() for _, counts in blocks], np.float32)
    is_narrow = width <= _EVERY_SET
    means = np.array([(_of_sets if is_narrow else _of_stretches)(*block) for block in blocks])
    means -= (overall := sizes @ means / sizes.sum())
    scores = sizes @ means**2 / (1 - overall**2).clip(1 / sizes.min())
    found = np.flatnonzero(scores > special.chdtri(max(len(blocks) - 1, 1), _STRAYS / len(scores)))
    found = found[np.argsort(-scores[found], kind="stable")[: 4 * width]]
    starts, stops = near_pairs(width + 1)
    lengths = np.bitwise_count(found).astype(np.int64) if is_narrow else (stops - starts)[found]
    found = found[(lengths > 1) & (np.cumsum(lengths * (lengths > 1)) <= bits_per_qubit * width)]
    if is_narrow:
        sets = digits(found, 2, width)
    else:
        columns = np.arange(width)
        sets = ((starts[found, None] <= columns) & (columns < stops[found, None])).view(np.uint8)
    curves = means[:, found]
    return Parities(sparse.csr_array(sets), np.sign((curves[:, :1].T @ curves).ravel()))


def _of_sets(bits: Bytes, counts: NDArray[np.float32]) -> Floats:
    """The mean ±1 of each, by a Walsh transform."""
    means = np.bincount(
        2 ** np.arange(len(bits))[::-1] @ bits, counts / counts.sum(), 2 ** len(bits)
    )
    for _ in bits:
        even, odd = means.reshape(-1, 2).T
        means = np.concatenate([even + odd, even - odd])
    return means.astype(np.float64)


def _of_stretches(bits: Bytes, counts: NDArray[np.float32]) -> Floats:
    """That of a stretch is the product of the parities before its two ends."""
    before = np.pad(np.bitwise_xor.accumulate(bits), [(1, 0), (0, 0)])
    signs = (1 - 2 * before.astype(np.float32)) * np.sqrt(counts / counts.sum())
    return np.asarray(near_products(signs))
