"""One run of L-BFGS, for values without noise."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..._core.checks import Floats
from ..._core.warm_starts import warm_starts
from .objective import Objective
from .state import Ascent

_FLAT = 1e-9
"""A gradient below this, as at all-zero angles, leads nowhere: such a start is nudged."""

_RESOLVED = 0.05
"""Where values are approximate, a step that gains this share of their tolerance is the last."""

_RETREATS = 12
"""So often a random start that the QNode refuses moves halfway back to the one that was given."""

_OUT_OF_STEPS = 1
"""SciPy's status."""


def climb(
    objective: Objective,
    ascent: Ascent,
    steps: int,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> None:
    """Move the `ascent` up by at most so many `steps`, and `report` each value that it reaches."""
    with warm_starts() as starts:
        initial, gradient = _first_value(objective, ascent)
        if not ascent.history:
            report(initial)
        first, start, refusals = ascent.point, ascent.point, list[ValueError]()
        if np.abs(gradient).max() < _FLAT:
            start = objective.box.clip(start + rng.normal(0, 0.1, start.shape))

        def negated(point: Floats) -> tuple[float, Floats]:
            if np.array_equal(point, first):
                return -initial, -gradient
            try:
                value, slopes = objective.value_and_gradient(point)
            except ValueError as error:  # Such as a negative time. A poor value shortens the step.
                refusals.append(error)
                return abs(initial) - initial + 1, np.zeros(len(point))
            return -value, -slopes

        def on_step(intermediate_result: OptimizeResult) -> None:
            if -intermediate_result.fun >= initial:
                ascent.point = intermediate_result.x.copy()
                report(-float(intermediate_result.fun))

        options = {"ftol": max(_RESOLVED * starts.tolerance, 1e-12), "gtol": 1e-8}
        result = minimize(
            negated,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(*objective.box),
            callback=on_step,
            options=options | {"maxiter": max(steps + 1 - len(ascent.history), 1)},
        )
    is_at_edge = bool(refusals) and np.abs(result.jac).max() > 1e-3 * max(abs(result.fun), 1)
    ascent.error = refusals[-1] if is_at_edge and result.status != _OUT_OF_STEPS else None
    ascent.converged = result.status != _OUT_OF_STEPS and ascent.error is None


def _first_value(objective: Objective, ascent: Ascent) -> tuple[float, Floats]:
    for _ in range(0 if np.array_equal(ascent.point, objective.start) else _RETREATS):
        try:
            return objective.value_and_gradient(ascent.point)
        except ValueError:
            ascent.point = (ascent.point + objective.start) / 2
    return objective.value_and_gradient(ascent.point)
