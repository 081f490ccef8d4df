"""A value and a gradient from one job, whatever the number of parameters.

Each of our bounds is the mean of a witness, and that mean is linear in the state. At the best
witness, the bound's gradient is the gradient of that mean with the witness held fixed. So a job
moves all *knobs* at once, to either side of the point x, in a few random directions d = ±1:

    ∂B/∂x_k  ≈  the mean over d of  [W(x + r·d) − W(x − r·d)] / (2r·d_k).

Both sides share their settings and their witness W. The knobs are a QNode's parameters, or the
angles of its gates. Nothing is claimed here, so a witness may see the shots that it scores.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Bytes, Floats

STEPSIZE = 0.15
"""Adam's first step, where nothing speaks for another."""

JobSettings = NDArray[Any]
"""Pauli letters as bytes, or axes or an echo's phase as floats. The first axes count circuits."""

Memory = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Job:
    """What was measured around a `point`. The first axes of the rest are (directions, 2 sides).

    Attributes:
        sides: The knobs on each side.
        settings: Of each circuit on that side.
        bits: (shots, N), of each of those circuits.
    """

    point: Floats
    sides: Floats
    settings: JobSettings
    bits: Bytes

    @property
    def shots(self) -> int:
        return int(self.bits.shape[-2])

    def slopes(self, gains: Floats) -> Floats:
        """The gradient, from what the first side of each direction gains over the second.

        `gains` has a column for each knob, or one for all. A knob that cannot move has no slope.
        """
        spans = self.sides[:, 0] - self.sides[:, 1]
        return np.asarray(np.mean(gains / np.where(spans, spans, np.inf), axis=0))


class Trainer(ABC):
    """Holds a witness from step to step.

    Attributes:
        memory: All that it has learned, which a checkpoint keeps. Empty before the first job.
        per_side: The circuits on one side of a direction.
        reach: The r of the formula above, in units of the optimizer's first step.
        stepsize: That step, unless the user gives one. Clearer slopes allow longer steps, which
            also leave shallow maxima behind.
    """

    per_side: int
    reach: float
    stepsize: float = STEPSIZE

    def __init__(self) -> None:
        self.memory: Memory = {}

    @abstractmethod
    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        """Those of a first job, which looks at the probe. Some trainers need their own number."""

    @abstractmethod
    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        """Fill the memory from the (circuits, shots, N) bits of the first job."""

    @abstractmethod
    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        """(directions, 2, `per_side`), those of the next job."""

    @abstractmethod
    def learn(self, job: Job) -> tuple[float, Floats]:
        """Update the witness, and return its mean and the gradient of that."""


def on_both_sides(settings: JobSettings) -> JobSettings:
    """From (directions, circuits) settings to (directions, 2, circuits)."""
    return np.stack([settings, settings], axis=1)
