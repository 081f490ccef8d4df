"""Lower confidence limits for the mean of independent values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from .._core.checks import Floats, Integers


@dataclass(frozen=True)
class Mean:
    """An unbiased mean of `count` independent terms, with their variance and third moment."""

    value: float
    count: float
    variance: float
    third: float
    freedom: float

    @classmethod
    def of(cls, values: Floats, counts: Integers | None = None) -> Self:
        """The plain mean of values that occurred `counts` times."""
        count = len(values) if counts is None else float(counts.sum())
        mean = float(np.average(values, weights=counts))
        squares = (deviations := values - mean) ** 2
        variance = float(np.average(squares, weights=counts)) * count / (count - 1)
        return cls(
            mean,
            count,
            variance,
            float(np.average(squares * deviations, weights=counts)),
            count - 1,
        )

    @classmethod
    def stratified(cls, values: Floats, counts: Integers, strata: Integers) -> Self:
        """The mean of the strata's means, of which only the scatter within a stratum is noise."""
        sizes = np.bincount(strata, counts)
        means = np.bincount(strata, counts * values) / sizes
        total = float(sizes.sum())
        deviations = (values - means[strata]) * (total / len(sizes) / sizes)[strata]
        squares = counts * deviations**2
        variance = np.sum(np.bincount(strata, squares) * sizes / (sizes - 1)) / total
        third = np.sum(squares * deviations) / total
        return cls(float(means.mean()), total, float(variance), float(third), total - len(sizes))

    @property
    def stderr(self) -> float:
        return math.sqrt(self.variance / self.count)

    def student_limit(self, confidence: float) -> float:
        """Student's t, widened by the Cornish–Fisher term where the values have a long lower tail.

        A sample that misses such a tail has both too high a mean and too small an error.
        """
        t = float(special.stdtrit(self.freedom, confidence))
        skew = self.third / self.variance**1.5 if self.variance > 1e-200 else 0.0
        widening = max(0.0, -skew) * (2 * t**2 + 1) / (6 * math.sqrt(self.count))
        return self.value - self.stderr * (t + widening)

    def bernstein_limit(self, confidence: float, width: float) -> float:
        """The empirical Bernstein bound for terms that lie in an interval of this width.

        It holds for independent terms, identically distributed or not, given their plain sample
        variance (Maurer and Pontil, arXiv:0907.3740, Theorem 11).
        """
        log = math.log(2 / (1 - confidence))
        return (
            self.value - self.stderr * math.sqrt(2 * log) - 7 * width * log / (3 * (self.count - 1))
        )


@dataclass(frozen=True)
class Limits:
    """Lower limits on F_Q from the `shots` that were held out, as functions of the confidence.

    Attributes:
        approximate: By the normal approximation.
        lower: The one asked for: the same, or one that holds for any number of shots.
        blindness: Why they prove nothing, if the settings are the cause.
        misfit: Whether the settings contradict each other.
    """

    approximate: Callable[[float], float]
    lower: Callable[[float], float]
    shots: int
    blindness: str = ""
    misfit: bool = False
