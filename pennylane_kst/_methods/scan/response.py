"""The mean of a shot's score as a smooth function of the phase, with the error of that curve.

The curve is a Gaussian process with the kernel a²·(1 + exp(−(θ − θ′)² / 2ℓ²)). The data weigh the
lengths ℓ that H allows. So its error is that of the measured means near their phases, and between
far phases it also says how little is known there.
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
    """A curve at some phases. `scatter` is the variance of one shot."""

    means: Floats
    errors: Floats
    slopes: Floats
    slope_errors: Floats
    scatter: Floats


@dataclass(frozen=True, eq=False)
class _Process:
    """One length, with its likeliest amplitude. `whitening` W has WᵀW = (K + noise)⁻¹."""

    phases: Floats
    length: float
    amplitude: float
    whitening: Floats
    whitened: Floats
    log_likelihood: float

    @classmethod
    def fitted(cls, phases: Floats, means: Floats, errors: Floats, length: float) -> Self:
        kernel = 1 + np.exp(-(((phases[:, None] - phases) / length) ** 2) / 2)
        levels, basis = np.linalg.eigh(kernel / np.outer(errors, errors))
        amplitudes = (np.ptp(means) + errors.min()) * _AMPLITUDES
        variances = 1 + np.outer(amplitudes**2, levels.clip(0))
        turned = basis.T @ (means / errors)
        logs = -np.sum(turned**2 / variances + np.log(variances), axis=1) / 2
        k = logs.argmax()
        roots = np.sqrt(variances[k])
        return cls(
            phases,
            length,
            amplitudes[k],
            basis.T / errors / roots[:, None],
            turned / roots,
            logs[k],
        )

    def at(self, phases: Floats) -> Floats:
        """Four rows: the mean, its variance, the slope and its variance."""
        distances = (self.phases[:, None] - phases) / self.length
        bells, square = np.exp(-(distances**2) / 2), self.amplitude**2
        rows = []
        for kernel, prior in (1 + bells, 2.0), (distances * bells / self.length, self.length**-2):
            white = self.whitening @ (square * kernel)
            rows += [self.whitened @ white, (square * prior - np.sum(white**2, axis=0)).clip(0)]
        return np.array(rows)


@dataclass(frozen=True, eq=False)
class Response:
    """The curve of one score, as a mixture of the likely `processes`.

    Attributes:
        phases: Those of the scan's groups that have shots.
        scatter: The variance of one shot at each.
        level: What was taken off all means.
    """

    phases: Floats
    scatter: Floats
    level: float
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
        scatter = ((squares + _BORROWED * pooled) / (freedoms + _BORROWED))[blocks[filled]]
        phases, means = Spacing.of(shots).phases[filled], shots.sums(values)[filled] / sizes[filled]
        errors, level = np.sqrt(scatter / sizes[filled]), float(means.mean())
        found = [
            _Process.fitted(phases, means - level, errors, each)
            for each in _lengths(phases, imprint)
        ]
        best = max(each.log_likelihood for each in found)
        likely = [each for each in found if each.log_likelihood > best - _UNLIKELY]
        return cls(phases, scatter, level, likely)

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
        scatter = np.interp(phases, self.phases, self.scatter)
        return CurvePoints(self.level + means, errors, *mixed(*rows[2:]), scatter)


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
    """From the fastest fringe that H can drive to the slowest.

    Two phases show no bend, so their curve is taken to be straight. With three it is a parabola.
    """
    if len(phases) <= 3:
        return np.array([(64 if len(phases) == 2 else 2) * np.ptp(phases)])
    longest = 3 / imprint.scale
    shortest = min(max(1 / imprint.spread, np.diff(phases).min() / 2), longest / 2)
    count = min(1 + int(_LENGTHS_PER_OCTAVE * np.log2(longest / shortest)), _MOST_LENGTHS)
    return np.geomspace(shortest, longest, count)
