"""What a scan has to know of its generator, at any width."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from ..._core.checks import Floats
from ..._core.generator import Generator
from ..thresholds import Thresholds

_DIAGONALIZED = 10
_MOST_HARMONICS = 512
_DEGREES = 45, 90, 180, 360, 720


@dataclass(frozen=True, eq=False)
class Imprint:
    """How fast the phase can drive the outcomes.

    Attributes:
        spread: λmax − λmin, or more. For a varying number of qubits, its mean.
        scale: What a typical qubit adds to that.
        frequency: Every gap is a whole multiple of it. None where none is known.
    """

    spread: float
    scale: float
    frequency: float | None
    thresholds: Thresholds

    @classmethod
    def of_spin(cls, qubits: int | float) -> Self:
        """For J_z. A float is the mean of a varying number."""
        frequency = 1 if isinstance(qubits, int) else None
        return cls(qubits, 1, frequency, Thresholds.of_spin(qubits))

    @classmethod
    def of(cls, H: Generator) -> Self:
        weights = H.local_weights
        if weights is not None:
            spread = float(weights.sum())
            scale = float(np.quantile(weights[weights >= weights.max() / 64], 0.5, method="lower"))
            return cls(spread, scale, _common_unit(weights), Thresholds(spread**2, weights))
        spread, is_small = math.sqrt(H.cheap_ceiling), len(H.wires) <= _DIAGONALIZED
        frequency = _common_unit(np.diff(np.linalg.eigvalsh(H.dense()))) if is_small else None
        return cls(spread, spread / len(H.wires), frequency, Thresholds(spread**2))

    @property
    def highest(self) -> int:
        """The highest harmonic of the `frequency`."""
        assert self.frequency is not None
        return round(self.spread / self.frequency)

    def refuse_degrees(self, phases: Floats) -> None:
        """Phases far beyond a turn, in steps or over a range that only degrees have."""
        phases = np.unique(phases)
        if len(phases) < 2 or self.scale * np.abs(phases).max() <= 2.01 * np.pi:
            return
        gaps, span = np.diff(phases), np.ptp(phases)
        is_round = np.abs(phases - phases.round()).max() < 1e-9 and self.scale * span > 4 * np.pi
        is_whole = np.isclose([[span], [span + gaps.min()]], _DEGREES, rtol=1e-3).any()
        if self.scale * gaps.min() > np.pi or is_round or is_whole:
            raise ValueError(
                f"the phases from {phases[0]:g} to {phases[-1]:g} seem to be degrees, but must be "
                "radians; convert them with np.deg2rad, or name a table's column 'phase_deg'. If "
                "they are radians, take whole turns off them"
            )


def _common_unit(gaps: Floats) -> float | None:
    """The largest number of which all are whole multiples, unless that is very small."""
    if not (largest := float(gaps.max())):
        return None
    ratios = np.unique(gaps / largest)
    fractions = [Fraction(ratio).limit_denominator(_MOST_HARMONICS) for ratio in ratios]
    parts = math.lcm(*(fraction.denominator for fraction in fractions))
    fits = np.abs(ratios - np.array(fractions, np.float64)).max() < 1e-12
    return largest / parts if fits and parts <= _MOST_HARMONICS else None
