"""How a search will get its gradients, and how many steps its budget pays for."""

import contextlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats, warn
from ..._methods.results import counted
from ..._qnode.autodiff.shift_rules import NoShiftRuleError
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.meter import NO_LIMIT, Cost, Meter, OverBudgetError
from ..._training.carried import CarriedTrainer
from ..._training.trainer import STEPSIZE
from ..workloads import MANY_SHIFTS, workload
from .knobs import Knobs
from .last_value import last_qnode, most_cost
from .objective import Objective
from .slopes import ByWitness, OwnGradient, Slopes, Spsa

SearchMethod = Literal["auto", "witness", "gradient", "spsa"]

_ENOUGH_STEPS, _TOO_FEW_STEPS = 20, 5
_MANY_CIRCUITS = 10_000


@dataclass(frozen=True)
class SearchOptions:
    """Each is as for `optimize_probe`. The `budget` holds its `max_circuits` and `max_shots`."""

    steps: int
    restarts: int
    stepsize: float | None
    method: SearchMethod
    budget: Cost


class Approach(NamedTuple):
    """What is decided before the first step, and kept in a checkpoint.

    Attributes:
        name: "exact" is L-BFGS. The others are the methods that serve Adam.
        steps: Those of each run.
        last: What is kept back for the last value.
    """

    name: Literal["exact", "witness", "gradient", "spsa"]
    steps: int
    last: Cost


class _Priced(NamedTuple):
    approach: Approach
    total: Cost


class Chooser:
    """Picks the `Approach`.

    Attributes:
        paid: The value and the gradient at the start, if they had to be measured for that.
    """

    def __init__(self, objective: Objective, options: SearchOptions, meter: Meter) -> None:
        self._objective, self._options, self._meter = objective, options, meter
        self._has_budget = options.budget != NO_LIMIT
        self._knobs = Knobs.of(objective) if options.method == "witness" else None
        if options.method == "auto":
            # The QNode's own gradient takes some H that no trainer does. It repeats other errors.
            with contextlib.suppress(ValueError):
                self._knobs = Knobs.of(objective)
        self.paid: tuple[float, Floats] | None = None

    def slopes(self, approach: Approach) -> Slopes:
        if approach.name == "witness":
            return self._by_witness()
        kind = Spsa if approach.name == "spsa" else OwnGradient
        return kind(self._objective, self._options.stepsize or STEPSIZE)

    def choose(self) -> Approach:
        """It warns if the search will be costly, or too short."""
        approach, total = self._cheapest()
        qnode, options = self._objective.qnode, self._options
        is_remote = self._meter.is_remote
        if isinstance(qnode, qml.QNode):
            is_remote = Backend.of(qnode).vendor.is_remote
        is_unlimited = options.budget.circuits == NO_LIMIT.circuits
        if is_remote and is_unlimited and total.circuits > _MANY_CIRCUITS:
            warn(f"this search will send about {total} to the device; max_circuits sets a budget")
        if approach.steps < min(options.steps, _TOO_FEW_STEPS):
            warn(
                f"the budget pays for only {counted(approach.steps, 'step')} with "
                f"method={approach.name!r}, so the probe will hardly improve"
            )
        return approach

    def _cheapest(self) -> _Priced:
        qnode, method = self._objective.qnode, self._options.method
        if method == "witness" or self._witness_is_cheaper():
            return self._with_witness()
        if not isinstance(qnode, qml.QNode):
            return self._by_trying()
        if not qnode.shots and method != "spsa":
            return self._exact()
        value = most_cost(qnode, self._objective)
        if method == "spsa" or (method == "auto" and Backend.of(qnode).vendor.is_symmetric):
            return self._within_budget("spsa", Cost(), value * 2, value)
        load = workload(qnode)(self._objective.native(self._objective.start))
        step = value + Cost(load.gradient_circuits, load.gradient_shots, load.gradient_jobs)
        return self._gradient_or_spsa(step, value)

    def _exact(self) -> _Priced:
        return _Priced(Approach("exact", self._options.steps, Cost()), Cost())

    def _witness_is_cheaper(self) -> bool:
        if self._knobs is None:
            return False
        held = self._knobs.held
        if self._has_budget or held.tunable.backend.vendor.is_symmetric:
            return True
        if isinstance(held.trainer, CarriedTrainer) and not held.tunable.has_unitary:
            return False  # Without the ideal gates its gradients are far noisier than the QNode's.
        value = most_cost(self._objective.qnode, self._objective)
        _, step = self._by_witness().costs(NO_LIMIT)
        return step.circuits < value.circuits * (1 + 2 * self._knobs.moved)

    def _by_witness(self) -> ByWitness:
        if self._knobs is None:
            raise ValueError(
                "method='witness' needs the QNode itself, with one number of shots. It must return "
                "one qml.krylov_qfi, whose H does not depend on the parameters"
            )
        held, budget = self._knobs.held, self._options.budget
        last = last_qnode(self._objective, held.tunable, budget)
        return ByWitness(self._knobs, self._options.stepsize or held.stepsize, last, budget)

    def _with_witness(self) -> _Priced:
        """The steps are counted for the smallest jobs. The jobs then grow to fill the budget."""
        slopes, restarts = self._by_witness(), self._options.restarts
        last = most_cost(slopes.last, self._objective)
        approach, _ = self._within_budget("witness", *slopes.costs(Cost()), last)
        first, step = slopes.costs((self._meter.left - last) // (restarts * (approach.steps + 1)))
        return _Priced(approach, (first + step * approach.steps) * restarts + last)

    def _by_trying(self) -> _Priced:
        """For a function that hides its QNode. The first gradient serves the first step."""
        objective, meter, method = self._objective, self._meter, self._options.method
        if method == "spsa" and not self._has_budget:
            return self._within_budget("spsa", Cost(), Cost(), Cost())
        value = Cost()

        def watched(params: TensorLike) -> TensorLike:
            nonlocal value
            result = objective.qnode(params)
            value = meter.spent
            return result

        try:
            if method == "spsa":
                objective.value(objective.start, watched)
            else:
                self.paid = objective.value_and_gradient(objective.start, watched)
        except (NoShiftRuleError, OverBudgetError):
            if method == "gradient" or not value.circuits:
                raise
        if self._has_budget and not meter.spent.circuits:
            raise ValueError(
                "max_circuits and max_shots cannot be kept, as this function's circuits could not "
                "be counted; pass the QNode itself, or a function that calls it without jit"
            )
        if self.paid is None:
            return self._within_budget("spsa", Cost(), value * 2, value)
        if not meter.spent.shots and self._repeats(*self.paid):
            return self._exact()
        return self._gradient_or_spsa(meter.spent, value)

    def _repeats(self, value: float, gradient: Floats) -> bool:
        """Two noisy values agree where both were cut off at the ceiling. Their gradients do not."""
        second_value, second = self._objective.value_and_gradient(self._objective.start)
        return second_value == value and np.array_equal(gradient, second)

    def _gradient_or_spsa(self, step: Cost, value: Cost) -> _Priced:
        options, size = self._options, len(self._objective.start)
        is_costly = step.circuits > value.circuits * max(MANY_SHIFTS, 10 * size) > 0
        affordable = (self._meter.left - value).times(step * options.restarts)
        is_short = affordable < min(options.steps, _ENOUGH_STEPS)
        if (
            options.method == "auto"
            and step.circuits > 2 * value.circuits
            and (is_costly or is_short)
        ):
            return self._within_budget("spsa", Cost(), value * 2, value)
        return self._within_budget("gradient", Cost(), step, value)

    def _within_budget(
        self,
        name: Literal["witness", "gradient", "spsa"],
        first: Cost,
        step: Cost,
        last: Cost,
    ) -> _Priced:
        """From the cost of a run's first job, of a step and of the last value."""
        options = self._options
        left = self._meter.left - last + step * (self.paid is not None)
        steps = min(options.steps, (left // options.restarts - first).times(step))
        if not steps:
            raise ValueError(
                f"the budget is too small. One step takes {first + step} with method={name!r}, in "
                f"each of {counted(options.restarts, 'run')}. The last value takes {last}. Raise "
                "max_circuits or max_shots, or give the QNode fewer shots or settings"
            )
        return _Priced(Approach(name, steps, last), step * steps * options.restarts + last)
