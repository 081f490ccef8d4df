"""The mean of a shot's score as a smooth function of the phase, with the error of that curve.

The curve is a Gaussian process with the kernel a²·exp(−(θ − θ′)² / 2ℓ²), around any constant. The
data weigh the lengths ℓ that H allows. So near the phases of the scan its error is that of their
means, and between far phases it also says how little is known there.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._core.checks import Floats
from .imprint import Imprint
from .shots import ScanShots, Spacing

_LENGTHS_PER_OCTAVE, _MOST_LENGTHS = 2, 24
_AMPLITUDES = np.geomspace(0.02, 300, 40)
"""The a that are tried, in units of the range of the means."""

_SHOTS_FOR_A_VARIANCE = 50
"""Neighbouring phases with fewer shots share their variance."""

_BORROWED = 3.0
"""Each variance counts so many shots of the mean one. A dark fringe may have shown no scatter."""

_UNLIKELY = 7.0
"""A length is left out if the logarithm of its likelihood lies so far below the best."""


class CurvePoints(NamedTuple):
    """A curve at some phases.

    `scatter` is the variance of one shot. `most_scatter` is the larger of the two measured
    variances that it lies between.
    """

    means: Floats
    errors: Floats
    slopes: Floats
    slope_errors: Floats
    scatter: Floats
    most_scatter: Floats


class _Process:
    """The curve for one `length`, with its likeliest amplitude.

    The constant is not known, so the process is that of the curve less its weighted mean over the
    phases. The noise of that mean is independent of the rest.
    """

    def __init__(self, phases: Floats, means: Floats, errors: Floats, length: float) -> None:
        self._phases, self.length = phases, length
        self._level_variance = 1 / np.sum(errors**-2)
        self._shares = self._level_variance * errors**-2
        self._level = self._shares @ means
        bells = np.expm1(-(self._distances(phases) ** 2) / 2)
        self._with_level = bells @ self._shares
        kernel = self._centred(bells - self._with_level[:, None])
        levels, basis = np.linalg.eigh(kernel / np.outer(errors, errors))
        turned = basis.T @ ((means - self._level) / errors)

        squares = ((np.ptp(means) + errors.min()) * _AMPLITUDES) ** 2
        variances = 1 + np.outer(squares, levels.clip(0))
        logs = -np.sum(turned**2 / variances + np.log(variances), axis=1) / 2
        best = logs.argmax()
        self.log_likelihood, self._square = logs[best], squares[best]
        self._whitening = basis.T / errors / np.sqrt(variances[best])[:, None]
        self._whitened = turned / np.sqrt(variances[best])

    def at(self, phases: Floats) -> Floats:
        """Four rows: the mean, its variance, the slope and its variance."""
        distances = self._distances(phases)
        bells = np.expm1(-(distances**2) / 2)
        mean, variance = self._given_data(
            bells - self._with_level[:, None],
            self._shares @ self._with_level - 2 * self._shares @ bells,
        )
        slope = self._given_data(distances * (1 + bells) / self.length, self.length**-2)
        return np.array([self._level + mean, self._level_variance + variance, *slope])

    def _given_data(self, covariances: Floats, prior: Floats | float) -> tuple[Floats, Floats]:
        """The mean and the variance of what has these covariances with the curve, for a = 1."""
        white = self._whitening @ (self._square * self._centred(covariances))
        return self._whitened @ white, (self._square * prior - np.sum(white**2, axis=0)).clip(0)

    def _centred(self, rows: Floats) -> Floats:
        return rows - self._shares @ rows

    def _distances(self, phases: Floats) -> Floats:
        return (self._phases[:, None] - phases) / self.length


@dataclass(frozen=True, eq=False)
class Response:
    """The curve of one score, as a mixture of the likely `processes`.

    Attributes:
        phases: Those of the scan's groups that have shots.
        centres: Those of its blocks.
        scatter: The variance of one shot in each block.
    """

    phases: Floats
    centres: Floats
    scatter: Floats
    processes: list[_Process]

    @classmethod
    def of(cls, values: Floats, shots: ScanShots, imprint: Imprint) -> Self:
        """From the score of each row of `shots`, which must not have served to fit that score."""
        sizes = shots.sizes
        blocks = _blocks(sizes)
        of_blocks = np.bincount(blocks, shots.sums(values)) / np.bincount(blocks, sizes)
        rough = cls._around(of_blocks[blocks], values, shots, imprint)
        if blocks.max() + 1 == np.count_nonzero(sizes):
            return rough
        # Within a block of several phases, the slope has passed for scatter.
        return cls._around(rough.at(Spacing.of(shots).phases).means, values, shots, imprint)

    @classmethod
    def _around(cls, curve: Floats, values: Floats, shots: ScanShots, imprint: Imprint) -> Self:
        """With the scatter measured around this `curve`, which has a value for each group."""
        sizes, blocks = shots.sizes, _blocks(shots.sizes)
        squares = np.bincount(blocks, shots.sums((values - curve[shots.groups]) ** 2))
        freedoms = np.bincount(blocks, sizes) - 1
        # Even outcomes that never vary at a phase leave room for one in all shots that would.
        pooled = max(squares.sum() / freedoms.sum(), np.ptp(values) ** 2 / shots.total**2, 1e-30)
        filled = sizes > 0
        scatter = (squares + _BORROWED * pooled) / (freedoms + _BORROWED)
        phases, means = Spacing.of(shots).phases[filled], shots.sums(values)[filled] / sizes[filled]
        # Means that are weighted by measured variances vary more than those say (Meier, 1953).
        widened = scatter * (1 + 4 / (freedoms + _BORROWED))
        errors = np.sqrt(widened[blocks[filled]] / sizes[filled])
        found = [_Process(phases, means, errors, each) for each in _lengths(phases, imprint)]
        best = max(each.log_likelihood for each in found)
        likely = [each for each in found if each.log_likelihood > best - _UNLIKELY]
        centres = np.bincount(blocks[filled], sizes[filled] * phases) / (freedoms + 1)
        return cls(phases, centres, scatter, likely)

    @property
    def length(self) -> float:
        """The likeliest ℓ."""
        return max(self.processes, key=lambda each: each.log_likelihood).length

    def at(self, phases: Floats) -> CurvePoints:
        logs = np.array([each.log_likelihood for each in self.processes])
        weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
        rows = np.array([each.at(phases) for each in self.processes]).swapaxes(0, 1)

        def mixed(values: Floats, variances: Floats) -> tuple[Floats, Floats]:
            mean = weights @ values
            return mean, np.sqrt(weights @ (variances + (values - mean) ** 2))

        means, errors = mixed(*rows[:2])
        scatter = np.interp(phases, self.centres, self.scatter)
        # Beyond the first centre or the last, the next block is the only other witness.
        after = np.searchsorted(self.centres, phases).clip(1, len(self.centres) - 1)
        most = np.maximum(self.scatter[after - 1], self.scatter[after])
        return CurvePoints(means, errors, *mixed(*rows[2:]), scatter, most)


def _blocks(sizes: Floats) -> np.ndarray:
    """The label of each group. A block has enough shots for a variance, unless all do not."""
    labels, label, held = np.zeros(len(sizes), np.int64), 0, 0.0
    left = sizes.sum()
    for group, size in enumerate(sizes):
        if size and min(held, left) >= _SHOTS_FOR_A_VARIANCE:
            label, held = label + 1, 0.0
        labels[group], held, left = label, held + size, left - size
    return labels


def _lengths(phases: Floats, imprint: Imprint) -> Floats:
    """From the fastest fringe that H can drive to the slowest."""
    longest = 3 / imprint.scale
    shortest = min(max(1 / imprint.spread, np.diff(phases).min()), longest / 2)
    count = min(1 + int(_LENGTHS_PER_OCTAVE * np.log2(longest / shortest)), _MOST_LENGTHS)
    return np.geomspace(shortest, longest, count)
