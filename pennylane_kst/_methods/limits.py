"""Lower confidence limits on the mean score of held-out shots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.checks import Floats, Integers
from .calibration import CalibrationError

SIGMAS, RIGOROUS_SIGMAS = 1.7, 2.7
"""The usual distance of a limit from the mean, by which a fit weighs its error."""

UNSEEN = 2.0
"""An error counts the least score so often more, as few shots may have missed it."""


class Mean(NamedTuple):
    """An unbiased mean, its variance and third moment, and the degrees of freedom behind those."""

    value: float
    variance: float
    third: float
    freedom: float

    @property
    def stderr(self) -> float:
        return math.sqrt(self.variance)


@dataclass(frozen=True, eq=False)
class Limits:
    """Limits on `offset` plus the sum of the groups' mean scores, which is at most F_Q.

    Row i stands for `counts[i]` independent scores of `values[i]` in the group `groups[i]`. Only
    the scatter within a group is noise. Settings that were not drawn at random are a group each.

    Attributes:
        extremes: Gives the least and the largest score that each group could have had.
        shots: How many were held out.
        unseen: The variance counts the least score so often more, as few shots may have missed it.
        added_variance: What the scatter of the scores may fail to show.
        calibration: What the noise of the readout calibration adds.
        rivals: Other scores of the same shots. The best limit counts, and all share the risk.
        bound: Makes a bound on F_Q of a limit on that sum, if it is not one itself.
    """

    values: Floats
    counts: Integers | Floats
    groups: Integers
    group_count: int
    extremes: Callable[[], tuple[Floats, Floats]]
    shots: int
    offset: float = 0.0
    unseen: float = 0.0
    added_variance: float = 0.0
    calibration: CalibrationError = field(default_factory=CalibrationError)
    rivals: tuple["Limits", ...] = ()
    bound: Callable[[float], float] = float

    @classmethod
    def of_independent(cls, scores: Floats, offset: float, added_variance: float) -> "Limits":
        """For one group of unbounded scores, each of which counts once."""
        ones = np.ones(len(scores), np.int64)
        extremes = np.array([-np.inf]), np.array([np.inf])
        return cls(
            scores, ones, 0 * ones, 1, lambda: extremes, 0, offset, added_variance=added_variance
        )

    @cached_property
    def mean(self) -> Mean:
        sizes = np.maximum(self._sums(1), 1)
        means = self._sums(self.values) / sizes
        # One score shows no scatter. Its distance from 0 can only overstate that.
        deviations = self.values - np.where(sizes > 1, means, 0)[self.groups]
        squares, freedoms = deviations**2, np.maximum(sizes - 1, 1)
        variances = self._sums(squares).clip(0) / (sizes * freedoms)
        variance = variances.sum() + self.added_variance + self.calibration.variance
        if self.unseen:
            variance += self.unseen * np.max(((means - self.extremes()[0]) / sizes) ** 2)
        third = np.sum(self._sums(squares * deviations) / sizes**3)
        # Welch and Satterthwaite.
        freedom = max(variance**2 / (np.sum(variances**2 / freedoms) + 1e-300), 1)
        value = self.offset + means.sum() - self.calibration.bias
        return Mean(value, variance, third, min(freedom, 1e9))

    def lower(self, confidence: float, is_rigorous: bool) -> float:
        """The lower limit, of either kind."""
        return self.rigorous(confidence) if is_rigorous else self.approximate(confidence)

    def approximate(self, confidence: float) -> float:
        """Student's t, widened by the Cornish–Fisher term where the scores have a long lower tail.

        A sample that misses such a tail has both too high a mean and too small an error.
        """
        if self.rivals:
            return self._best(Limits.approximate, confidence)
        mean = self.mean
        t = special.stdtrit(mean.freedom, confidence)
        skew = mean.third / mean.variance**1.5 if mean.variance > 1e-200 else 0.0
        return self.bound(mean.value - mean.stderr * (t + max(0.0, -skew) * (2 * t**2 + 1) / 6))

    def rigorous(self, confidence: float) -> float:
        """The empirical Bernstein bound (Maurer and Pontil, arXiv:0907.3740, Theorem 11).

        It holds for independent terms, identically distributed or not, given their plain mean and
        variance. So each score carries the weight that makes the groups count alike.
        A calibration takes half of the risk, for the same bound on its own shots.
        """
        if self.rivals:
            return self._best(Limits.rigorous, confidence)
        total, (least, largest) = self.counts.sum(), self.extremes()
        weights = total / np.maximum(self._sums(1), 1)
        terms = weights[self.groups] * self.values
        mean = np.average(terms, weights=self.counts)
        variance = np.average((terms - mean) ** 2, weights=self.counts) / max(total - 1, 1)
        width = np.max(weights * largest) - np.min(weights * least)
        noise = self.calibration
        log = math.log(2 * (1 + bool(noise.variance)) / (1 - confidence))
        margin = math.sqrt(2 * log) * (math.sqrt(variance) + math.sqrt(noise.variance))
        margin += 7 * log / 3 * (width / max(total - 1, 1e-9) + noise.largest)
        return self.bound(self.offset + mean - margin - noise.bias)

    def _best(self, limit: Callable[["Limits", float], float], confidence: float) -> float:
        all_scores = replace(self, rivals=()), *self.rivals
        return max(limit(each, 1 - (1 - confidence) / len(all_scores)) for each in all_scores)

    def _sums(self, values: Floats | float) -> Floats:
        return np.bincount(self.groups, self.counts * values, self.group_count).astype(np.float64)
