"""The mean and the covariance of a summary along the phase."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Self

import numpy as np

from ..._core.checks import Floats, Integers
from .shots import ScanShots
from .tuning import ScanTuning

_BORROWED = 5.0
"""The covariance at each phase counts so many shots of the pooled one."""

_SATURATED = 2.0
"""Laws that lie so many widths apart hardly overlap."""


@dataclass(frozen=True, eq=False)
class Smoother:
    """Row k has the weight of each group's mean in the curve at group k, and in its covariance."""

    of_means: Floats
    of_covariances: Floats
    sizes: Floats
    width: float

    @cached_property
    def error_products(self) -> Floats:
        """The covariances of the curve's points, in units of those of one shot."""
        errors = self.of_means / np.sqrt(np.maximum(self.sizes, 1))
        return errors @ errors.T if self.width else errors**2


def unsmoothed(sizes: Floats) -> Smoother:
    return Smoother(np.diag(1.0 * (sizes > 0)), np.eye(len(sizes)), sizes, 0)


def smoothers(phases: Floats, sizes: Floats, tuning: ScanTuning) -> list[Smoother]:
    """None at all, and then parabolas fitted within ever wider windows."""
    found = [unsmoothed(sizes)]
    if len(phases) < 6 or np.median(sizes) >= tuning.plenty:
        return found
    narrowest = np.median(np.diff(phases))
    widest = max(np.ptp(phases) / 5, narrowest)
    count = min(1 + int(np.log2(widest / narrowest)), tuning.most_smoothers)
    for width in np.geomspace(narrowest, widest, count):
        x = ((phases - phases[:, None]) / width).clip(-30, 30)
        window = np.exp(-(x**2) / 2)
        sums = np.column_stack([each @ sizes for each in accumulate([x] * 4, mul, initial=window)])
        # A little of a shot holds the slope and the curvature where the window is nearly empty.
        normal = sums[:, [[0, 1, 2], [1, 2, 3], [2, 3, 4]]] + np.diag([1e-9, 0.1, 0.1])
        a, b, c = np.linalg.inv(normal)[:, 0].T[:, :, None]
        weights = (a + (b + c * x) * x) * window * sizes
        found.append(Smoother(weights, window, sizes, width))
    return found


@dataclass(frozen=True, eq=False)
class Curve:
    """For each group. The `error_products` are those of its `Smoother`."""

    means: Floats
    covariances: Floats
    error_products: Floats
    is_smoothed: bool

    @classmethod
    def of(cls, values: Floats, shots: ScanShots, smoother: Smoother) -> Self:
        sizes, m = shots.sizes, values.shape[1]
        raw = np.column_stack([*map(shots.sums, values.T)]) / np.maximum(sizes, 1)[:, None]
        means = smoother.of_means @ raw
        residuals = (values - means[shots.groups]).T
        scatter = np.column_stack([shots.sums(a * b) for a in residuals for b in residuals])
        freedoms = (sizes - smoother.of_means.diagonal()).clip(0)
        # A summary has a variance of about 1 over all phases together.
        floor = np.eye(m).ravel() / (shots.total + 1)
        pooled = (scatter.sum(axis=0) + np.eye(m).ravel()) / (freedoms.sum() + 1)
        # The next shot may give any row, so no phase is sure to lack an outcome seen elsewhere.
        of_any_row = (residuals @ residuals.T).ravel() / len(shots.counts)
        local = smoother.of_covariances @ scatter + _BORROWED * pooled + of_any_row
        covariances = local / (smoother.of_covariances @ freedoms + _BORROWED)[:, None] + floor**2
        return cls(
            means, covariances.reshape(-1, m, m), smoother.error_products, smoother.width > 0
        )

    @classmethod
    def best(cls, values: Floats, shots: ScanShots, smoothers: list[Smoother]) -> Self:
        """With the smoother that best predicts each shot from all others."""
        sizes = np.maximum(shots.sizes, 1)
        if len(smoothers) == 1:
            return cls.of(values, shots, smoothers[0])
        raw = np.column_stack([*map(shots.sums, values.T)]) / sizes[:, None]

        def squares(smoother: Smoother) -> Floats:
            leverage = (smoother.of_means.diagonal() / sizes).clip(0, 1 - 1e-9)[shots.groups, None]
            misses = (values - (smoother.of_means @ raw)[shots.groups]) ** 2 + 1e-12
            return np.asarray(shots.counts @ (misses / (1 - leverage) ** 2))

        return cls.of(values, shots, min(smoothers, key=lambda each: np.log(squares(each)).sum()))

    def separations(self, first: Integers, second: Integers) -> tuple[Floats, Floats, Floats]:
        """For pairs of groups, as for normal laws: the slope of half the log-likelihood ratio, the
        squared distance that it attains in units of the noise, and the variance of that distance.

        What the errors of the means add to the distance is taken off.
        """
        rises = self.means[second] - self.means[first]
        covariances = (self.covariances[first] + self.covariances[second]) / 2
        slopes = np.linalg.solve(covariances, rises[..., None])[..., 0]
        squares = np.sum(slopes * rises, axis=1)
        products = self.error_products
        noise = (
            products[first, first] + products[second, second] - 2 * products[first, second]
        ).clip(1e-300)
        real = (1 - rises.shape[1] * noise / (squares + 1e-300)).clip(1e-3)
        # A rare outcome has unequal widths, and the distance counts their mean.
        ends = self.covariances[first], self.covariances[second]
        a, b = (
            np.sqrt(np.einsum("pi,pij,pj->p", slopes, each, slopes).clip(1e-200)) for each in ends
        )
        gain = 2 * (a**2 + b**2) / (a + b) ** 2
        return slopes * real[:, None] / 2, gain * squares * real**2, noise

    def distances(self, ends: Integers) -> tuple[Floats, Floats, Floats]:
        """As `separations`, but with the distances and their errors, and sound for wide steps.

        Between the crest and the trough of a fringe the noise is larger than at either. So no
        distance exceeds the way through the phases between, or what the widest noise allows.
        """
        slopes, squares, noise = self.separations(*ends)
        means = slopes @ self.means.T
        variances = np.einsum("pi,kij,pj->pk", slopes, self.covariances, slopes, optimize=True)
        widths = np.sqrt(variances.clip(1e-200))
        steps = 2 * np.abs(np.diff(means)) / (widths[:, 1:] + widths[:, :-1])
        ways = np.take_along_axis(np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1), ends.T, 1)
        low, high = np.sort(np.take_along_axis(means, ends.T, axis=1)).T[:, :, None]
        widest = np.max(widths * (low <= means) * (means <= high), axis=1)
        cautious = np.maximum(np.pi / 2 * (high - low)[:, 0] / widest, _SATURATED)
        return (
            slopes,
            np.min([np.sqrt(squares), np.ptp(ways, axis=1), cautious], axis=0),
            np.sqrt(noise),
        )
