"""What a Fisher matrix is taken of: the state of a circuit, or the law of its outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.measurements import MeasurementProcess, ProbabilityMP
from pennylane.transforms.core import BoundTransform
from pennylane.typing import TensorLike

from ..._core.checks import Wires
from ..._core.operators import collective_spin
from ..._qnode.circuits.batch import Batch, Tape
from ..._qnode.circuits.jobs import followed_by
from ..._qnode.circuits.vendors import vendor_of
from ..._qnode.circuits.wires import in_default_order, touched
from ..._qnode.exact.state import PackedState
from ..._qnode.measurement import Functional, KrylovQFI, Request
from ..._states.spins import Blocks

Run = Callable[[Callable[[], MeasurementProcess]], TensorLike]
"""Runs the circuit, and returns the result of the measurement that the given function makes."""


class Observed(Protocol):
    """Something linear in the state, as a list of arrays."""

    @property
    def device(self) -> Device:
        """The QNode's device, as the measurement needs it."""

    def blocks(self, run: Run) -> Blocks: ...

    def mean(self, run: Run, observable: Blocks) -> TensorLike:
        """Its inner product with `observable`, which the framework follows."""


Observe = Callable[[Tape, Device], Observed]


@dataclass(frozen=True)
class ObservedState:
    """The density matrix of `wires`, or its spin blocks."""

    wires: Wires
    device: Device

    @classmethod
    def of(cls, tape: Tape, device: Device) -> "ObservedState":
        for m in tape.measurements:
            if isinstance(m, KrylovQFI):
                return cls(m.measured_wires(tape, device), device)
            if isinstance(m, qml.measurements.DensityMatrixMP):
                return cls(tuple(m.wires), device)
        return cls(in_default_order(touched(tape.operations), device), device)

    def blocks(self, run: Run) -> Blocks:
        seen: Blocks = []

        def keep(state: Blocks) -> tuple[float, Callable[[], tuple[Blocks]]]:
            seen[:] = state
            return 0.0, lambda: (state,)

        run(partial(self._measurement, keep))
        return seen

    def mean(self, run: Run, observable: Blocks) -> TensorLike:
        def mean(state: Blocks) -> tuple[float, Callable[[], tuple[Blocks]]]:
            return np.sum([*map(np.vdot, observable, state)]).real, lambda: (observable,)

        return run(partial(self._measurement, mean))

    def _measurement(self, functional: Functional) -> KrylovQFI:
        with qml.QueuingManager.stop_recording():
            marker = qml.Identity(list(self.wires))
        return KrylovQFI(Request(marker, wires=self.wires, functional=functional))


@dataclass(frozen=True)
class ObservedLaw:
    """The probabilities that the QNode returns, with any noise of their readout."""

    measurement: ProbabilityMP
    device: Device

    @classmethod
    def of(cls, tape: Tape, device: Device) -> "ObservedLaw":
        if [type(m) for m in tape.measurements] != [ProbabilityMP]:
            raise ValueError(
                f"classical_fisher needs a QNode that returns one qml.probs, but this one returns "
                f"{tape.measurements}"
            )
        [measurement], vendor = tape.measurements, vendor_of(device)
        wires = touched(tape.operations)
        is_whole = measurement.obs is None and set(measurement.wires or wires) == set(wires)
        if vendor.is_symmetric and is_whole:  # All strings with the same ones are equally likely.
            measurement = qml.probs(op=collective_spin(wires))
        if vendor.entries == 4:
            device = followed_by(BoundTransform(qml.transform(_from_the_diagonal)), device)
        return cls(measurement, device)

    def blocks(self, run: Run) -> Blocks:
        return [np.array(run(partial(qml.apply, self.measurement)), np.float64)]

    def mean(self, run: Run, observable: Blocks) -> TensorLike:
        return qml.math.sum(observable[0] * run(partial(qml.apply, self.measurement)))


def _from_the_diagonal(tape: Tape) -> Batch:
    """The probabilities of default.mixed have no gradient where one of them is 0."""
    [measurement], gates = tape.measurements, [*tape.operations, *tape.diagonalizing_gates]
    wires = tuple(measurement.wires or in_default_order(tape.wires, None))
    whole = tape.copy(operations=gates, measurements=[PackedState.of(gates, wires)])
    return Batch.of(whole).then(lambda flat: flat[:: 2 ** len(wires) + 1])
