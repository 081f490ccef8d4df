"""`optimize_probe`, which maximizes a QNode's value over the parameters of its circuit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import Literal

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike
from scipy.optimize import OptimizeResult, minimize

from .._core.checks import Floats, Seed, check_seed, warn, whole_number
from .._core.progress import progress_bar
from .._core.warm_starts import WarmStarts, warm_starts
from .._qnode.circuits.backend import Backend
from .._qnode.coefficients import begin_use
from .._qnode.measurement import KrylovQFI
from .._qnode.sampled import task_of
from .objective import Objective
from .workloads import MANY_SHIFTS, workload

_FLAT = 1e-9
"""A gradient below this, as at all-zero angles, leads nowhere: such a start is nudged."""

_SPSA_REACH = 0.3
"""How far SPSA looks to either side, as a share of the first step."""

_RESOLVED = 0.05
"""Where values are approximate, a step that gains this share of their tolerance is the last."""

_SCORED_STEPS = 5
"""Noisy runs are compared by the mean of this many last values."""


@dataclass(frozen=True, eq=False)
class OptimizedProbe:
    """The result of `optimize_probe`.

    Attributes:
        params: The best parameters, in the shape that was given.
        value: The QNode's value at `params`. With shots it is measured again, since the best of
            many noisy values is too high. After an interruption it is the last value measured.
        history: The value at each step of the run that found `params`.
        error: The `KeyboardInterrupt` or the exception that cut the search short, if any.
    """

    params: Floats
    value: float
    history: Floats = field(repr=False)
    error: BaseException | None = None


@dataclass
class _Ascent:
    """The latest parameters of one run, and the values up to theirs."""

    params: Floats
    history: list[float]


StepCallback = Callable[[Floats, float], None]
"""Is given the parameters and the value of each step."""

ValueAndGradient = Callable[[Floats], tuple[float, Floats]]


def optimize_probe(
    qnode: Callable[..., TensorLike],
    params: TensorLike,
    *,
    steps: int = 100,
    restarts: int = 1,
    seed: Seed = None,
    stepsize: float = 0.15,
    method: Literal["auto", "gradient", "spsa"] = "auto",
    progress: bool | None = None,
) -> OptimizedProbe:
    """Maximize the value of a QNode: by L-BFGS without shots, by Adam with them.

    Ctrl-C or an error of the device ends the search with a `ShadowWarning`, and the best
    parameters so far are returned.

    Args:
        qnode: A QNode of one array of parameters that returns one number, or a function that
            calls such a QNode.
        params: Where the first run starts. A plain NumPy array is enough.
        steps: The most steps of one run.
        restarts: The number of runs. Those after the first start with every parameter moved by
            a random angle.
        seed: Fixes the random starts, and the random directions of SPSA.
        stepsize: Adam's initial step size. It decreases to zero during a run.
        method: How the gradient is computed. "gradient" uses the QNode's own. "spsa" uses the
            difference of two values along a random direction. "auto" uses SPSA with shots in two
            cases. One is `kst.symmetric`. The other is collective settings or an echo, if a
            gradient would cost at least 100 values and at least 10 values for each parameter.
        progress: Whether to show a progress bar; by default on a terminal, for a slow search.

    Examples:
        >>> @qml.qnode(qml.device("default.mixed"))
        ... def probe(angles):
        ...     qml.RY(angles[0], 0)
        ...     qml.AmplitudeDamping(0.2, 0)
        ...     return qml.krylov_qfi(kst.collective_spin([0]), order=None)
        >>> best = kst.optimize_probe(probe, [0.3])
        >>> print(f"{best.value:.4f} at {best.params[0] / np.pi:.2f} π")
        0.8000 at 0.50 π
    """
    steps, restarts = whole_number("steps", steps, 1), whole_number("restarts", restarts, 1)
    if not (isinstance(stepsize, Real) and 0 < stepsize < math.inf):
        raise ValueError(f"stepsize must be a positive number, but got {stepsize!r}")
    if method not in ("auto", "gradient", "spsa"):
        raise ValueError(f"method must be 'auto', 'gradient' or 'spsa', but got {method!r}")
    check_seed(seed)
    begin_use()
    rng = np.random.default_rng(seed)
    objective = Objective(qnode, params)
    spsa = method == "spsa" or (method == "auto" and _has_costly_shifts(qnode, objective))
    noisy = spsa or objective.is_noisy()
    if method == "auto" and noisy and not spsa and not isinstance(qnode, qml.QNode):
        spsa = not objective.has_shift_rule()
    slopes = partial(_spsa, objective, stepsize, rng) if spsa else objective.value_and_gradient
    runs: dict[int, _Ascent] = {}

    def best() -> _Ascent:
        scored = _SCORED_STEPS if noisy else 1
        return max(runs.values(), key=lambda run: float(np.mean(run.history[-scored:])))

    def report(point: Floats, value: float) -> None:
        run = runs.setdefault(index, _Ascent(point, []))
        run.params = point.copy()
        run.history.append(value)
        bar.set_postfix(value=f"{value:.5g}", refresh=False)
        bar.update(min(len(run.history), steps) + index * steps - bar.n)

    try:
        with progress_bar(progress, "optimizing", steps * restarts, "step") as bar:
            for index in range(restarts):
                start = objective.start
                if index:
                    start = start + rng.uniform(-np.pi, np.pi, start.shape)
                if noisy:
                    _adam(slopes, start, steps, stepsize, report)
                else:
                    with warm_starts() as starts:
                        _lbfgs(objective, start, steps, rng, report, starts)
            bar.update(bar.total - bar.n)
        run, error = best(), None
        value = objective.value(run.params) if noisy else run.history[-1]
    except (KeyboardInterrupt, Exception) as caught:
        if not runs:
            raise
        run, error = best(), caught
        value = run.history[-1]
        warn(f"the search was cut short by {caught!r}; the result is the best probe so far")
    return OptimizedProbe(run.params, value, np.array(run.history), error)


def _adam(
    slopes: ValueAndGradient, point: Floats, steps: int, stepsize: float, report: StepCallback
) -> None:
    adam = qml.AdamOptimizer(stepsize)
    for step in range(steps):
        value, gradient = slopes(point)
        report(point, value)
        # Steps that shrink to zero average out the shot noise near the top.
        adam.stepsize = stepsize * math.cos(math.pi / 2 * step / steps) ** 2
        [moved] = adam.apply_grad([-gradient], [qml.numpy.array(point)])
        point = np.array(moved)


def _spsa(
    objective: Objective, stepsize: float, rng: np.random.Generator, point: Floats
) -> tuple[float, Floats]:
    offset = _SPSA_REACH * stepsize * rng.choice([-1, 1], point.shape)
    ahead, behind = objective.value(point + offset), objective.value(point - offset)
    return (ahead + behind) / 2, (ahead - behind) / (2 * offset)


def _has_costly_shifts(qnode: object, objective: Objective) -> bool:
    if not isinstance(qnode, qml.QNode) or not qnode.shots:
        return False
    if (backend := Backend.of(qnode)).vendor.is_symmetric:
        return True
    params = objective.native(objective.start)
    tape = qml.workflow.construct_tape(qnode, level="top")(params)
    ours = [m for m in tape.measurements if isinstance(m, KrylovQFI)]
    shots = tape.shots.total_shots
    tasks = [task_of(m.request, m.measured_wires(tape, qnode.device), shots, backend) for m in ours]
    if not any(m.request.protocol.resolved(t).suits_spsa for m, t in zip(ours, tasks, strict=True)):
        return False
    cost = workload(qnode)(params)
    return cost.gradient_circuits >= cost.circuits * max(MANY_SHIFTS, 10 * objective.start.size)


def _lbfgs(
    objective: Objective,
    start: Floats,
    steps: int,
    rng: np.random.Generator,
    report: StepCallback,
    starts: WarmStarts,
) -> None:
    value, gradient = objective.value_and_gradient(start)
    report(start, value)
    if np.abs(gradient).max() < _FLAT:
        start = start + rng.normal(0, 0.1, start.shape)
    initial = value

    def negated(flat: Floats) -> tuple[float, Floats]:
        value, gradient = objective.value_and_gradient(flat.reshape(start.shape))
        return -value, -gradient.ravel()

    def on_step(intermediate_result: OptimizeResult) -> None:
        if -intermediate_result.fun >= initial:
            report(intermediate_result.x.reshape(start.shape), -float(intermediate_result.fun))

    options = {"maxiter": steps, "ftol": max(_RESOLVED * starts.tolerance, 1e-12), "gtol": 1e-8}
    minimize(negated, start.ravel(), jac=True, method="L-BFGS-B", callback=on_step, options=options)
