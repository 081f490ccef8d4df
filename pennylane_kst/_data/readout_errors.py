"""Readout errors that are independent between qubits, and their inverse."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._core.checks import Floats, as_array


@dataclass(frozen=True, eq=False)
class Readout:
    """A qubit whose true sign is s is read, on average, as `contrast·s + bias`."""

    contrast: Floats
    bias: Floats

    @classmethod
    def of(cls, readout: Any, qubits: int) -> Self:
        """From flip probabilities or confusion matrices, for all qubits or each. None is ideal."""
        if readout is None:
            return cls(np.ones(qubits), np.zeros(qubits))
        up, down = _flips(as_array("readout", readout), qubits).T
        contrast = 1 - up - down
        if (blind := np.flatnonzero(np.abs(contrast) < 1e-6)).size:
            raise ValueError(
                f"the readout of qubits {blind.tolist()} cannot be inverted: they read 0 and 1 "
                "alike, so the confusion matrix is singular; calibrate again or leave them out"
            )
        return cls(contrast, down - up)

    @property
    def confusion(self) -> Floats:
        """(N, 2, 2), the probability `[qubit, true, read]`."""
        zero = (1 + self.bias[:, None] + np.outer(self.contrast, [1, -1])) / 2
        return np.stack([zero, 1 - zero], axis=2)

    def on_sums(self, mean_axes: Floats) -> Floats | None:
        """The correction of Pauli sums, in the form that `_kernel.matrices` takes."""
        if (self.contrast == 1).all():
            return None
        gain = 1 / self.contrast[:, None]
        return np.hstack([gain, gain * self.bias[:, None] * mean_axes])

    def on_shots(self) -> Floats:
        """(N, 2), the f of the corrected snapshot (1 + f·P)/2 for each bit read."""
        signs: Floats = ([1.0, -1.0] - self.bias[:, None]) / self.contrast[:, None]
        return 3 * signs


def _flips(given: Any, qubits: int) -> Floats:
    """(N, 2), the probabilities of reading 0 as 1 and 1 as 0."""
    if given.dtype.kind == "c" or not ((given >= 0) & (given <= 1)).all():
        raise ValueError(
            f"readout must hold probabilities between 0 and 1, but got {given.tolist()}"
        )
    given = given.astype(np.float64)
    if given.shape in ((), (qubits,)):
        flips = given[..., None]
    elif given.shape == (qubits, 2) and (qubits != 2 or given.max() < 0.5):
        flips = given
    elif given.shape in ((2, 2), (qubits, 2, 2)):
        if not np.allclose(given.sum(axis=-1), 1, atol=1e-6, rtol=0):
            # Both conventions are in use, and only a symmetric matrix fits both.
            given = given.swapaxes(-1, -2)
        if not np.allclose(given.sum(axis=-1), 1, atol=1e-6, rtol=0):
            raise ValueError(
                "each row of a confusion matrix readout[prepared, read] must sum to 1, "
                f"but got {given.swapaxes(-1, -2).tolist()}"
            )
        flips = np.stack([given[..., 0, 1], given[..., 1, 0]], axis=-1)
    else:
        raise ValueError(
            "readout must be a flip probability or a 2 × 2 confusion matrix, or hold one of those "
            f"or a pair (0→1, 1→0) for each of the {qubits} qubits, but has shape {given.shape}"
        )
    return np.broadcast_to(flips, (qubits, 2))
