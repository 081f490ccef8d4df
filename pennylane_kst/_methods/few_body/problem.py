"""The bound 2 c·l − l·Γl, as a function of the coefficients l."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.checks import Floats

_MOST_STEPS = 300


class Problem(NamedTuple):
    """`slopes` is c, with a column for each generator. Γ is `upper` plus its transpose."""

    slopes: Floats
    upper: sparse.csr_array

    def squares(self, vectors: Floats) -> Floats:
        """l·Γl for each column."""
        return np.asarray(2 * np.sum(vectors * (self.upper @ vectors), axis=0))

    def solved(self, slopes: Floats, ridges: Floats) -> Floats:
        """(Γ + ridge)⁻¹ c for each column of `ridges`, by conjugate gradients.

        Noise can make Γ indefinite. A column stops at a direction with too little curvature.
        """
        diagonal, lower = 2 * self.upper.diagonal().clip(0)[:, None] + ridges, self.upper.T
        vectors, residuals = np.zeros_like(ridges), slopes[:, None] + np.zeros_like(ridges)
        directions = residuals / diagonal
        norms = first = np.sum(residuals * directions, axis=0)
        for _ in range(_MOST_STEPS):
            images = self.upper @ directions + lower @ directions + ridges * directions
            curvatures = np.sum(directions * images, axis=0)
            goes = (norms > 1e-7 * first) & (
                curvatures > np.sum(ridges * directions**2, axis=0) / 2
            )
            if not goes.any():
                break
            steps = goes * norms / np.where(goes, curvatures, 1)
            vectors, residuals = vectors + steps * directions, (residuals - steps * images) * goes
            norms, before = np.sum(residuals**2 / diagonal, axis=0), norms
            directions = residuals / diagonal + norms / (before + 1e-300) * directions
        return vectors
