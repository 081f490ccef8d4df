"""Readout errors that are independent between qubits, and their inverse."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.checks import Floats, as_array, warn, whole_number

_CLEAR = 4
"""A contrast must lie so many of its errors from 0, since the correction divides by it."""


@dataclass(frozen=True, eq=False)
class Readout:
    """A qubit whose true sign is s is read, on average, as `contrast·s + bias`.

    Attributes:
        shots: The calibration shots for each prepared state, or 0 for an exact calibration.
    """

    contrast: Floats
    bias: Floats
    shots: int = 0

    @classmethod
    def of(cls, readout: ArrayLike | None, qubits: int, readout_shots: int | None = None) -> Self:
        """From flip probabilities or confusion matrices, for all qubits or each. None is ideal."""
        shots = calibration_shots(readout, readout_shots)
        flips = np.zeros((qubits, 2))
        if readout is not None:
            flips = _flips(as_array("readout", readout), qubits)
        contrast = (calibration := cls.of_flips(flips, shots)).contrast
        if (blind := np.flatnonzero(np.abs(contrast) < 1e-6)).size:
            raise ValueError(
                f"the readout of qubits {blind.tolist()} cannot be inverted: they read 0 and 1 "
                "alike, so the confusion matrix is singular; calibrate again or leave them out"
            )
        if shots and (vague := np.abs(contrast) < _CLEAR * np.hypot(*calibration.errors.T)).any():
            raise ValueError(
                f"a calibration of {readout_shots} shots cannot tell that the qubits "
                f"{np.flatnonzero(vague)[:8].tolist()} read 0 and 1 differently; take more shots"
            )
        return calibration

    @classmethod
    def of_flips(cls, flips: Floats, shots: int = 0) -> Self:
        up, down = flips.T
        return cls(1 - up - down, down - up, shots)

    @property
    def flips(self) -> Floats:
        """(N, 2), the probabilities of reading 0 as 1 and 1 as 0."""
        return ((1 - self.contrast[:, None] + np.outer(self.bias, [-1, 1])) / 2).clip(0, 1)

    @property
    def errors(self) -> Floats:
        """The standard errors of the `flips`. As by Agresti and Coull, a rate of 0 has one too."""
        rates = (self.flips * self.shots + 2) / (self.shots + 4)
        return np.asarray(np.sqrt(rates * (1 - rates) / self.shots))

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


def calibration_shots(readout: ArrayLike | None, readout_shots: int | None) -> int:
    """The shots for each prepared state: half of `readout_shots`, or 0 without it."""
    if readout_shots is None:
        return 0
    if readout is None:
        raise ValueError(
            "readout_shots counts the calibration shots of `readout`, but that is missing; "
            "give both, or neither"
        )
    return whole_number("readout_shots", readout_shots, 2) // 2


def _flips(rates: NDArray[Any], qubits: int) -> Floats:
    if rates.dtype.kind == "c" or not ((rates >= 0) & (rates <= 1)).all():
        raise ValueError(
            f"readout must hold probabilities between 0 and 1, but got {rates.tolist()}"
        )
    rates, are_matrices = rates.astype(np.float64), False
    if rates.shape in ((), (qubits,)):
        flips = rates[..., None]
    elif rates.shape == (qubits, 2) and (qubits != 2 or rates.max() < 0.5):
        flips = rates
    elif rates.shape in ((2, 2), (qubits, 2, 2)):
        if not np.allclose(rates.sum(axis=-1), 1, atol=1e-6, rtol=0):
            # Both conventions are in use, and only a symmetric matrix fits both.
            rates = rates.swapaxes(-1, -2)
        if not np.allclose(rates.sum(axis=-1), 1, atol=1e-6, rtol=0):
            raise ValueError(
                "each row of a confusion matrix readout[prepared, read] must sum to 1, "
                f"but got {rates.swapaxes(-1, -2).tolist()}"
            )
        flips, are_matrices = np.stack([rates[..., 0, 1], rates[..., 1, 0]], axis=-1), True
    else:
        raise ValueError(
            "readout must be a flip probability or a 2 × 2 confusion matrix, or hold one of those "
            f"or a pair (0→1, 1→0) for each of the {qubits} qubits, but has shape {rates.shape}"
        )
    flips = np.broadcast_to(flips, (qubits, 2))
    if not are_matrices and (inverted := np.flatnonzero(flips.sum(axis=1) > 1)).size:
        warn(
            f"readout says that the qubits {inverted[:8].tolist()} are misread more often than "
            "not. If you gave fidelities, the result is wrong: give 1 − fidelity. If their bits "
            "are really inverted, give confusion matrices"
        )
    return flips
