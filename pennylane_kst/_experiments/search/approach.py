"""How a search will get its gradients, and how many steps its budget pays for."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats, warn
from ..._methods.results import counted
from ..._protocols import AUTO
from ..._protocols.collective import Collective
from ..._protocols.echo import Scanning
from ..._protocols.pauli import Drawn
from ..._qnode.autodiff.shift_rules import NoShiftRuleError
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.meter import NO_LIMIT, Cost, Meter, OverBudgetError
from ..._qnode.forms import measuring
from ..._qnode.measurement import KrylovQFI
from ..._qnode.sampled import task_of
from ..._qnode.training.held import own_protocol
from ..._training.carried import CarriedTrainer
from ..._training.trainer import STEPSIZE
from ..workloads import MANY_SHIFTS, value_cost, workload
from .knobs import Knobs
from .objective import Objective
from .slopes import ByWitness, OwnGradient, Slopes, Spsa

SearchMethod = Literal["auto", "witness", "gradient", "spsa"]

_LAST_SHARE = 0.4
"""If "auto" would spend more of the circuits on the last value, that gets other settings."""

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


class Chooser:
    """Picks the `Approach`.

    Attributes:
        paid: The value and the gradient at the start, if they had to be measured for that.
    """

    def __init__(self, objective: Objective, options: SearchOptions, meter: Meter) -> None:
        self._objective, self._options, self._meter = objective, options, meter
        self._has_budget = options.budget != NO_LIMIT
        self._knobs = Knobs.of(objective) if options.method in ("auto", "witness") else None
        self.paid: tuple[float, Floats] | None = None

    def slopes(self, approach: Approach) -> Slopes:
        if approach.name == "witness":
            return self._by_witness()
        kind = Spsa if approach.name == "spsa" else OwnGradient
        return kind(self._objective, self._options.stepsize or STEPSIZE)

    def choose(self) -> Approach:
        qnode, method = self._objective.qnode, self._options.method
        if method == "witness" or self._witness_is_cheaper():
            return self._with_witness()
        if not isinstance(qnode, qml.QNode):
            return self._by_trying()
        if not qnode.shots and method != "spsa":
            return Approach("exact", self._options.steps, Cost())
        params = self._objective.native(self._objective.start)
        value = _with_margin(value_cost(qnode, params), self._objective, qnode)
        if method == "spsa" or (method == "auto" and Backend.of(qnode).vendor.is_symmetric):
            return self._within_budget("spsa", Cost(), value * 2, value)
        load = workload(qnode)(params)
        step = value + Cost(load.gradient_circuits, load.gradient_shots, load.gradient_jobs)
        return self._gradient_or_spsa(step, value)

    def _witness_is_cheaper(self) -> bool:
        if self._knobs is None:
            return False
        held = self._knobs.held
        if self._has_budget or held.tunable.backend.vendor.is_symmetric:
            return True
        if isinstance(held.trainer, CarriedTrainer) and not held.tunable.has_unitary:
            return False  # Without the ideal gates its gradients are far noisier than the QNode's.
        value = value_cost(self._objective.qnode, self._objective.native(self._objective.start))
        _, step = self._by_witness().costs(NO_LIMIT)
        return step.circuits < value.circuits * (1 + 2 * self._knobs.moved)

    def _by_witness(self) -> ByWitness:
        if self._knobs is None:
            raise ValueError(
                "method='witness' needs the QNode itself, with one number of shots. It must return "
                "one qml.krylov_qfi, whose H does not depend on the parameters"
            )
        stepsize = self._options.stepsize or self._knobs.held.stepsize
        return ByWitness(self._knobs, stepsize, self._last_qnode(), self._options.budget)

    def _last_qnode(self) -> qml.QNode:
        """The user's. If that leaves the settings to us, they are chosen to fit the budget."""
        assert self._knobs is not None
        qnode: qml.QNode = self._objective.qnode
        tunable, params = self._knobs.held.tunable, self._objective.native(self._objective.start)
        most = math.floor(_LAST_SHARE * self._options.budget.circuits)
        is_given = tunable.echo is None and isinstance(own_protocol(tunable), Collective)
        if (
            tunable.request.protocol != AUTO
            or is_given
            or value_cost(qnode, params).circuits <= most
        ):
            return qnode
        [ours] = qml.workflow.construct_tape(qnode, level="top")(params).measurements
        count = max(most // 2, task_of(ours.request, tunable.wires, 0, tunable.backend).batches())
        request = replace(ours.request, protocol=Scanning() if tunable.echo else Drawn(count))
        if tunable.echo:
            request = replace(request, readout=None)
        return qnode.update(func=measuring(qnode.func, request))

    def _with_witness(self) -> Approach:
        slopes, params = self._by_witness(), self._objective.native(self._objective.start)
        last = _with_margin(value_cost(slopes.last, params), self._objective, slopes.last)
        approach = self._within_budget("witness", *slopes.costs(Cost()), last, warns=False)
        jobs = self._options.restarts * (approach.steps + 1)
        first, step = slopes.costs((self._meter.left - last) // jobs)
        self._warn_of_cost(step * (jobs - self._options.restarts) + first + last)
        return approach

    def _by_trying(self) -> Approach:
        """For a function that hides its QNode. The first gradient serves the first step."""
        objective, meter, method = self._objective, self._meter, self._options.method
        value = Cost()

        def watched(params: TensorLike) -> TensorLike:
            nonlocal value
            result = objective.qnode(params)
            value = meter.spent
            return result

        try:
            if method == "spsa":
                is_counted = (
                    self._has_budget and objective.value(objective.start, watched) is not None
                )
            else:
                self.paid, is_counted = objective.value_and_gradient(objective.start, watched), True
        except (NoShiftRuleError, OverBudgetError):
            if method == "gradient" or not value.circuits:
                raise
        else:
            if self._has_budget and is_counted and not meter.spent.circuits:
                raise ValueError(
                    "max_circuits and max_shots cannot be kept, as this function's circuits could "
                    "not be counted; pass the QNode itself, or a function that calls it without jit"
                )
        if self.paid is None:
            return self._within_budget("spsa", Cost(), value * 2, value)
        if not meter.spent.shots and self._repeats(self.paid[1]):
            return Approach("exact", self._options.steps, Cost())
        return self._gradient_or_spsa(meter.spent, value)

    def _repeats(self, gradient: Floats) -> bool:
        """Two noisy values agree where both were cut off at the ceiling. Their gradients do not."""
        assert self.paid is not None
        value, again = self._objective.value_and_gradient(self._objective.start)
        return value == self.paid[0] and np.array_equal(gradient, again)

    def _gradient_or_spsa(self, step: Cost, value: Cost) -> Approach:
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
        warns: bool = True,
    ) -> Approach:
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
        if steps < min(options.steps, _TOO_FEW_STEPS):
            warn(
                f"the budget pays for only {counted(steps, 'step')} of {step} with "
                f"method={name!r}, so the probe will hardly improve"
            )
        if warns:
            self._warn_of_cost(step * steps * options.restarts + last)
        return Approach(name, steps, last)

    def _warn_of_cost(self, total: Cost) -> None:
        qnode = self._objective.qnode
        is_remote = self._meter.is_remote
        if isinstance(qnode, qml.QNode):
            is_remote = Backend.of(qnode).vendor.is_remote
        is_unlimited = self._options.budget.circuits == NO_LIMIT.circuits
        if is_remote and is_unlimited and total.circuits > _MANY_CIRCUITS:
            warn(f"this search will send about {total} to the device; max_circuits sets a budget")


def _with_margin(value: Cost, objective: Objective, qnode: qml.QNode) -> Cost:
    """A random setting that is drawn twice runs once, so another draw may take more circuits."""
    tape = qml.workflow.construct_tape(qnode, level="top")(objective.untraced(objective.start))
    most = value.circuits
    for ours in (m for m in tape.measurements if isinstance(m, KrylovQFI) and tape.shots):
        wires = ours.measured_wires(tape, qnode.device)
        task = task_of(ours.request, wires, tape.shots.total_shots, Backend.of(qnode))
        if isinstance(protocol := ours.request.protocol.resolved(task), Drawn):
            most = max(most, min(protocol.argument, 3 ** len(wires)))
    return replace(value, circuits=most, shots=max(value.shots, tape.shots.total_shots or 0))
