"""The runs of a search, one after the other, and the value of the best."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Never

import numpy as np
from tqdm import tqdm

from ..._core.checks import Floats, warn
from ..._qnode.circuits.meter import Cost, OverBudgetError
from ..._training.adam import adam_move
from .approach import Approach, SearchOptions
from .lbfgs import climb
from .objective import Objective
from .result import OptimizedProbe
from .slopes import Slopes
from .state import Ascent, SearchState

StepCallback = Callable[[Floats, float], object]
"""Is given the parameters and the value of each step."""

_SCORED_STEPS = 5
"""Noisy runs are compared by the mean of this many last values."""

_ROUGH = (
    ". Its value is a rough one from the training, and no bound; call the QNode for a fresh one"
)
_SO_FAR = "the result is the best probe so far"


class _Stop(Exception):
    """The callback raised `StopIteration`, which SciPy would take for its own."""


@dataclass(eq=False)
class Search:
    """One call of `optimize_probe`, once its approach is chosen.

    Attributes:
        paid: The value and the gradient at the start, if they are measured already.
        save: Writes the checkpoint, if there is one.
    """

    objective: Objective
    options: SearchOptions
    state: SearchState
    approach: Approach
    slopes: Slopes
    paid: tuple[float, Floats] | None
    callback: StepCallback | None
    save: Callable[[], None]
    bar: "tqdm[Never]"

    def result(self) -> OptimizedProbe:
        """Run what is left of the search."""
        state, error = self.state, None
        self.slopes.memory.update(state.memory)
        state.memory = self.slopes.memory
        try:
            if state.value is None:
                self._all_runs()
                state.value = self._last_value()
        except (KeyboardInterrupt, Exception) as caught:
            if not self._best().history:
                raise
            error = caught
        finally:
            self.save()
        best = self._best()
        self._warn(error, best)
        value = best.history[-1] if state.value is None else state.value
        begun = [each for each in state.ascents if each.history or each.error]
        return replace(
            self._of_run(best),
            value=value,
            error=error or best.error,
            **asdict(state.meter.spent),
            runs=tuple(map(self._of_run, begun)),
        )

    def _all_runs(self) -> None:
        self.state.meter.reserved = self.approach.last
        try:
            for number, ascent in enumerate(self.state.ascents):
                if not ascent.is_over:
                    self._one_run(number, ascent)
        except OverBudgetError:
            if not self._best().history:
                raise
        except _Stop:
            for ascent in self.state.ascents:
                ascent.is_over = True
        self.state.meter.reserved = Cost()
        self.bar.update(self.approach.steps * self.options.restarts - self.bar.n)

    def _one_run(self, number: int, ascent: Ascent) -> None:
        """A point that the QNode refuses ends only this run, unless it is the given start."""
        if self.approach.name == "exact":
            rng, report = self._rng(number, 0), partial(self._report, number, ascent)
            try:
                climb(self.objective, ascent, self.approach.steps, rng, report)
            except ValueError as error:
                if ascent.history or not number:
                    raise
                ascent.error = error
        else:
            self._adam(number, ascent)
        ascent.is_over = True
        self.state.memory.clear()

    def _adam(self, number: int, ascent: Ascent) -> None:
        steps, stepsize, before = self.approach.steps, self.slopes.stepsize, ascent.point
        meter = self.state.meter
        for step in range(len(ascent.history), steps):
            # Steps that shrink to zero average out the shot noise near the top.
            pace = stepsize * math.cos(math.pi / 2 * step / steps) ** 2
            unanswered = meter.unanswered
            try:
                if number and not step:  # A random start may be no circuit.
                    given = self.objective.start
                    ascent.point = before = self.slopes.moved(given, ascent.point - given)
                value, gradient = self._measured(number, ascent, step)
                move = pace * adam_move(ascent.adam, gradient, self.slopes.momentum)
                before, ascent.point = ascent.point, self.slopes.moved(ascent.point, move)
            except ValueError as error:
                # A simulator refuses a point only as it runs it, unless a held witness has looked.
                refuses_late = not meter.is_remote and self.approach.name != "witness"
                is_of_device = meter.unanswered != unanswered and not refuses_late
                if is_of_device or not (number or step):
                    raise
                ascent.point, ascent.error = before, error
                return
            self._report(number, ascent, value, before)

    def _measured(self, number: int, ascent: Ascent, step: int) -> tuple[float, Floats]:
        """The budget that is left goes to the jobs that are left, in equal shares."""
        paid, self.paid = self.paid, None
        if paid is not None:
            return paid
        steps, meter = self.approach.steps, self.state.meter
        jobs = (self.options.restarts - 1 - number) * (steps + 1) + steps - step
        if not self.slopes.memory:
            self.slopes.begin(ascent.point, meter.left // (jobs + 1), self._rng(number, 0))
        return self.slopes.at(ascent.point, meter.left // jobs, self._rng(number, step + 1))

    def _report(
        self, number: int, ascent: Ascent, value: float, point: Floats | None = None
    ) -> None:
        """A step has found this `value`, by default where the `ascent` now stands."""
        spent, steps = self.state.meter.spent, self.approach.steps
        ascent.history.append(value)
        ascent.cost += spent - sum((each.cost for each in self.state.ascents), Cost())
        self.save()
        shown = {"value": f"{value:.5g}"}
        if spent.shots:
            shown |= {"circuits": f"{spent.circuits:,}", "shots": f"{spent.shots:,}"}
        self.bar.set_postfix(shown, refresh=False)
        self.bar.update(min(len(ascent.history), steps) + number * steps - self.bar.n)
        if self.callback is not None:
            params = (ascent.point if point is None else point).reshape(self.objective.shape)
            try:
                self.callback(params.copy(), value)
            except StopIteration:
                raise _Stop from None

    def _last_value(self) -> float:
        best = self._best()
        if self.approach.name == "exact":
            return best.history[-1]
        return self.objective.value(best.point, self.slopes.last)

    def _rng(self, number: int, step: int) -> np.random.Generator:
        return np.random.default_rng([self.state.entropy, number, step])

    def _score(self, ascent: Ascent) -> float:
        scored = 1 if self.approach.name == "exact" else _SCORED_STEPS
        return float(np.mean(ascent.history[-scored:])) if ascent.history else -math.inf

    def _best(self) -> Ascent:
        return max(self.state.ascents, key=self._score)

    def _of_run(self, ascent: Ascent) -> OptimizedProbe:
        params, history = ascent.point.reshape(self.objective.shape), np.array(ascent.history)
        return OptimizedProbe(
            params.copy(),
            self._score(ascent),
            history,
            ascent.error,
            **asdict(ascent.cost),
            converged=ascent.converged,
        )

    def _warn(self, error: BaseException | None, best: Ascent) -> None:
        is_exact = self.approach.name == "exact"
        refusal = next((each.error for each in (best, *self.state.ascents) if each.error), None)
        if error is not None:
            rough = "" if is_exact else _ROUGH
            warn(f"the search was cut short by {error!r}; {_SO_FAR}{rough}")
        elif refusal is not None:
            warn(
                f"a run was cut short by {refusal!r}; {_SO_FAR}. If the "
                "parameters left their range, give that as bounds="
            )
        elif is_exact and not all(each.is_over for each in self.state.ascents):
            warn(f"the budget ran out before the search had ended; {_SO_FAR}")
        elif is_exact and not best.converged and len(best.history) > self.approach.steps:
            warn(
                f"the search had not converged when its {self.approach.steps} steps ran out; take "
                "more steps, or go on from the parameters that it found"
            )
