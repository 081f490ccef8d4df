"""The bound from a full turn.

If the gaps of H are whole multiples of ω, up to n·ω, no outcome's chance has a higher harmonic in
θ. Then 2n + 1 phases around the turn fix its slope exactly, and for any function g at each phase

    F_Q  ≥  2 ∂E[g] − E[g²].
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.checks import Floats, Integers
from ..limits import SIGMAS
from .curves import Curve
from .imprint import Imprint
from .route import Route
from .shots import Spacing

_WORST_CONDITION = 10.0
"""Phases that cover the turn less evenly would magnify noise, and any error in themselves."""


def waves_and_slopes(frequency: float, highest: int, phases: Floats) -> tuple[Floats, Floats]:
    """A row for each phase, and a column for a constant, each cosine and each sine."""
    rates = frequency * np.arange(1, highest + 1)
    cos, sin = (wave(np.outer(phases, rates)) for wave in (np.cos, np.sin))
    constant = np.full((len(cos), 1), 0.5**0.5)
    return np.hstack([constant, cos, sin]), np.hstack([0 * constant, -rates * sin, rates * cos])


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The `waves_and_slopes` at the phase of each group.

    Attributes:
        derivative: Takes the values of a curve at the held-out groups to its slope at each group.
    """

    waves: Floats
    slopes: Floats
    derivative: Floats

    @classmethod
    def of(cls, spacing: Spacing, imprint: Imprint) -> Self | None:
        """None unless the phases determine all harmonics that H can drive."""
        if imprint.frequency is None or spacing.spreads.any():
            return None
        if np.count_nonzero(spacing.sizes) <= 2 * imprint.highest:
            return None
        waves, slopes = waves_and_slopes(imprint.frequency, imprint.highest, spacing.phases)
        if not np.linalg.cond(waves[spacing.sizes > 0]) < _WORST_CONDITION:
            return None
        return cls(
            waves,
            slopes,
            slopes @ np.linalg.solve(waves.T * spacing.sizes @ waves, waves.T * spacing.sizes),
        )


@dataclass(frozen=True, eq=False)
class Turn(Route):
    """g is `gains`·(summary − `means`) at each phase, and the phases count by their `shares`.

    Attributes:
        squares: The E[g²] that is expected at each.
    """

    harmonics: Harmonics
    spacing: Spacing
    means: Floats
    gains: Floats
    squares: Floats
    shares: Floats
    name = "a full turn"

    def __post_init__(self) -> None:
        vars(self).update(
            offset=float(2 * np.vdot(self._pulls, self.means) - self.shares @ self.squares),
            used=self.spacing.sizes > 0,
            phase=self.spacing.middle(self.shares.argmax(axis=0, keepdims=True)),
            direction=self.gains[self.shares.argmax()],
        )

    @cached_property
    def _pulls(self) -> Floats:
        return self.harmonics.derivative.T @ (self.shares[:, None] * self.gains)

    def damped(self, factor: float) -> "Turn":
        return replace(self, gains=factor * self.gains, squares=factor**2 * self.squares)

    def scores(self, values: Floats, groups: Integers) -> Floats:
        pull, g = (
            np.einsum("ij,ij->i", values - self.means[groups], each[groups])
            for each in (self._pulls, self.gains)
        )
        return np.asarray(2 * pull + self.shares[groups] * (self.squares[groups] - g**2))

    def promise(self, covariances: Floats, inverse_sizes: Floats) -> float:
        """The limit that is expected of it, for normal laws."""
        linear = 4 * np.einsum("ki,kij,kj->k", self._pulls, covariances, self._pulls)
        variance = (linear + 2 * (self.shares * self.squares) ** 2) @ inverse_sizes
        return float(self.offset - SIGMAS * np.sqrt(variance))

    def extremes(self, limits: Floats) -> tuple[Floats, Floats]:
        corners = limits[:, None] - self.means
        pull, g = (
            np.sort(corners * each, axis=0).sum(axis=2) for each in (self._pulls, self.gains)
        )
        least = 2 * pull[0] + self.shares * (self.squares - (g**2).max(axis=0))
        return least, 2 * pull[1] + self.shares * self.squares


def best_turn(
    curve: Curve, sizes: Floats, spacing: Spacing, harmonics: Harmonics, floors: Sequence[float]
) -> tuple[float, Turn | None]:
    """With the limit that it promises. Harmonics of the unsmoothed `curve` that drown in noise are
    dropped."""
    waves = harmonics.waves
    fit = np.linalg.solve(waves.T * sizes @ waves + 1e-3 * np.eye(waves.shape[1]), waves.T * sizes)
    amplitudes = fit @ curve.means
    noise = fit**2 / np.maximum(sizes, 1) @ np.diagonal(curve.covariances, axis1=1, axis2=2)
    power, expected = (np.add(*np.split(x[1:], 2)) for x in (amplitudes**2, noise))
    amplitudes[1:] *= np.tile((1 - 3 * expected / (power + 1e-300)).clip(0), (2, 1))
    slopes = harmonics.slopes @ amplitudes
    gains = np.linalg.solve(curve.covariances, slopes[..., None])[..., 0].astype(np.float64)
    fisher = np.sum(gains * slopes, axis=1) * (spacing.sizes > 0)
    routes = []
    for floor in floors if fisher.any() else ():
        shares = (fisher - floor * fisher.max()).clip(0) * spacing.sizes
        route = Turn(harmonics, spacing, waves @ amplitudes, gains, fisher, shares / shares.sum())
        # An error of the curve counts too, or a phase that is lucky in training would win.
        inverse_sizes = 1 / np.maximum(spacing.sizes, 1) + 0.25 / np.maximum(sizes, 1)
        routes.append((route.promise(curve.covariances, inverse_sizes), route))
    return max(routes, key=lambda each: each[0], default=(-np.inf, None))
