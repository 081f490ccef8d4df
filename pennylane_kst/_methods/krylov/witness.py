"""The witness W(L) = 2i[H, L] − L², for any Hermitian L.

In any state tr(ρW) ≤ F_Q, with equality if L is that state's symmetric logarithmic derivative L₀.
For tr(ρW) = F_Q − tr(ρ (L − L₀)²). We take L from a denoised fit of the state, and polish it.
"""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ... import _kernel
from ..._core.checks import Floats
from ..._core.generator import Generator
from ..._core.packed import pack
from ..._core.paulis import outcome_values, sums_by_setting, word_lengths
from ..._data.readout_errors import Readout
from ..._data.record import Record, digits
from ..limits import Limits
from ..random_shots import RandomShots
from ..witness import Witness
from .denoise import denoised
from .fitted import rough
from .polish import polished, witness_of

_ENUMERATED_QUBITS = 10
_TABLE_ENTRIES = 2**22

_Number = TypeVar("_Number", bound=np.generic)


class KrylovWitness(Witness[RandomShots]):
    """A witness fitted to packed batch shadows.

    Much of the scatter of tr(W·snapshot) is due to the setting, not the outcome. So each value
    is taken relative to what the fitted state predicts for its setting. Over all settings those
    predictions average to `offset`, right or wrong, which makes `offset` plus the mean score
    an unbiased estimate of tr(Wρ).
    """

    def __init__(
        self,
        batches: Floats,
        generator: Generator,
        order: int | None,
        readout: Readout,
        price: float,
        polish_steps: int,
    ) -> None:
        """`price` is what one unit of a shot's standard deviation will cost the certificate."""
        self._generator, self._order = generator, order
        self._fitted, *self._replicas = denoised(batches)
        self._state, start = self._fitted.matrix(), self._fitted.sld(generator, order)
        L = polished(start, self._state, generator, price, polish_steps)
        self._matrix = witness_of(L, generator)
        self._factors = readout.on_shots()
        self._measured = _kernel.Observable(pack(self._matrix), self._factors)
        self.offset = float(np.vdot(self._state, self._matrix).real)

    def loss(self) -> float:
        """Roughly what the fit's noise costs: tr(ρ δL²), with the error δL from the jackknife."""
        slds = np.array([state.sld(self._generator, self._order) for state in self._replicas])
        spread, unit = rough(slds - slds.mean(axis=0))
        return (unit * float(np.linalg.norm(spread @ self._fitted.root()))) ** 2 * (
            1 - 1 / len(slds)
        )

    def scores(self, shots: RandomShots) -> Floats:
        return self.residuals(shots.record)

    def limits(self, shots: RandomShots) -> Limits:
        extremes = partial(self.extremes, pauli=shots.record.axes is None)
        return shots.limits(self.scores(shots), self.offset, extremes)

    def flip_gains(self, shots: RandomShots) -> list[Floats]:
        record, scores, gains = shots.record, self.scores(shots), []
        shares = record.row_counts() / record.units  # All units count alike.
        if record.starts is not None:
            shares /= record.per_row(shots.sizes)
        for flip in np.eye(record.qubits, dtype=np.uint8):
            changes = self.residuals(replace(record, codes=record.codes ^ flip)) - scores
            gains.append(np.bincount(record.codes @ flip & 1, shares * changes, 2))
        return [np.array(gains)]

    def residuals(self, record: Record) -> Floats:
        """tr(W·snapshot) for each row, less the prediction for its setting."""
        if record.axes is None:
            return (
                self._measured.values(record.codes)
                - self._predictions[_kernel.settings(record.codes)]
            )
        assert record.starts is not None
        values = self._measured.rotated_values(record.codes, record.starts, record.axes)
        predictions: Floats = record.per_row(self._rotated_predictions(record.axes))
        return values - predictions

    def extremes(self, *, pauli: bool) -> tuple[float, float]:
        """Limits on zero and on the residual of every snapshot that could have occurred."""
        qubits = len(self._factors)
        if pauli and qubits <= _ENUMERATED_QUBITS:
            limits = [0.0]
            for settings in _pieces(np.arange(3**qubits, dtype=np.uint32), qubits):
                table = self._measured.tables(settings) - self._predictions[settings, None]
                limits += [table.min(), table.max()]
            return float(min(limits)), float(max(limits))
        # A snapshot has trace 1, and its trace norm is the product of its qubits' |f|.
        norm = np.abs(self._factors).max(axis=1).clip(min=1).prod() + 3**qubits
        radius = float(norm * np.ptp(np.linalg.eigvalsh(self._matrix))) / 2
        return -radius, radius

    @cached_property
    def _predictions(self) -> Floats:
        """For each Pauli setting, Σ 3^|P| w_P ⟨P⟩ over the words P that it measures."""
        qubits = len(self._factors)
        state = _kernel.Observable(pack(self._state), self._factors).coefficients() * 2**qubits
        terms = self._measured.coefficients() * state * 3.0 ** word_lengths(qubits)
        return sums_by_setting(terms)

    def _rotated_predictions(self, axes: Floats) -> Floats:
        qubits = len(self._factors)
        born, ideal = outcome_values(self._state, 1), outcome_values(self._matrix, 3)
        outcomes, predictions = digits(np.arange(2**qubits), 2, qubits), []
        for piece in _pieces(axes, qubits):
            every = np.tile(outcomes, (len(piece), 1)), np.arange(len(piece) + 1) << qubits, piece
            products = born.rotated_values(*every) * ideal.rotated_values(*every)
            predictions.append(products.reshape(len(piece), -1).sum(axis=1))
        return np.concatenate(predictions)


def _pieces(settings: NDArray[_Number], qubits: int) -> list[NDArray[_Number]]:
    """Few enough settings at a time for a table of all their outcomes."""
    return np.array_split(settings, math.ceil(len(settings) * 2**qubits / _TABLE_ENTRIES))
