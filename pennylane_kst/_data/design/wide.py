"""Whether settings of many qubits could be fair draws, as far as a few qubits at a time show."""

from itertools import combinations

import numpy as np

from ... import _kernel
from ..._core.checks import Bytes, Floats
from .decision import SUSPICIOUS, Decision, about_few_units, about_suspicion, about_unfair
from .fairness import favouritism, is_rare
from .pairs import pair_counts
from .setting_counts import BEYOND_CHANCE
from .units import Units

_MOST_SETTINGS = 2**16
_EVERY_TRIPLE = 40


def decide_wide(units: Units, parts: int) -> Decision:
    """For units that are distinct settings."""
    if units.count < parts:
        return Decision(objection=about_few_units(units.count, parts))
    if (suspicion := _unfairness(units, SUSPICIOUS)) is None:
        return Decision()
    if reason := _unfairness(units, BEYOND_CHANCE):
        return Decision(objection=about_unfair(reason))
    return Decision(objection=about_suspicion(suspicion), certain=False)


def _unfairness(units: Units, level: float) -> str | None:
    codes, qubits = units.setting_codes(_MOST_SETTINGS) & np.uint8(6), units.qubits
    counts = _kernel.Columns(codes).histograms(np.arange(qubits)[:, None], np.ones(len(codes)))
    moments, shares = counts[:, None, ::2] * np.eye(3), np.full((qubits, 3), 1 / 3)
    if units.axes is not None:
        axes = units.axes[units.settings[units.first_rows()[:_MOST_SETTINGS]]]
        # A fair set of rotations need not lie nearest to X, Y and Z equally often.
        moments, shares = np.einsum("sqa,sqb->qab", axes, axes), counts[:, ::2] / len(codes)
    if reason := favouritism(moments, len(codes), level):
        return reason
    tied = _tied_pair(codes, shares, level) or _tied_triple(codes, shares, level)
    return f"the axes of qubits {tied} are correlated" if tied else None


def _tied_pair(codes: Bytes, shares: Floats, level: float) -> list[int]:
    for first, joint in pair_counts(lambda most: codes[:most]):
        hits = joint[:, :, 0, :, :, 0]
        chances = np.multiply.outer(shares[first : first + len(hits)], shares[first:])
        trials, tries = int(hits[0, :, 0].sum()), 4.5 * len(shares) ** 2
        # Only a count that lies some way off can be rare, and most do not.
        is_off = (hits - trials * chances) ** 2 > 4 * trials * chances
        cells = np.argwhere(is_off)[is_rare(level, hits[is_off], trials, chances[is_off], tries)]
        if len(cells := cells[cells[:, 0] < cells[:, 2]]):
            return [*map(int, first + cells[0, [0, 2]])]
    return []


def _tied_triple(codes: Bytes, shares: Floats, level: float) -> list[int]:
    """Of many qubits, only neighbours are tried."""
    triples = np.arange(len(shares) - 2)[:, None] + np.arange(3)
    if len(shares) <= _EVERY_TRIPLE:
        triples = np.array([*combinations(range(len(shares)), 3)])
    cells = _kernel.Columns(codes).histograms(triples, np.ones(len(codes)))
    hits = cells.reshape(-1, 6, 6, 6)[:, ::2, ::2, ::2]
    chances = np.einsum("sa,sb,sc->sabc", *shares[triples.T])
    tied = np.argwhere(is_rare(level, hits, len(codes), chances, hits.size))
    return triples[tied[0, 0]].tolist() if len(tied) else []
