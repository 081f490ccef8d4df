"""Without shots: a measured value, and its gradient from one reverse pass."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.typing import TensorLike

from ..._core.checks import Floats, Wires
from ..._core.limits import check_symmetric, require_memory
from ..._qnode.autodiff.dispatch import differentiable_entries
from ..._qnode.autodiff.rule import Evaluations
from ..._qnode.circuits.parameters import is_traced, unwrapped
from ..._qnode.matrix import assembled, pairs
from ..._qnode.measurement import Functional, KrylovQFI
from ..._states.matrix import block_entry
from ..._states.spins import Blocks, ground_state, rotated
from ..._states.symmetric import Gradients, block_bound
from .channels import toward
from .layers import Layer
from .polynomials import Letters, classes_of, overlaps, polynomial
from .shared import Shared, refuse
from .steps import LayerAction

_WORKING_COPIES = 24

_Quantity = Callable[..., tuple[Floats, Callable[[Floats], tuple[Blocks, ...]]]]
"""As a `Functional`, but with several values. Its gradients take a share for each."""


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
        if type(measurement) is qml.measurements.ProbabilityMP:
            return self._probabilities(measurement)
        if not isinstance(measurement, KrylovQFI):
            kinds = {qml.measurements.ExpectationMP: _mean, qml.measurements.VarianceMP: _variance}
            if type(measurement) not in kinds:
                reason = "without shots the device gives krylov_qfi, expval, var and probs"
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

    def _probabilities(self, measurement: MeasurementProcess) -> TensorLike:
        """Those of bit strings or, for a collective spin, of its N + 1 levels from the top."""
        qubits, width = len(self._wires), len(measurement.wires or self._wires)
        if measurement.obs is not None:
            classes, weights = classes_of(measurement.obs, self._wires, "the observable of probs")
            if is_traced(weights.copies) or {*map(sum, classes)} != {1}:
                refuse("probs", "its observable must be a constant collective spin")
            axis = weights.values(weights.copies) @ np.array(classes)
            return self._values(partial(_law, axis), qubits + 1)
        require_memory(
            32 << width,
            f"all outcomes of {width} wires",
            "use qml.probs(op=kst.collective_spin(wires))",
        )
        law = self._values(partial(_law, np.array([0.0, 0, 1])), qubits + 1)
        by_ones = qml.math.dot(
            qml.math.convert_like(_string_chances(qubits, width), law),
            qml.math.cast(law, np.float64),
        )
        return by_ones[np.bitwise_count(np.arange(2**width)).astype(np.int64)]

    def _value(self, functional: Functional, *Hs: tuple[list[Letters], Shared]) -> TensorLike:
        def quantity(*blocks: Blocks) -> tuple[Floats, Callable[[Floats], tuple[Blocks, ...]]]:
            value, gradients = functional(*blocks)
            return np.array([value], np.float64), lambda _: gradients()

        return self._values(quantity, 1, *Hs)[0]

    def _values(
        self, quantity: _Quantity, count: int, *Hs: tuple[list[Letters], Shared]
    ) -> TensorLike:
        layers, first, qubits = self._layers, self._first, len(self._wires)
        numbers = [*(layer.numbers for layer in layers), *(shared for _, shared in Hs)]
        traced = [i for i, shared in enumerate(numbers) if is_traced(shared.copies)]
        noisy_from = next((i for i, layer in enumerate(layers) if layer.is_noisy), len(layers))
        check_symmetric(qubits, _WORKING_COPIES + 2 * len(layers[max(first, noisy_from) :]))

        def rule(*arrays: Floats) -> Evaluations:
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
            results, gradients = quantity(state, *observables)

            def differentiate(shares: Floats) -> list[Floats]:
                adjoint, *by_H = gradients(shares)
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

            return Evaluations(results, differentiate)

        return differentiable_entries(rule, count, *(numbers[i].copies for i in traced))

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


def _law(axis: Floats, state: Blocks) -> tuple[Floats, Callable[[Floats], tuple[Blocks]]]:
    """Of the number of ones along `axis`."""
    frame, size = toward(axis), len(state[0])
    turned = rotated(state, frame.inv())
    law = sum((np.pad(block.diagonal().real, b) for b, block in enumerate(turned)), np.zeros(size))

    def by_state(shares: Floats) -> tuple[Blocks]:
        diagonals = [np.diag(shares[b : size - b]).astype(np.complex128) for b in range(len(state))]
        return (rotated(diagonals, frame),)

    return law.clip(0), by_state


def _string_chances(qubits: int, width: int) -> Floats:
    """Entry [j, n] is the chance of one string with j ones on `width` wires, if all have n."""
    rest = qubits - width
    return np.array(
        [
            [
                math.comb(rest, n - j) / math.comb(qubits, n) if n >= j else 0
                for n in range(qubits + 1)
            ]
            for j in range(width + 1)
        ]
    )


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
