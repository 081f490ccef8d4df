"""The classical Fisher information of a scan, from exact probabilities at a few phases.

No chance of an outcome swings faster with θ than the spread of H allows. So those at enough phases
fix the whole curve: as a sum of harmonics where H's gaps have a common unit, or else as a
Chebyshev series.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.polynomial import chebyshev

from ..._core.checks import Floats
from ..._data.counting import require_normalized
from .imprint import Imprint
from .turn import waves_and_slopes

_ROUNDING, _SINGLE_ROUNDING = 1e-13, 2e-6
"""A chance counts as larger by this share of its largest value, lest rounding be divided by 0."""

_INEXACT = (
    "the device's probabilities follow no curve that H can drive, as it samples or as its noise "
    "depends on the phase; give the QNode shots"
)

_ENTRIES_AT_ONCE = 2**22
_PEAKS, _ZOOMS = 4, 10

_WIDEST_SWING = 100
"""Of the fastest harmonic over one stretch of phases, in radians. A stretch takes a circuit for
about every second radian, and a further stretch a dozen."""


def stretches(imprint: Imprint, phases: Floats | None) -> list["ExactScan"]:
    """The scans that cover `phases` with few circuits. Far apart, each phase gets its own."""
    is_periodic = imprint.frequency is not None and 2 * imprint.highest < _WIDEST_SWING
    if phases is None or is_periodic:
        return [ExactScan.of(imprint, phases)]
    cells = np.floor(imprint.spread * (phases - phases.min()) / _WIDEST_SWING)
    return [ExactScan.of(imprint, phases[cells == cell]) for cell in np.unique(cells)]


def best_of(scans: list["ExactScan"], table: Floats) -> tuple[float, Callable[[], Floats]]:
    """From the probabilities at the nodes of all scans in turn. Also gives the gradient by them."""
    tables = np.split(table, np.cumsum([len(scan.nodes) for scan in scans])[:-1])
    found = [scan.best(own) for scan, own in zip(scans, tables, strict=True)]
    winner = int(np.argmax([value for value, _ in found]))
    value, slopes = found[winner]

    def gradient() -> Floats:
        parts = [slopes() if k == winner else np.zeros_like(own) for k, own in enumerate(tables)]
        return np.concatenate(parts)

    return value, gradient


@dataclass(frozen=True, eq=False)
class ExactScan:
    """How the outcomes of an exact echo are interpolated between a few phases.

    Attributes:
        nodes: The phases to run. There are two more than the basis needs, as a check.
        basis: Gives a row of its functions for each of some phases, and their slopes.
        candidates: Where to look for the best phase.
        is_free: Whether that may also lie between them.
    """

    nodes: Floats
    basis: Callable[[Floats], tuple[Floats, Floats]]
    candidates: Floats
    is_free: bool
    ceiling: float

    @classmethod
    def of(cls, imprint: Imprint, phases: Floats | None) -> Self:
        """For the best of `phases`. Without them, for the best within a full turn."""
        turn = np.pi / imprint.scale * np.array([-1, 1])
        low, high = turn if phases is None else (phases.min(), phases.max())
        middle, reach = (low + high) / 2, (high - low) / 2 + 0.1 / imprint.spread
        count = math.ceil((swing := imprint.spread * reach) + 11 * swing ** (1 / 3) + 5)
        if imprint.frequency is not None and 2 * imprint.highest < count:
            count, reach = 2 * imprint.highest + 1, np.pi / imprint.frequency
            # Not even about 0, where any even curve would pass half of the check.
            nodes = reach * (2 * (np.arange(count + 2) + 0.3) / (count + 2) - 1)
            basis = partial(waves_and_slopes, imprint.frequency, imprint.highest)
        else:
            nodes = middle + reach * chebyshev.chebpts1(count + 2)
            basis = partial(_chebyshev, middle, reach, count)
        if phases is not None:
            return cls(nodes, basis, phases, False, imprint.thresholds.ceiling)
        # The echo of a pure state is best as θ → 0.
        near = np.geomspace(1e-5, 0.1, 13) / imprint.spread
        return cls(
            nodes,
            basis,
            np.sort([*np.linspace(-reach, reach, 16 * count), *near, *-near]),
            True,
            imprint.thresholds.ceiling,
        )

    def best(self, table: Floats) -> tuple[float, Callable[[], Floats]]:
        """From the probabilities at each node. Also gives the gradient by them."""
        require_normalized(table.sum(axis=1))
        at_nodes = self.basis(self.nodes)[0]
        fit = np.linalg.pinv(at_nodes)
        amplitudes = fit @ table
        if (defect := np.abs(at_nodes @ amplitudes - table).max()) > 1e-5:
            raise ValueError(_INEXACT)
        is_single = max(defect, np.abs(table.sum(axis=1) - 1).max()) > 1e-10
        floors = 10 * defect + (_SINGLE_ROUNDING if is_single else _ROUNDING) * (
            table.max(axis=0) + 1 / table.shape[1]
        )

        def scores(phases: Floats) -> tuple[Floats, Floats]:
            """∂ log p and ∂p."""
            chances, slopes = (each @ amplitudes for each in self.basis(phases))
            return slopes / (chances.clip(0) + floors), slopes

        def fisher(phases: Floats) -> Floats:
            pieces = np.array_split(
                phases, min(1 + len(phases) * len(floors) // _ENTRIES_AT_ONCE, len(phases))
            )
            return np.concatenate([np.vecdot(*scores(piece)) for piece in pieces])

        phases = _peaks(fisher, self.candidates) if self.is_free else self.candidates
        if (values := fisher(phases)).max() > 1.01 * self.ceiling:
            raise ValueError(_INEXACT)

        def gradient() -> Floats:
            best = phases[[values.argmax()]]
            score, (of_chances, of_slopes) = scores(best)[0], (b @ fit for b in self.basis(best))
            return np.asarray(2 * of_slopes.T @ score - of_chances.T @ score**2)

        return float(values.max()), gradient


def _peaks(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """Where its highest few maxima lie."""
    values = np.pad(function(grid), 1, constant_values=-1)
    tops = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    found = []
    for k in tops[np.argsort(-values[tops + 1])[:_PEAKS]]:
        points = grid
        for _ in range(_ZOOMS):
            left, top, right = points.take([k - 1, k, k + 1], mode="clip")
            points = np.concatenate([np.linspace(left, top, 3)[:-1], np.linspace(top, right, 3)])
            k = function(points).argmax()
        found.append(points[k])
    return np.array(found)


def _chebyshev(middle: float, reach: float, count: int, phases: Floats) -> tuple[Floats, Floats]:
    values: Any = chebyshev.chebvander((phases - middle) / reach, count - 1)
    return values, values[:, :-1] @ chebyshev.chebder(np.eye(count)) / reach
