"""Batch shadows with their readout corrected, as the estimate uses them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ... import _kernel
from ..._core.checks import Floats
from ..._core.generator import Generator
from ..._data.readout_errors import Readout
from ..._data.record import Record
from ..._data.shadows.batch_shadows import BatchShadows, packed_batches
from ..._data.shadows.pauli_sums import PauliSums
from ..calibration import CalibrationError
from .moments import moments

if TYPE_CHECKING:
    from distributed import Client

_STEP = 1e-7


def mean_shadows(record: Record, count: int, readout: Readout) -> Floats:
    """So many packed batch shadows, to which the units of the record go in turn."""
    sums = PauliSums.empty(record.qubits, count).with_units(record)
    axes = np.full((record.qubits, 3), 1 / 3) if record.axes is None else record.axes.mean(axis=0)
    return _kernel.matrices(sums.values, readout.on_sums(axes))


class Corrected:
    """`batches` are the packed matrices. Their moments go up to the given `order`."""

    def __init__(
        self,
        shadows: BatchShadows,
        readout: Readout,
        order: int,
        client: "Client | None",
        progress: bool | None,
    ) -> None:
        self._shadows, self._readout, self._order = shadows, readout, order
        self._client, self._progress = client, progress
        self.batches, self.shots = packed_batches(shadows, readout), shadows.shots
        self.has_noisy_calibration = bool(readout.shots)

    def moments(self, generator: Generator) -> Floats:
        return moments(self.batches, generator, self._order, self._client, self._progress)

    def calibration_error(self, generators: Sequence[Generator], slopes: Sequence[Floats]) -> float:
        """The standard error of a value with these `slopes` by the moments of each generator."""
        readout, gradient = self._readout, np.zeros_like(self.batches)
        for generator, own in zip(generators, slopes, strict=True):
            by_batch, _ = _kernel.moment_gradients(self.batches, generator.for_kernel(), own, False)
            gradient += by_batch
        by_rates = np.zeros_like(readout.flips)
        for place in np.ndindex(by_rates.shape):
            flips = readout.flips
            flips[place] += _STEP
            change = packed_batches(self._shadows, Readout.of_flips(flips))
            change -= self.batches
            by_rates[place] = np.vdot(gradient, change) / _STEP
        return math.sqrt(CalibrationError.of(by_rates, readout).variance)
