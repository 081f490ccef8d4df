"""Without shots: a measured value, and its gradient from one reverse pass."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.typing import TensorLike

from ..._core.checks import Floats, Wires
from ..._core.limits import check_symmetric
from ..._qnode.autodiff.dispatch import differentiable
from ..._qnode.autodiff.rule import Evaluation
from ..._qnode.circuits.parameters import is_traced, unwrapped
from ..._qnode.matrix import assembled, pairs
from ..._qnode.measurement import Functional, KrylovQFI
from ..._states.matrix import block_entry
from ..._states.spins import Blocks, ground_state
from ..._states.symmetric import Gradients, block_bound
from .layers import Layer
from .polynomials import Letters, classes_of, overlaps, polynomial
from .shared import Shared, refuse
from .steps import LayerAction

_WORKING_COPIES = 24


class _Pass(NamedTuple):
    """`history` has the state after each step that the reverse pass will visit."""

    steps: list[LayerAction]
    history: dict[int, Blocks]
    state: Blocks


class SymmetricSimulation:
    """A circuit whose measurements, and the entries of a matrix, share one forward pass."""

    def __init__(self, layers: Sequence[Layer], wires: Wires):
        self._layers, self._wires = layers, wires
        traced = (i for i, layer in enumerate(layers) if is_traced(layer.numbers.copies))
        self._first = next(traced, len(layers))
        self._latest: tuple[list[bytes], _Pass] | None = None

    def measure(self, measurement: MeasurementProcess) -> TensorLike:
        if not isinstance(measurement, KrylovQFI):
            kinds = {qml.measurements.ExpectationMP: _mean, qml.measurements.VarianceMP: _variance}
            if type(measurement) not in kinds:
                reason = "without shots the device gives krylov_qfi, expval and var"
                refuse(type(measurement).__name__, reason)
            observable = classes_of(measurement.obs, self._wires, "the observable")
            return self._value(kinds[type(measurement)], observable)
        request = measurement.request
        if request.functional is not None:
            return self._value(request.functional)
        Hs = [classes_of(H, self._wires, "the H of krylov_qfi") for H in request.operators]
        bound, entry = (partial(f, order=request.order) for f in (block_bound, block_entry))
        entries = [
            self._value(bound, Hs[a]) if a == b else self._value(entry, Hs[a], Hs[b])
            for a, b in pairs(len(Hs))
        ]
        return assembled(len(Hs), entries) if request.generators else entries[0]

    def _value(self, functional: Functional, *Hs: tuple[list[Letters], Shared]) -> TensorLike:
        layers, first, qubits = self._layers, self._first, len(self._wires)
        numbers = [*(layer.numbers for layer in layers), *(shared for _, shared in Hs)]
        traced = [i for i, shared in enumerate(numbers) if is_traced(shared.copies)]
        noisy_from = next((i for i, layer in enumerate(layers) if layer.is_noisy), len(layers))
        check_symmetric(qubits, _WORKING_COPIES + 2 * len(layers[max(first, noisy_from) :]))

        def rule(*arrays: Floats) -> Evaluation:
            by_place = dict(zip(traced, arrays, strict=True))
            values = [
                shared.values(by_place[i] if i in by_place else unwrapped(shared.copies))
                for i, shared in enumerate(numbers)
            ]
            steps, history, state = self._forward(values[: len(layers)])
            observables = (
                [polynomial(qubits, len(block), classes, values[i]) for block in state]
                for i, (classes, _) in enumerate(Hs, len(layers))
            )
            value, gradients = functional(state, *observables)

            def differentiate() -> list[Floats]:
                adjoint, *by_H = gradients()
                slopes = {
                    len(layers) + a: overlaps(qubits, classes, by_H[a])
                    for a, (classes, _) in enumerate(Hs)
                }
                for i, after in reversed(history.items()):
                    adjoint = adjoint[: len(after)]
                    if i in by_place:
                        slopes[i] = steps[i].slopes(after, adjoint)
                    if i > first:
                        adjoint = steps[i].pull_back(adjoint)
                return [numbers[i].spread(slopes[i]) for i in traced]

            return Evaluation(value, differentiate)

        return differentiable(rule, *(numbers[i].copies for i in traced))

    def _forward(self, values: Sequence[Floats]) -> _Pass:
        """A compiled function comes back with other values."""
        key, latest = [each.tobytes() for each in values], self._latest
        if latest is not None and latest[0] == key:
            return latest[1]
        steps = [layer.step(each) for layer, each in zip(self._layers, values, strict=True)]
        state, history = ground_state(len(self._wires)), {}
        for i, step in enumerate(steps):
            state = step.apply(state)
            if i >= self._first:
                history[i] = state
        self._latest = key, (done := _Pass(steps, history, state))
        return done


def _mean(state: Blocks, observable: Blocks) -> tuple[float, Gradients]:
    return float(np.sum([*map(np.vdot, observable, state)]).real), lambda: (observable, state)


def _variance(state: Blocks, observable: Blocks) -> tuple[float, Gradients]:
    mean = _mean(state, observable)[0]
    centred = [block - mean * np.eye(len(block)) for block in observable]
    squares = [block @ block for block in centred]
    return _mean(state, squares)[0], lambda: (
        squares,
        [2 * rho @ block for rho, block in zip(state, centred, strict=True)],
    )
