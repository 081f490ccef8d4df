"""Whether batch shadows fit a state, up to shot noise.

If the mean shadow is a state plus noise, its least eigenvalue is no lower than that of the noise.
A difference of batches is the same kind of noise without the state, and shows how low that is.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ..._core.checks import Complexes, Floats
from ..._core.packed import unpack

_NOISE_SAMPLES = 3
_DENSE_UP_TO = 128


@dataclass(frozen=True)
class Negativity:
    """How far below zero the mean shadow's spectrum reaches, and how far shot noise alone would."""

    depth: float
    noise: float
    significant: bool

    @classmethod
    def of(cls, batches: Floats, margin: float) -> Self:
        """It is significant if the depth exceeds the noise by the factor `margin`."""
        ends = _spectral_ranges(batches, _mean_and_contrasts(len(batches)))
        depth, noise = max(0.0, -float(ends[0, 0])), float(np.abs(ends[1:]).max(initial=0))
        return cls(depth, noise, significant=depth > margin * noise + 1e-9)

    @property
    def floor(self) -> float:
        """The eigenvalues of R that systematic errors could have made up lie below this."""
        return self.depth if self.significant else max(0.0, self.depth - self.noise)

    @property
    def symptom(self) -> str:
        """For a warning, or empty if the data fit a state."""
        if not self.significant:
            return ""
        return (
            f"the measured density matrix has the eigenvalue {-self.depth:.3g}, where shot noise "
            f"explains {-self.noise:.3g}"
        )


@cache
def _mean_and_contrasts(count: int) -> Floats:
    """The mean's weights, then orthogonal ones of the same norm that sum to zero."""
    waves = np.arange(count - min(_NOISE_SAMPLES, count - 1), count)[:, None]
    contrasts = np.sqrt(2) * np.cos(np.pi * waves * (np.arange(count) + 0.5) / count)
    return np.vstack([np.ones(count), contrasts]) / count


def _spectral_ranges(batches: Floats, weights: Floats) -> Floats:
    """The least and the largest eigenvalue of each weighted sum, from within if it is large."""
    if batches.shape[1] <= _DENSE_UP_TO:
        values = np.linalg.eigvalsh(unpack(np.einsum("wb,bij->wij", weights, batches)))
    else:
        sums = (np.einsum("b,bij->ij", row, batches) for row in weights)
        values = np.array([_ritz_values(unpack(packed)) for packed in sums])
    return np.asarray(values[:, [0, -1]])


def _ritz_values(matrix: Complexes, steps: int = 24) -> Floats:
    vector = np.random.default_rng(0).normal(size=len(matrix)).astype(complex)
    basis = np.zeros((steps, len(matrix)), complex)
    images = np.zeros_like(basis)
    for step in range(steps):
        for _ in range(2):
            vector = vector - (basis.conj() @ vector) @ basis
        basis[step] = vector / (np.linalg.norm(vector) or 1)
        vector = images[step] = matrix @ basis[step]
    return np.linalg.eigvalsh(basis.conj() @ images.T)
