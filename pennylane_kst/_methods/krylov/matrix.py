"""An off-diagonal entry of the bound on the QFI matrix, from moments.

B_n is not quadratic in H, but the moments are. With L_a = Σ c_i R^i C_a for the Krylov solution c
of each generator, M_ab is linear in their mixed moments T_k = tr(C_a R^k C_b).
"""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import Floats
from .hankel import hankel


@dataclass(frozen=True, eq=False)
class Entry:
    """From the moments of H_a, of H_b and of H_a + H_b, and the orders of the first two."""

    moments: Floats
    orders: tuple[int, int]

    def value(self) -> float:
        return float(self._weights() @ self._mixed())

    def slopes(self) -> Floats:
        """By each of `moments`."""
        mixed, solutions = self._mixed(), self._solutions()
        slopes = np.outer([-0.5, -0.5, 0.5], self._weights())
        for a, order in enumerate(self.orders):
            if order:
                other = solutions[1 - a]
                residual = mixed[:order] - np.correlate(mixed[1:], other)[:order]
                s = np.linalg.solve(hankel(self.moments[a], order), residual)
                slopes[a, :order] += s
                slopes[a, 1 : 2 * order] -= np.convolve(s, solutions[a])
        return slopes

    def _mixed(self) -> Floats:
        mixed: Floats = np.array([-0.5, -0.5, 0.5]) @ self.moments
        return mixed

    def _solutions(self) -> list[Floats]:
        """Order 0 takes L = 2C, which proves at least its 2·T_0."""
        return [
            np.linalg.solve(hankel(T, order), T[:order]) if order else np.array([2.0])
            for T, order in zip(self.moments, self.orders, strict=False)
        ]

    def _weights(self) -> Floats:
        weights, (first, second) = np.zeros(self.moments.shape[1]), self._solutions()
        weights[: len(first)] += first
        weights[: len(second)] += second
        weights[1 : len(first) + len(second)] -= np.convolve(first, second)
        return weights


def usable_order(moments: Floats, order: int) -> int:
    """Without the guard, an order may lie past the exact end of the Krylov space."""
    while order and not np.linalg.det(hankel(moments, order)):
        order -= 1
    return order
