"""The QFI that no probe exceeds, if one channel acts on each qubit before the phase.

Let K_j be its Kraus operators, and K̇_j = −i(Z/2)·K_j. For any Hermitian matrix h, put

    D_j = K̇_j − i Σ h_jk K_k,    α = Σ D_j† D_j,    β = Σ D_j† K_j.

Then F_Q ≤ 4N (‖α‖ + (N − 1)·‖β‖²) for N qubits and any ancillas (Kołodyński and
Demkowicz-Dobrzański, arXiv:1303.7271). Every h gives a true limit, and the right side is convex in
h. Its norms have kinks, so Newton's method runs on ever less rounded ones.
"""

from typing import NamedTuple

import numpy as np

from .._core.checks import Complexes, Floats
from .._core.paulis import PAULIS

_ROUNDINGS = 0.1 ** np.arange(1, 12)
"""Each is a share of the present value."""

_STEPS = 40


class _Local(NamedTuple):
    """A function near a point."""

    value: float
    gradient: Floats
    hessian: Floats


def channel_limit(kraus: Complexes, qubits: int) -> float:
    """For (k, 2, 2) Kraus operators."""
    limit = _Limit(kraus, qubits)
    point = np.zeros(len(kraus) ** 2)
    least = limit.at(point, 0.0).value
    for rounding in _ROUNDINGS:
        point = _minimum(limit, point, rounding * max(least, 1e-12))
        least = min(least, limit.at(point, 0.0).value)
    return 4 * qubits * max(least, 0.0)


class _Limit:
    """‖α‖ + (N − 1)·‖β‖², by the k² real numbers x of h.

    With y = (1, x), the Pauli coefficients of α are quadratic forms in y, and those of iβ are
    linear. A matrix c₀ + c·σ has the norm |c₀| + |c|.
    """

    def __init__(self, kraus: Complexes, qubits: int) -> None:
        units = np.eye(len(kraus) ** 2).reshape(-1, len(kraus), len(kraus))
        hermitian = (units + units.mT) / 2 + 0.5j * (units - units.mT)
        D = -1j * np.array([PAULIS[3] / 2 @ kraus, *np.einsum("xjk,kab->xjab", hermitian, kraus)])
        self._forms = np.einsum("xjab,yjac,pcb->pxy", D.conj(), D, PAULIS).real / 2
        self._rows = np.einsum("xjab,jac,pcb->px", D.conj(), kraus, PAULIS).imag / 2
        self._others = qubits - 1

    def at(self, x: Floats, rounding: float) -> _Local:
        """The rounded norms add about `rounding` to the value."""
        y = np.r_[1, x]
        images = self._forms @ y
        alpha = _norm(images @ y, 2 * images, 2 * self._forms, rounding)
        beta = _norm(self._rows @ y, self._rows, 0 * self._forms, rounding / (self._others + 1))
        outer = np.outer(beta.gradient, beta.gradient)
        return _Local(
            alpha.value + self._others * beta.value**2,
            (alpha.gradient + 2 * self._others * beta.value * beta.gradient)[1:],
            (alpha.hessian + 2 * self._others * (outer + beta.value * beta.hessian))[1:, 1:],
        )


def _norm(c: Floats, gradients: Floats, hessians: Floats, rounding: float) -> _Local:
    """√(c₀² + r²) + √(|c|² + r²), from the derivatives of the four coefficients."""
    parts = []
    for rows in slice(1), slice(1, 4):
        length = float(np.sqrt(c[rows] @ c[rows] + rounding**2)) + 1e-100
        unit = c[rows] / length
        bend = (np.eye(len(unit)) - np.outer(unit, unit)) / length
        hessian = np.tensordot(unit, hessians[rows], 1) + gradients[rows].T @ bend @ gradients[rows]
        parts.append((length, unit @ gradients[rows], hessian))
    return _Local(*(first + second for first, second in zip(*parts, strict=True)))


def _minimum(limit: _Limit, point: Floats, rounding: float) -> Floats:
    for _ in range(_STEPS):
        here = limit.at(point, rounding)
        # Kraus operators of faint noise are tiny, and so is the curvature along their entries of h.
        scales = 1 / np.sqrt(np.abs(here.hessian.diagonal()) + 1e-300)
        balanced = here.hessian * np.outer(scales, scales)
        step = -scales * np.linalg.lstsq(balanced, scales * here.gradient, rcond=1e-15)[0]
        trials = (point + step / 2**halvings for halvings in range(30))
        better = next((x for x in trials if limit.at(x, rounding).value < here.value), None)
        if better is None or -step @ here.gradient < 1e-3 * rounding:
            return point if better is None else better
        point = better
    return point
