"""Conjugate gradients for R(L) = C, run on the atoms of the spectral measure.

After n steps L_n = q(R)C for a polynomial q of degree n − 1, the residual is φ(R)C with
φ(μ) = 1 − μ q(μ), and B_n is the n-point Gauss quadrature of 1/μ. A polynomial is held as its
values at the atoms. The Hankel matrix of the moments, which loses a digit or more with each
order, is never formed.
"""

from typing import Protocol

import numpy as np

from .._core.checks import Floats
from .._core.limits import require_memory
from .spectrum import Measure

_CONVERGED = 1e-20
"""The relative gap at which L_n gives way to the SLD. The bound has long since rounded to F_Q."""


class Spectral(Protocol):
    @property
    def measure(self) -> Measure: ...

    @property
    def qfi(self) -> float: ...


class Recursion:
    """The recursion after `order` steps, or fewer if it reaches the SLD before.

    Attributes:
        bounds: B_1, B_2, ... as far as they fall short of F_Q.
        exact: Whether L_order is the SLD.
        solution: q at the atoms.
        residual: φ at the atoms.
    """

    def __init__(self, spectrum: Spectral, order: int):
        self.measure = spectrum.measure
        atoms, weights, _ = self.measure
        self.bounds: list[float] = []
        self.exact = True
        self.solution = np.zeros_like(atoms)
        self.residual = np.ones_like(atoms)
        self._basis = np.empty((0, len(atoms)))
        self._steps: list[float] = []
        self._norms = [float(weights.sum())]

        direction, value = self.residual.copy(), 0.0
        for n in range(min(order, len(atoms) - 1)):
            norm = self._norms[n]
            basis = self._extend_basis(n, self.residual / np.sqrt(norm), order)
            image = atoms * direction
            step = norm / float(np.vdot(weights * direction, image))
            self.solution += step * direction
            self.residual -= step * image
            for _ in range(2):  # Gram–Schmidt twice restores orthogonality to rounding level.
                self.residual -= (basis @ (weights * self.residual)) @ basis
            squares = weights * self.residual**2
            if np.sum(squares / atoms) <= _CONVERGED * spectrum.qfi:  # F_Q − B_n = ∫ φ² / μ
                return
            value += step * norm
            self.bounds.append(min(value, spectrum.qfi))
            self._steps.append(step)
            self._norms.append(float(squares.sum()))
            direction = self.residual + self._norms[-1] / norm * direction
        self.exact = order >= len(atoms)

    def gauss_rule(self) -> tuple[Floats, Floats]:
        """The zeros θ_m of φ, and row by row their Lagrange polynomials ℓ_m at the atoms."""
        from scipy import linalg

        steps, norms = np.array(self._steps), np.array(self._norms[:-1])
        # In the basis of residuals R is UᵀU with U bidiagonal. Its singular values give even the
        # smallest θ_m to full relative accuracy, which the eigenvalues of UᵀU would not.
        factor = np.diag(steps**-0.5) - np.diag(np.sqrt(norms[1:] / norms[:-1] / steps[:-1]), 1)
        _, singular, ritz = linalg.svd(factor, check_finite=False, lapack_driver="gesvd")
        return singular**2, (np.sqrt(norms[0]) * ritz[:, :1] * ritz) @ self._basis[: len(steps)]

    def _extend_basis(self, n: int, row: Floats, order: int) -> Floats:
        """Store row n. Room doubles as needed, since a huge order is reached in few steps."""
        if n == len(self._basis):
            rows = min(order, max(8, 2 * n))
            way_out = "take a lower order, or order=None for the QFI itself"
            require_memory((rows + n) * row.nbytes, f"order {order}", way_out)
            known, self._basis = self._basis, np.empty((rows, len(row)))
            self._basis[:n] = known
        self._basis[n] = row
        return self._basis[: n + 1]
