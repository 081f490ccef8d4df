"""The bound from pairs of phases.

States a step Δ apart have a Bures angle of at most √F_Q·Δ/2. So for their outcome laws p and q, and
any function g > 0,

    (E_p g + E_q 1/g) / 2  ≥  Σ √(pq)  ≥  cos(√F_Q·Δ/2),    or 0 where that angle exceeds π/2.

The right side is convex in Δ². So a weighted mean over many pairs obeys the same inequality with
the mean of their Δ², and so does a pair of groups whose phases scatter.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.checks import Floats, Integers
from .route import Route
from .shots import Spacing


def fisher_information(distance: float, squared_step: float) -> float:
    """From the squared Hellinger distance 1 − Σ √(pq). Below 0 it goes on in a straight line."""
    if distance <= 0:
        return 8 * distance / squared_step
    return (4 * math.asin(math.sqrt(min(distance, 1) / 2))) ** 2 / squared_step


@dataclass(frozen=True, eq=False)
class Pairs(Route):
    """For each pair, log g is `slopes`·summary + `intercepts`, held within ±`cap`.

    Attributes:
        ends: (2, pairs), the groups of each pair. None stands twice in a row.
        overlaps: The Σ √(pq) that is expected of each.
    """

    ends: Integers
    shares: Floats
    slopes: Floats
    intercepts: Floats
    overlaps: Floats
    spacing: Spacing
    cap: float

    def __post_init__(self) -> None:
        count, best = len(self.shares), self.ends[:, self.shares.argmax()]
        vars(self).update(
            offset=float(self.shares @ (1 - self.overlaps)),
            used=np.bincount(self.ends.ravel(), minlength=len(self.spacing.sizes)) > 0,
            phase=self.spacing.middle(best),
            direction=self.slopes[self.shares.argmax()],
            name=f"{count:,} pair{'s' * (count > 1)} of phases",
        )

    def at(self, spacing: Spacing) -> "Pairs":
        return replace(self, spacing=spacing)

    def bound(self, mean: float) -> float:
        return fisher_information(mean, self._squared_step)

    def scores(self, values: Floats, groups: Integers) -> Floats:
        scores = np.zeros(len(groups))
        for sign, rows, pairs in sides(self.ends, groups, len(self.spacing.sizes)):
            x = np.vecdot(values[rows], self.slopes[pairs]) + self.intercepts[pairs]
            scores[rows] += self._scores(sign * x, pairs)
        return scores

    def extremes(self, limits: Floats) -> tuple[Floats, Floats]:
        found = np.zeros((2, len(self.spacing.sizes)))
        x = np.sort(limits[:, None] * self.slopes, axis=0).sum(axis=2) + self.intercepts
        found[:, self.ends[0]] += self._scores(x[::-1], slice(None))
        found[:, self.ends[1]] += self._scores(-x, slice(None))
        return found[0], found[1]

    def damped(self, factor: float) -> "Pairs":
        parts = {name: factor * getattr(self, name) for name in ("slopes", "intercepts")}
        return replace(self, **parts, overlaps=self.overlaps ** (factor * (2 - factor)))

    @cached_property
    def _squared_step(self) -> float:
        return float(self.shares @ squared_steps(self.spacing, self.ends))

    def _scores(self, exponents: Floats, pairs: Integers | slice) -> Floats:
        g = np.exp(exponents.clip(-self.cap, self.cap))
        return np.asarray(self.shares[pairs] / 2 * (self.overlaps[pairs] - g))


def sides(ends: Integers, groups: Integers, count: int) -> Iterator[tuple[int, Integers, Integers]]:
    """For g and for 1/g: the sign of the exponent, the rows that count, and their pairs."""
    for sign, own in zip((1, -1), ends, strict=True):
        pair_of = np.full(count, -1)
        pair_of[own] = np.arange(len(own))
        rows = np.flatnonzero(pair_of[groups] >= 0)
        yield sign, rows, pair_of[groups[rows]]


def squared_steps(spacing: Spacing, ends: Integers) -> Floats:
    return np.asarray(np.ptp(spacing.phases[ends], axis=0) ** 2 + spacing.spreads[ends].sum(axis=0))
