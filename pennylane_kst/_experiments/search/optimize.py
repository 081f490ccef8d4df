"""`optimize_probe`, from its arguments to a `Search`."""

import math
import os
from collections.abc import Callable
from numbers import Integral, Real
from typing import get_args

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Seed, check_seed, each_warning_once, whole_number
from ..._core.progress import progress_bar
from ..._qnode.circuits.meter import NO_LIMIT, Cost, Meter
from ..._qnode.coefficients import begin_use
from ..._training.box import BoundsLike
from .approach import Chooser, SearchMethod, SearchOptions
from .objective import Objective
from .result import OptimizedProbe
from .search import Search, StepCallback
from .state import SearchFile, SearchState


def optimize_probe(
    qnode: Callable[..., TensorLike],
    params: TensorLike,
    *,
    steps: int = 100,
    restarts: int = 1,
    seed: Seed = None,
    stepsize: float | None = None,
    method: SearchMethod = "auto",
    progress: bool | None = None,
    max_circuits: int | None = None,
    max_shots: int | None = None,
    bounds: BoundsLike = None,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: StepCallback | None = None,
) -> OptimizedProbe:
    """Maximize the value of a QNode: by L-BFGS without shots, by Adam with them.

    With shots a step is one job of about 20 circuits, whatever the number of parameters.

    Ctrl-C or an error of the device ends the search with a `ShadowWarning`, and the best
    parameters so far are returned. Before the first step is done, the error is raised.

    Args:
        qnode: A QNode of one array of parameters that returns one number, or a function that
            calls such a QNode. Only the QNode itself can be trained by a held witness.
        params: Where the first run starts. A plain NumPy array is enough, except for a function
            that is written in JAX or torch.
        steps: The most steps of one run.
        restarts: The number of runs. Those after the first start with every parameter moved by
            a random angle.
        seed: Fixes the random starts, and the random directions of the steps.
        stepsize: Adam's initial step size. It decreases to zero during a run. The default is 0.15,
            or up to 0.4 where a held witness gives clear slopes.
        method: How the gradient is found. "witness" holds a witness from step to step. "gradient"
            uses the QNode's own. "spsa" uses the difference of two values along a random
            direction. "auto" uses the witness wherever that is cheaper, and always with a budget.
        progress: Whether to show a progress bar; by default on a terminal, for a slow search.
        max_circuits: The most circuits of the whole search, with its restarts and its last value.
        max_shots: The same for the shots. The QNode's own shots are then those of the last value.
        bounds: A pair (low, high) for each parameter, with None for no limit, or SciPy's `Bounds`.
            One pair stands for all. A start outside them is moved in. The parameters never leave
            them, but a shift rule in the QNode's own gradient moves single gates further.
        checkpoint: A file that is written at each step. Repeat the call to resume an interrupted
            search. If the search is complete, the call returns its result and runs nothing.
        callback: Is called with the parameters and the value of each step. It may raise
            `StopIteration` to end the search.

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
    if stepsize is not None and not (isinstance(stepsize, Real) and 0 < stepsize < math.inf):
        raise ValueError(f"stepsize must be a positive number, but got {stepsize!r}")
    if method not in get_args(SearchMethod):
        raise ValueError(
            f"method must be 'auto', 'witness', 'gradient' or 'spsa', but got {method!r}"
        )
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function of two arguments, but got {callback!r}")
    check_seed(seed)
    begin_use()
    limits = _limit("max_circuits", max_circuits), _limit("max_shots", max_shots)
    budget = Cost(limits[0] or NO_LIMIT.circuits, limits[1] or NO_LIMIT.shots)
    options = SearchOptions(steps, restarts, stepsize and float(stepsize), method, budget)
    objective, meter = Objective(qnode, params, bounds), Meter(budget)
    state = SearchState.new(objective, restarts, np.random.default_rng(seed), meter)

    file = None
    if checkpoint is not None:
        call: dict[str, object] = {
            "steps": steps,
            "restarts": restarts,
            "stepsize": options.stepsize,
        }
        call |= {"method": method, "max_circuits": limits[0], "max_shots": limits[1]}
        call |= {"seed": int(seed) if isinstance(seed, Integral) else None}
        file = SearchFile(checkpoint, objective, call)
        state = file.resumed(state)

    def save() -> None:
        if file is not None:
            file.save(state)

    meter.on_sending = save
    with meter.running(), each_warning_once(), qml.QueuingManager.stop_recording():
        chooser = Chooser(objective, options, meter)
        state.approach = approach = state.approach or chooser.choose()
        slopes = chooser.slopes(approach)
        with progress_bar(progress, "optimizing", approach.steps * restarts, "step") as bar:
            return Search(
                objective, options, state, approach, slopes, chooser.paid, callback, save, bar
            ).result()


def _limit(name: str, value: object) -> int | None:
    """A budget is often written as 5e6."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else whole_number(name, value, 1)
