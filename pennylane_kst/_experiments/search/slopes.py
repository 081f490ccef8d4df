"""The three ways in which a step of Adam gets its value and its gradient."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._core.checks import Floats
from ..._qnode.circuits.meter import NO_LIMIT, Cost
from ..._qnode.training.held import STEP_CIRCUITS, JobSize
from ..._training.trainer import Memory
from .knobs import Knobs
from .objective import Function, Objective

_SPSA_REACH = 0.3
"""How far SPSA looks to either side, as a share of the first step."""

_FEWEST_CIRCUITS, _MOST_CIRCUITS = 8, 40
"""Of a held witness's step. With fewer, it is better to take fewer steps."""

_FEWEST_SHOTS, _MANY_SHOTS = 50, 10_000
"""Of one of its circuits. The latter keeps a generous budget from filling the memory."""


@dataclass(eq=False)
class Slopes(ABC):
    """Each method is given the `share` of the budget that it may spend.

    Attributes:
        last: Gives the value that is reported, in place of the QNode.
        momentum: That of Adam.
    """

    objective: Objective
    stepsize: float
    last: Function | None = None
    momentum: ClassVar[float] = 0.9

    @property
    def memory(self) -> Memory:
        """What it has learned in this run."""
        return {}

    def begin(self, point: Floats, share: Cost, rng: np.random.Generator) -> None:  # noqa: B027
        """Prepare a run."""

    def moved(self, point: Floats, move: Floats) -> Floats:
        return self.objective.box.clip(point + move)

    @abstractmethod
    def at(self, point: Floats, share: Cost, rng: np.random.Generator) -> tuple[float, Floats]: ...


class OwnGradient(Slopes):
    def at(self, point: Floats, share: Cost, rng: np.random.Generator) -> tuple[float, Floats]:
        return self.objective.value_and_gradient(point)


class Spsa(Slopes):
    """Two values along a random direction, as in Spall, IEEE Trans. Autom. Control 37, 332."""

    def at(self, point: Floats, share: Cost, rng: np.random.Generator) -> tuple[float, Floats]:
        offset = _SPSA_REACH * self.stepsize * rng.choice([-1, 1], point.shape)
        sides = self.objective.box.clip(point + np.array([offset, -offset]))
        ahead, behind = map(self.objective.value, sides)
        spans = sides[0] - sides[1]
        return (ahead + behind) / 2, (ahead - behind) / np.where(spans, spans, np.inf)


class ByWitness(Slopes):
    """One job a step. Its gradients are less noisy than SPSA's, so Adam forgets them sooner."""

    momentum = 0.8

    def __init__(self, knobs: Knobs, stepsize: float, last: Function | None, budget: Cost) -> None:
        super().__init__(knobs.objective, stepsize, last)
        self._knobs, self._held, self._budget = knobs, knobs.held, budget
        self._range = knobs.held.tunable.backend.shot_range

    @property
    def memory(self) -> Memory:
        return self._held.trainer.memory

    def begin(self, point: Floats, share: Cost, rng: np.random.Generator) -> None:
        self._knobs.begin(point, self._first_size(share), rng)

    def at(self, point: Floats, share: Cost, rng: np.random.Generator) -> tuple[float, Floats]:
        value, gradient = self._knobs.step(point, self.stepsize, self._size(share), rng)
        # A probe without QFI has no witness. Any direction leads away from it.
        return value, gradient if gradient.any() else 1e-9 * rng.choice([-1, 1], len(point))

    def moved(self, point: Floats, move: Floats) -> Floats:
        return self._knobs.moved_by(point, move)

    def costs(self, share: Cost) -> tuple[Cost, Cost]:
        """Those of a run's first job and of a step, if a job may take this share."""
        sizes = self._first_size(share), self._size(share)
        first, step = (Cost(size.circuits, size.circuits * size.shots, 1) for size in sizes)
        return first, step

    def _size(self, share: Cost) -> JobSize:
        is_limited = self._budget.circuits < NO_LIMIT.circuits
        circuits = min(share.circuits, _MOST_CIRCUITS if is_limited else STEP_CIRCUITS)
        circuits = min(circuits, share.shots // self._range.clip(_FEWEST_SHOTS))
        each = self._held.direction_circuits
        return self._with_shots(each * max(max(circuits, _FEWEST_CIRCUITS) // each, 1), share)

    def _first_size(self, share: Cost) -> JobSize:
        return self._with_shots(self._held.first_circuits(self._size(share).circuits), share)

    def _with_shots(self, circuits: int, share: Cost) -> JobSize:
        shots = self._held.usual_shots
        if self._budget.shots < NO_LIMIT.shots:
            shots = min(max(share.shots // circuits, _FEWEST_SHOTS), max(shots, _MANY_SHOTS))
        return JobSize(circuits, self._range.clip(shots))
