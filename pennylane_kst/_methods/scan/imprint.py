"""What a scan has to know of its generator, at any width."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from ..._core.checks import Floats
from ..._core.generator import Generator
from ..depth import entanglement_depth

_DIAGONALIZED = 10
_MOST_HARMONICS = 512
_DEGREES = 45, 90, 180, 360, 720


@dataclass(frozen=True, eq=False)
class Imprint:
    """Attributes:
    spread: λmax − λmin, or more. For a varying number of qubits, its mean.
    scale: What a typical qubit adds to that.
    frequency: Every gap is a whole multiple of it. None where none is known.
    weights: The w_q of H = Σ w_q σ_q / 2, if it is such a sum and not just J_z.
    qubits: Their number or its mean, if H is J_z.
    """

    spread: float
    scale: float
    frequency: float | None
    weights: Floats | None = None
    qubits: int | float | None = None

    @classmethod
    def of_spin(cls, qubits: int | float) -> Self:
        return cls(qubits, 1, 1 if isinstance(qubits, int) else None, qubits=qubits)

    @classmethod
    def of(cls, H: Generator) -> Self:
        if (weights := H.local_weights) is not None:
            typical = np.quantile(weights[weights >= weights.max() / 64], 0.5, method="lower")
            return cls(float(weights.sum()), float(typical), _common_unit(weights), weights)
        spread, is_small = math.sqrt(H.cheap_ceiling), len(H.wires) <= _DIAGONALIZED
        frequency = _common_unit(np.diff(np.linalg.eigvalsh(H.dense()))) if is_small else None
        return cls(spread, spread / len(H.wires), frequency)

    @property
    def highest(self) -> int:
        """The highest harmonic of the `frequency`."""
        assert self.frequency is not None
        return round(self.spread / self.frequency)

    @property
    def ceiling(self) -> float:
        """The largest QFI. A mean number of qubits sets none."""
        return math.inf if isinstance(self.qubits, float) else self.spread**2

    @property
    def separable(self) -> float | None:
        """The largest QFI without entanglement."""
        return self.qubits if self.weights is None else float(self.weights @ self.weights)

    def depth(self, bound: float) -> int | None:
        """Groups of k qubits give at most s·k² + r² for N = s·k + r, and k⟨N⟩ for a mean."""
        if self.qubits is None:
            return None if self.weights is None else entanglement_depth(bound, self.weights)
        k = max(math.ceil(bound / self.qubits * (1 - 1e-12)), 1)
        while isinstance(n := self.qubits, int) and k < n:
            if (n // k * k**2 + (n % k) ** 2) * (1 + 1e-12) >= bound:
                break
            k += 1
        return k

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
