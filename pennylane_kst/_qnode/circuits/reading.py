"""How a device is asked for the bits of each shot."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.devices import Device
from pennylane.measurements import MeasurementProcess

from ..._core.checks import Bytes, Floats, Wires, as_array
from ..._data.counting import whole_counts
from ..._data.record import digits
from ..._protocols.plan import MAX_CIRCUITS
from . import wide_samples
from .backend import Backend
from .batch import Batch, Tape
from .gate_counts import GateCounter
from .jobs import adapted, within_quota
from .meter import metered
from .quotas import Load
from .vendors import Layout, Placement

_SIMULATED_AT_ONCE, _SIMULATED_BITS = 243, 2**24
"""The most circuits in a job of a local simulator, and the bits that these may hold together."""


class Circuits(Protocol):
    """One for each row of some settings. All are read on `wires`."""

    @property
    def wires(self) -> Wires: ...

    def tapes(
        self, settings: NDArray[Any], shots: int | None, measurements: list[MeasurementProcess]
    ) -> list[Tape]: ...

    def probabilities(self, settings: NDArray[Any], shots: int | None) -> Batch:
        """The tapes, and the function that gives their (circuits, 2^N) probabilities."""


@dataclass(frozen=True, eq=False)
class Reading:
    """Runs `circuits` through `transforms` on `device`, asking for histograms or for samples.

    Attributes:
        layout: The physical qubits on which the probe must start, if a checkpoint says so.
    """

    circuits: Circuits
    backend: Backend
    as_histograms: bool
    transforms: qml.CompilePipeline
    device: Device
    layout: Layout | None = None

    @classmethod
    def of(cls, circuits: Circuits, backend: Backend) -> Self:
        plain = cls(circuits, backend, True, backend.later, adapted(backend.device))
        if wide_samples.is_tabulated(circuits.wires):
            return plain
        return replace(
            plain,
            as_histograms=False,
            transforms=wide_samples.shown_probabilities(backend.later),
            device=wide_samples.device_shown_probabilities(plain.device),
        )

    def at_once(self, shots: int) -> int:
        """How many circuits may run before their results are put away."""
        qubits, most = len(self.circuits.wires), MAX_CIRCUITS
        if self.backend.vendor.is_local:
            most = min(most, _SIMULATED_AT_ONCE)
            most = most if self.as_histograms else min(most, _SIMULATED_BITS // (shots * qubits))
        return max(most, 1)

    def load(self, setting: NDArray[Any], shots: int, counter: GateCounter) -> Load:
        """What the circuit of one setting takes of a job."""
        tapes, _ = self.transforms(self.batch(setting[None], shots).tapes)
        loads = [*map(counter.load, tapes)]
        return Load(shots, sum(x.gates for x in loads), sum(x.circuits for x in loads))

    def placement(self, setting: NDArray[Any]) -> Placement | None:
        """Where the probe lies in the circuit of one setting, if we compile it."""
        vendor = replace(self.backend.vendor, layout=self.layout)
        if not vendor.binds_angles:
            return None
        [tape] = self.circuits.tapes(setting, 1, [qml.probs(wires=[self.circuits.wires[0]])])
        return vendor.placement(self.backend.as_sent(tape)[0])

    def batch(self, settings: NDArray[Any], shots: int) -> Batch:
        """The tapes, and the function that gives their (circuits, shots, N) bits."""
        if self.as_histograms:
            table = self.circuits.probabilities(settings, shots)
            return table.then(lambda rows: self._bits(as_array("probabilities", rows), shots))
        wires, vendor = self.circuits.wires, self.backend.vendor
        tapes = self.circuits.tapes(settings, shots, [])
        return Batch.join([wide_samples.sampling(t, wires, vendor) for t in tapes]).then(np.stack)

    def bits(self, settings: NDArray[Any], shots: int) -> Bytes:
        """Run `settings` as one job, and return its (circuits, shots, N) bits."""
        batch = self.batch(settings, shots)
        results = qml.execute(
            batch.tapes,
            metered(within_quota(self.device, self.layout)),
            cache=False,
            mcm_method=self.backend.options.get("mcm_method"),
            transform_program=self.transforms,
        )
        return batch.finish(results)  # type: ignore[no-any-return]

    def _bits(self, table: Floats, shots: int) -> Bytes:
        """The shots behind each row of probabilities."""
        qubits = len(self.circuits.wires)
        counts = whole_counts(self.backend.vendor.as_sample(table, shots), shots)
        outcomes = [np.repeat(np.arange(len(row)), row) for row in counts]
        return digits(np.concatenate(outcomes), 2, qubits).reshape(len(table), shots, qubits)
