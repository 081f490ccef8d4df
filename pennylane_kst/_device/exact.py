"""Without shots: a measured value, and its gradient from one reverse pass."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from .._core.checks import Floats, Wires
from .._core.limits import check_symmetric
from .._qnode.autodiff.dispatch import differentiable
from .._qnode.autodiff.rule import Evaluation
from .._qnode.circuits.parameters import is_traced
from .._qnode.measurement import KrylovQFI
from .._states.spins import Blocks, ground_state
from .._states.symmetric import Gradients, block_bound
from .layers import Layer
from .polynomials import classes_of, overlaps, polynomial
from .shared import refuse

Functional = Callable[[Blocks, Blocks], tuple[float, Gradients]]

_WORKING_COPIES = 24


def exact_value(layers: Sequence[Layer], measurement: Any, wires: Wires) -> Any:
    functional, H, owner = _functional(measurement)
    classes, coefficients = classes_of(H, wires, owner)
    numbers, qubits = [*(layer.numbers for layer in layers), coefficients], len(wires)
    traced = [i for i, shared in enumerate(numbers) if is_traced(shared.copies)]
    first = min(traced, default=len(layers))
    noisy_from = next((i for i, layer in enumerate(layers) if layer.is_noisy), len(layers))
    check_symmetric(qubits, _WORKING_COPIES + 2 * len(layers[max(first, noisy_from) :]))

    def rule(*arrays: Floats) -> Evaluation:
        given = dict(zip(traced, arrays, strict=True))
        *values, weights = (
            shared.values(given[i] if i in given else qml.math.unwrap([shared.copies])[0])
            for i, shared in enumerate(numbers)
        )
        steps = [layer.step(each) for layer, each in zip(layers, values, strict=True)]
        state, history = ground_state(qubits), {}
        for i, step in enumerate(steps):
            state = step.apply(state)
            if i >= first:
                history[i] = state
        observable = [polynomial(qubits, len(block), classes, weights) for block in state]
        value, gradients = functional(state, observable)

        def differentiate() -> list[Floats]:
            adjoint, by_observable = gradients()
            slopes = {len(layers): overlaps(qubits, classes, by_observable)}
            for i, after in reversed(history.items()):
                adjoint = adjoint[: len(after)]
                if i in given:
                    slopes[i] = steps[i].slopes(after, adjoint)
                if i > first:
                    adjoint = steps[i].pull_back(adjoint)
            return [numbers[i].spread(slopes[i]) for i in traced]

        return Evaluation(value, differentiate)

    return differentiable(rule, *(numbers[i].copies for i in traced))


def _functional(measurement: Any) -> tuple[Functional, Any, str]:
    if isinstance(measurement, KrylovQFI):
        request = measurement.request
        return partial(block_bound, order=request.order), request.H, "the H of krylov_qfi"
    kinds = {qml.measurements.ExpectationMP: _mean, qml.measurements.VarianceMP: _variance}
    if type(measurement) not in kinds:
        refuse(type(measurement).__name__, "without shots it gives krylov_qfi, expval and var")
    return kinds[type(measurement)], measurement.obs, "the observable"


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
