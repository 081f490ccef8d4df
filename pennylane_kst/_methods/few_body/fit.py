"""From training shots to L.

For L = Σ l_a D_a the bound is 2 c·l − l·Γl, with c_a = ⟨i[H, D_a]⟩ and the covariance Γ of the
strings. Its best l is Γ⁻¹c. Here Γ is measured between near sets only, and a ridge allows for its
noise and for that of the held-out shots. Each half of the shots tries the other's ridges.

The bound c·Γ⁻¹c is that of Gessner, Smerzi and Pezzè, arXiv:1811.12443.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats
from ..._data.design.units import Units
from ..._data.readout_errors import Readout
from ..calibration import PADDING, summed_error, variance_errors
from ..sets import incidence
from .expansion import BOTH, Expansion
from .sums import outer
from .terms import Strings
from .tuning import FewBodyTuning
from .witness import FewBodyWitness


class Price(NamedTuple):
    """What the result loses for each unit of a shot's standard deviation, and of its range."""

    of_deviation: float = 0.0
    of_range: float = 0.0

    @classmethod
    def of(cls, sigmas: float, sizes: Floats, of_range: float = 0.0) -> "Price":
        """For a result that lies so many `sigmas` below the mean over units of these `sizes`."""
        return cls(sigmas * math.sqrt(np.sum(1 / sizes)) / len(sizes), of_range)


class Fitter(NamedTuple):
    """All that a fit needs beside its shots. A Dask worker can be sent one."""

    H: Strings
    locality: int
    readout: Readout
    tuning: FewBodyTuning

    def __call__(self, units: Units, price: Price) -> "FewBodyFit":
        return FewBodyFit(units, self, price)


class FewBodyFit:
    """An L for each of some generators.

    Attributes:
        matrix: The QFI matrix that they promise.
    """

    def __init__(self, units: Units, fitter: Fitter, price: Price) -> None:
        strings = Expansion(units, fitter.H, fitter.locality, fitter.readout, fitter.tuning)
        self._strings, self._price, self._readout = strings, price, fitter.readout
        self._tuning, sets = fitter.tuning, strings.sets
        of_strings = np.repeat(np.arange(len(sets)), 3**sets.sizes)
        self._touched = incidence(sets.members, units.qubits)[of_strings]
        variances = 3 * strings.shots.variances[:, 1:].clip(self._tuning.least_variance)
        self._noise = np.concatenate([outer(variances, members).ravel() for members in strings.own])
        self._solve(units.shots)

    def witness(self, weights: Sequence[float] | Floats = (1.0,)) -> FewBodyWitness:
        """For this combination of the generators, and the same of their L."""
        weights = np.asarray(weights, np.float64)
        return self._strings.witness(weights, self._coefficients @ weights)

    def _solve(self, shots: int) -> None:
        """Finds the `_coefficients` of each L, and the `matrix` of what they promise.

        Scaled by s, an L proves 2·s·gain − s²·cost. The best s is gain/cost, and proves gain²/cost.
        The gain is c·l, and the cost is l·Γl plus what the noise of L will take off the result.
        """
        # The square of a normal estimate has √2 times its variance as its standard deviation.
        error, price = math.sqrt(2 / shots), math.sqrt(2) * self._price.of_deviation
        doubts, whole = variance_errors(self._readout), self._strings.problem(BOTH, denoised=True)
        ridges = error * self._ridges() + PADDING * (self._touched @ doubts)[:, None]
        fitted = [self._strings.problem(half, denoised=True) for half in (0, 1)]
        tried = [self._strings.problem(half, denoised=False) for half in (1, 0)]
        sizes, vectors = np.min(self._ridges() / self._noise[:, None], axis=0), []
        for a, slopes in enumerate(whole.slopes.T):
            # Each half has an l for each ridge, which is tried on the other half.
            first, second = (each.solved(each.slopes[:, a], ridges) for each in fitted)
            gains = (tried[0].slopes[:, a] @ first + tried[1].slopes[:, a] @ second).clip(0) / 2
            near = (tried[0].squares(first) + tried[1].squares(second)) / 2
            far = [*map(self._far, first.T, second.T)]
            noises = self._noise @ (first**2 + second**2) / 2
            costs = np.maximum(near + far, error * noises) + price * noises + 1e-300
            on_qubits = doubts[:, None] * (self._touched.T @ (first**2 + second**2)) / 2
            costs += PADDING * summed_error(on_qubits, self._readout)

            # The trial has its own error, by which a noisy L could win.
            merits = gains**2 / (costs + 2 * error * noises)
            # More shots give a calmer L, unless their Γ + ridge happens to be nearly singular.
            for best in np.argsort(-merits, kind="stable"):
                vector = whole.solved(slopes, ridges[:, [best]])[:, 0]
                is_calm = self._noise @ vector**2 <= self._tuning.noise_growth * noises[best]
                if is_calm or sizes[best] > self._tuning.lucky_ridge:
                    break
            parts = self._strings.parts(vector)
            largest_value = sum(np.abs(part.tables).max(axis=1).sum() for part in parts)
            # An L looks best on its own shots. A trial that found it cheaper still was lucky.
            cost = max(costs[best], whole.squares(vector[:, None]).item())
            cost += self._price.of_range * largest_value**2
            vectors.append(vector * gains[best] / cost)
        self._coefficients = np.transpose(vectors)
        promises = whole.slopes.T @ self._coefficients
        self.matrix: Floats = (promises + promises.T) / 2

    def _ridges(self) -> Floats:
        """A column for each that is tried. Some leave only the strings on one qubit."""
        ridges = np.outer(self._noise, self._tuning.ridges)
        is_longer = np.repeat(self._strings.sets.sizes > 1, 3**self._strings.sets.sizes)[:, None]
        return np.hstack([ridges, ridges[:, :5:2] * 1e9**is_longer]) if is_longer.any() else ridges

    def _far(self, first: Floats, second: Floats) -> float:
        """What the parts that are not near add to the variance of L, as far as it stands out from
        noise. The L of each half is tried on the other."""
        trials = zip((first, second), self._strings.shots.halves[::-1], strict=True)
        means = np.concatenate(
            [
                half.units.means(half.products(self._strings.parts(each), self._strings.near))[1]
                for each, half in trials
            ]
        )
        mean, variance = means.mean(), means.var() / len(means)
        return float(mean * max(1 - 2 * variance / (mean**2 + 1e-300), 0))
