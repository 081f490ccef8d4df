"""The one way in which a QNode with shots gets its value and its gradient.

1. Some circuits may run ahead, on constant parameters: a pilot round, or the shots for a fit.
2. The `LastRound` runs as part of the QNode. Each circuit returns probabilities or a digest of its
   shots. Both are linear in the state, so PennyLane differentiates them.
3. The method turns that table into a value, and gives its gradient by each entry.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pennylane as qml

from .._core.checks import Floats
from .._core.generator import Generator
from .._methods.rounds import GradientOf, LastRound
from .circuits.backend import Backend
from .circuits.batch import Batch
from .circuits.reading import Circuits
from .circuits.summarized import Summarized
from .reliability import warn_if_unreliable


def table_of(circuits: Circuits, last: LastRound) -> Batch:
    """The tapes of the round, and the table with a row for each."""
    if last.digest is None:
        return circuits.probabilities(last.settings, last.shots)
    tapes = []
    for number, tape in enumerate(circuits.tapes(last.settings, last.shots, [])):
        digest = Summarized(circuits.wires, partial(last.digest.function, number), last.digest.size)
        tapes.append(qml.tape.QuantumScript(tape.operations, [digest], last.shots))
    return Batch(tapes, qml.math.stack)


@dataclass(frozen=True, eq=False)
class Evaluator:
    """The value of a round and its gradient, as functions of its table and of H.

    Attributes:
        ceiling: Gives the largest QFI that an H allows.
    """

    last: LastRound
    backend: Backend
    guard: bool
    ceiling: Callable[[Generator], float]

    def value(self, table: Floats, H: Generator) -> tuple[float, GradientOf]:
        """With the guard, the value is cut off at the ceiling, but the gradient is not.

        A zero gradient would blind an optimizer in half of its steps near the best probe. A value
        below zero stays, since it is a true lower bound and raising it would bias the mean upwards.
        """
        found = self.last.evaluate(self._as_sample(table), H)
        if not self.guard:
            return found.estimate.value, found.gradient
        ceiling = self.ceiling(H)
        warn_if_unreliable(
            found.estimate, ceiling, len(H.wires), self.last.cure, self.last.has_gaps
        )
        return min(found.estimate.value, ceiling), found.gradient

    def off_diagonal(
        self, table: Floats, first: Generator, second: Generator
    ) -> tuple[float, GradientOf]:
        """An entry of the matrix for several generators."""
        assert self.last.off_diagonal is not None
        return self.last.off_diagonal(self._as_sample(table), first, second)

    def _as_sample(self, table: Floats) -> Floats:
        if self.last.digest is not None:
            return table
        return self.backend.vendor.as_sample(table, self.last.shots)
