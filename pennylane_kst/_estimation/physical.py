"""Whether batch shadows fit a state, up to shot noise.

If the mean shadow is a state plus noise, its least eigenvalue is no lower than that of the noise.
A difference of batches is the same kind of noise with the state taken out, so it shows how far that is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._checks import Complexes, Floats, warn
from .._packed import unpack

_NOISE_SAMPLES = 3
_DENSE_UP_TO = 128


@dataclass(frozen=True)
class Negativity:
    """How far below zero the mean shadow's spectrum reaches, and how far shot noise alone would."""

    depth: float
    noise: float
    significant: bool

    @classmethod
    def of(cls, batches: Floats) -> Self:
        count, dim = batches.shape[:2]
        depth = max(0.0, -_spectral_range(batches.mean(axis=0))[0])
        # The edge of a noise spectrum fluctuates less, the larger the matrix.
        margin = 1.3 + 2.2 / np.sqrt(dim)
        radii = []
        for weights in _contrasts(count):
            low, high = _spectral_range(np.einsum("b,bij->ij", weights, batches))
            radii.append(max(-low, high))
        noise = float(np.mean(radii))
        return cls(depth, noise, bool(depth > margin * noise + 1e-9))

    @property
    def floor(self) -> float:
        """The eigenvalues of R that systematic errors could have made up lie below this."""
        return self.depth if self.significant else max(0.0, self.depth - self.noise)

    def report(self) -> None:
        if self.significant:
            warn(
                f"the data fit no quantum state: the mean shadow has the eigenvalue {-self.depth:.3g}, "
                f"where shot noise explains {-self.noise:.3g}. Miscalibrated (tilted) measurement "
                "axes, drift during the run or an overdone readout correction do this, and more shots "
                "will not remove it"
            )


def _contrasts(count: int) -> Floats:
    """Orthogonal weights that sum to zero, with the norm of the mean's weights 1/count."""
    waves = np.arange(count - min(_NOISE_SAMPLES, count - 1), count)[:, None]
    weights: Floats = np.sqrt(2) / count * np.cos(np.pi * waves * (np.arange(count) + 0.5) / count)
    return weights


def _spectral_range(packed: Floats) -> tuple[float, float]:
    """The least and the largest eigenvalue; for large matrices to about 1% of the larger in size."""
    matrix = unpack(packed)
    if len(matrix) <= _DENSE_UP_TO:
        values = np.linalg.eigvalsh(matrix)
    else:
        values = _lanczos_values(matrix)
    return float(values[0]), float(values[-1])


def _lanczos_values(matrix: Complexes, steps: int = 24) -> Floats:
    vector = np.random.default_rng(0).normal(size=len(matrix)).astype(complex)
    basis = np.zeros((steps, len(matrix)), complex)
    images = np.zeros_like(basis)
    for step in range(steps):
        for _ in range(2):
            vector = vector - (basis.conj() @ vector) @ basis
        basis[step] = vector / (np.linalg.norm(vector) or 1)
        vector = images[step] = matrix @ basis[step]
    return np.linalg.eigvalsh(basis.conj() @ images.T)
