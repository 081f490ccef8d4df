"""With shots: the number of ones is drawn, and the ones are dealt to random qubits."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript
from pennylane.typing import Result

from ..._core.checks import Complexes, Floats, Wires
from ..._core.limits import check_symmetric
from ..._qnode.circuits.parameters import unwrapped
from ..._states.spins import Blocks, ground_state
from .layers import Layer
from .polynomials import classes_of, polynomial
from .shared import Shared, refuse

_Number = TypeVar("_Number", bound=np.number)

_STATISTICS: dict[type, Callable[[Floats], Result]] = {
    qml.measurements.ExpectationMP: np.mean,
    qml.measurements.VarianceMP: np.var,
}


class SymmetricSampler:
    """For the circuits of one job, which mostly differ only after their last noise."""

    def __init__(self, rng: np.random.Generator):
        self._rng = rng
        self._known: tuple[list[Hashable], Blocks] = [], []

    def results(
        self, layers: Sequence[Layer], tape: QuantumScript, wires: Wires
    ) -> list[list[Result]]:
        """For each entry of the shot vector, those of all measurements."""
        check_symmetric(len(wires), 12)
        state = self._state(layers, len(wires))
        return [self._measure(state, tape.measurements, wires, shots) for shots in tape.shots]

    def _state(self, layers: Sequence[Layer], qubits: int) -> Blocks:
        values = [_known(layer.numbers) for layer in layers]
        common = max((i + 1 for i, layer in enumerate(layers) if layer.is_noisy), default=0)
        keys: list[Hashable] = [
            qubits,
            *((layers[i].key, values[i].tobytes()) for i in range(common)),
        ]

        def through(state: Blocks, places: range) -> Blocks:
            for i in places:
                state = layers[i].step(values[i]).apply(state)
            return state

        if keys != self._known[0]:
            self._known = keys, through(ground_state(qubits), range(common))
        return through(self._known[1], range(common, len(layers)))

    def _measure(
        self, state: Blocks, measurements: Sequence[MeasurementProcess], wires: Wires, shots: int
    ) -> list[Result]:
        qubits = len(wires)
        of_rows = np.concatenate([np.arange(len(block)) + b for b, block in enumerate(state)])
        ones = self._draw(of_rows, [block.diagonal() for block in state], shots)
        bits = self._rng.permuted(np.arange(qubits) < ones[:, None], axis=1).astype(np.int64)
        return [
            m.process_samples(bits, qml.wires.Wires(list(wires)))
            if m.obs is None and isinstance(m, qml.measurements.SampleMeasurement)
            else self._statistic(state, m, wires, shots)
            for m in measurements
        ]

    def _statistic(
        self, state: Blocks, measurement: MeasurementProcess, wires: Wires, shots: int
    ) -> Result:
        if type(measurement) not in _STATISTICS:
            refuse(type(measurement).__name__, "with shots the device gives bits, expval and var")
        classes, coefficients = classes_of(measurement.obs, wires, "the observable")
        levels, chances = [], []
        for rho in state:
            block = polynomial(len(wires), len(rho), classes, _known(coefficients))
            eigenvalues, basis = np.linalg.eigh(block)
            levels.append(eigenvalues)
            chances.append(np.sum(basis.conj() * (rho @ basis), axis=0))
        return _STATISTICS[type(measurement)](self._draw(np.concatenate(levels), chances, shots))

    def _draw(
        self, outcomes: NDArray[_Number], chances: Sequence[Complexes], shots: int
    ) -> NDArray[_Number]:
        p = np.concatenate(chances).real.clip(0)
        return self._rng.choice(outcomes, shots, p=p / p.sum())


def _known(numbers: Shared) -> Floats:
    return numbers.values(np.asarray(unwrapped(numbers.copies), np.float64))
