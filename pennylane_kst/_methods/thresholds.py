"""The values of the QFI that a bound is held against."""

import math
from dataclasses import dataclass
from typing import Self

from .._core.checks import Floats
from .._core.generator import Generator
from .._core.limits import MAX_QUBITS
from .depth import entanglement_depth, thresholds

_LISTED = 4096
"""An ensemble of a million atoms has as many thresholds. Only those that matter are listed."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What H allows, with and without entanglement.

    Attributes:
        ceiling: The largest QFI of any state, (λmax − λmin)². For coupled terms on many qubits it
            is a number above that.
        weights: The w_q of H = Σ w_q σ_q / 2, if H was given and is such a sum.
        qubits: Their number, if H is J_z by default. A float is the mean of a varying number.
    """

    ceiling: float
    weights: Floats | None = None
    qubits: int | float | None = None

    @classmethod
    def of(cls, H: Generator) -> Self:
        return cls(ceiling_of(H), H.local_weights)

    @classmethod
    def of_spin(cls, qubits: int | float) -> Self:
        """For J_z, which may have a million terms. A mean number of qubits sets no ceiling."""
        return cls(math.inf if isinstance(qubits, float) else qubits**2, qubits=qubits)

    @property
    def separable(self) -> float | None:
        """The largest QFI without entanglement, which is the standard quantum limit."""
        return self.qubits if self.weights is None else float(self.weights @ self.weights)

    def of_groups(self, depth: int) -> tuple[float, ...]:
        """Entry k − 1 is the largest QFI with entangled groups of at most k qubits.

        It is empty if H cannot tell. Otherwise it goes on at least to k = `depth`.
        """
        if self.weights is not None:
            return tuple(thresholds(self.weights).tolist())
        if self.qubits is None:
            return ()
        sizes = range(1, max(min(math.ceil(self.qubits), _LISTED), depth) + 1)
        return tuple(float(_of_spin(self.qubits, k)) for k in sizes)

    def depth(self, bound: float) -> int | None:
        """How many qubits are entangled at least, if H can tell."""
        if self.weights is not None:
            return entanglement_depth(bound, self.weights)
        if self.qubits is None:
            return None
        k = max(math.ceil(bound / self.qubits * (1 - 1e-12)), 1)
        while isinstance(self.qubits, int) and k < self.qubits:
            if _of_spin(self.qubits, k) * (1 + 1e-12) >= bound:
                break
            k += 1
        return k


def _of_spin(qubits: int | float, k: int) -> float:
    """For J_z, groups of k qubits give at most s·k² + r² with N = s·k + r, and k⟨N⟩ for a mean."""
    if isinstance(qubits, float):
        return k * qubits
    groups, rest = divmod(qubits, k)
    return groups * k**2 + rest**2


def ceiling_of(H: Generator) -> float:
    """The `ceiling` alone, which a QNode needs at every call."""
    return H.ceiling if len(H.wires) <= MAX_QUBITS else H.cheap_ceiling
