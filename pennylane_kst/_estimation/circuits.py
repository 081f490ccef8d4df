"""The estimate as a differentiable function of the probabilities that a plan's circuits gave."""

import numpy as np

from .. import _kernel
from .._checks import Complexes, Floats
from .._generator import Generator
from .._packed import unpack
from .._shadows.plan import Plan
from .._shadows.sums import batch_sums
from . import hankel
from .estimates import Estimate
from .moments import moments
from .options import Options


class CircuitEstimate:
    """How the shots fall into batches, and the order that the guard picks, count as constants."""

    def __init__(
        self, probabilities: Floats, plan: Plan, generator: Generator, options: Options
    ) -> None:
        self._plan, self._generator, self._options = plan, generator, options
        units = plan.units(np.asarray(probabilities, np.float64))
        correction = options.readout.on_sums(np.full((units.qubits, 3), 1 / 3))
        self._batches = _kernel.matrices(batch_sums(units, options.batches), correction)
        rows = moments(self._batches, generator, options.order)
        self._estimate = Estimate._of(self._batches, rows, options.guard, units.shots)
        self.value = self._estimate.value

    def gradients(self, of_generator: bool) -> tuple[Floats, Complexes | None]:
        """The derivative by each probability and, if asked for, the G of dB = tr(G dH)."""
        slopes = hankel.slopes(self._estimate.moments, self._estimate.order)
        of_batches, of_h = _kernel.moment_gradients(
            self._batches, self._generator.for_kernel(), slopes, of_generator
        )
        return self._of_probabilities(of_batches), None if of_h is None else unpack(of_h)

    def _of_probabilities(self, of_batches: Floats) -> Floats:
        plan, factors = self._plan, self._options.readout.on_shots()
        settings = _kernel.settings(np.multiply(2, plan.recipes, dtype=np.uint8, order="C"))
        if plan.draws is None:
            return _kernel.Observable(of_batches.sum(axis=0), factors).tables(settings) / len(
                settings
            )
        gradient = np.zeros((len(settings), of_batches.shape[1]))
        for batch, matrix in enumerate(of_batches):
            draws = plan.draws[batch :: len(of_batches)]
            circuits, repeats = np.unique(draws, return_counts=True)
            tables = _kernel.Observable(matrix, factors).tables(settings[circuits])
            gradient[circuits] += tables * (repeats / len(draws))[:, None]
        return gradient
