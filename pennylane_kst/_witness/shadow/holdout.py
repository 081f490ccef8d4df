"""A record cut into independent parts, each unbiased for the state, to hold some out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ... import _kernel
from ..._core.checks import Floats
from ..._data.dealing import dealt, in_random_order
from ..._data.readout_errors import Readout
from ..._data.record import Record
from ..._shadows.pauli_sums import PauliSums

PARTS = 16


@dataclass(frozen=True, eq=False)
class Parts:
    """Unit i is in part i mod `PARTS`.

    Random units are shuffled for that, and each setting of a grid is dealt into so many units.
    """

    units: Record
    grid: bool

    @classmethod
    def of(cls, units: Record) -> Self:
        """From at least `PARTS` units whose design is told."""
        if units.design == "grid":
            return cls(dealt(units, np.full(3**units.qubits, PARTS)), grid=True)
        return cls(in_random_order(units), grid=False)

    def between(self, start: int, stop: int) -> Record:
        """The units of parts `start` to `stop` − 1, in their order."""
        if stop - start == PARTS:
            return self.units
        parts = np.arange(self.units.units) % PARTS
        return self.units.take(np.flatnonzero((start <= parts) & (parts < stop)))

    def batches(self, parts: int, batches: int, readout: Readout) -> Floats:
        """Packed batch shadows of the first `parts` parts, a multiple of `batches`."""
        units = self.between(0, parts)
        sums = PauliSums.empty(units.qubits, batches).with_units(units)
        axes = np.full((units.qubits, 3), 1 / 3) if units.axes is None else units.axes.mean(axis=0)
        return _kernel.matrices(sums.values, readout.on_sums(axes))
