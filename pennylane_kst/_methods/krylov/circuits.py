"""The estimate as a differentiable function of the probabilities that a plan's circuits gave."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _kernel
from ..._core.checks import Complexes, Floats
from ..._core.generator import Generator
from ..._core.packed import unpack
from ..._data.shadows.pauli_sums import batch_sums
from ..._protocols.plan import Plan
from ..method import Question, Slopes
from . import hankel
from .estimate import krylov_estimate, order_and_batches
from .matrix import Entry, usable_order
from .moments import moments, room_for_products
from .negativity import Negativity


class CircuitEstimate(Slopes):
    """How the shots fall into batches, and the order that the guard picks, count as constants.

    If a gradient is likely, the products of the value are kept for it.
    """

    def __init__(
        self,
        probabilities: Floats,
        plan: Plan,
        question: Question,
        test: Callable[[Floats], Negativity | None],
    ) -> None:
        self._plan, self._readout, self.generator = plan, question.readout, question.generator()
        units = plan.from_probabilities(np.asarray(probabilities, np.float64))
        self.order, batches = order_and_batches(units.qubits, question.order, question.batches)
        correction = question.readout.on_sums(np.full((units.qubits, 3), 1 / 3))
        self.batches = _kernel.matrices(batch_sums(units, batches), correction)
        self._kept = (
            room_for_products(self.batches, self.order) if question.differentiated else None
        )
        rows = moments(self.batches, self.generator, self.order, kept=self._kept)
        super().__init__(krylov_estimate(rows, units.shots, test(self.batches)), self._gradients)

    def _gradients(self, of_generator: bool) -> tuple[Floats, Complexes | None]:
        slopes = hankel.slopes(self.estimate.moments, self.estimate.order)
        kept, self._kept = self._kept, None
        of_batches, of_h = _kernel.moment_gradients(
            self.batches, self.generator.for_kernel(), slopes, of_generator, kept
        )
        return self.by_probabilities(of_batches), None if of_h is None else unpack(of_h)

    def by_probabilities(self, of_batches: Floats) -> Floats:
        settings = _kernel.settings(np.multiply(2, self._plan.recipes, dtype=np.uint8, order="C"))
        gradient = np.zeros((len(settings), of_batches.shape[1]))
        for matrix, circuits, weights in self._plan.gradient_terms(of_batches):
            observable = _kernel.Observable(matrix, self._readout.on_shots())
            gradient[circuits] += observable.tables(settings[circuits]) * weights
        return gradient


class CircuitEntry:
    """An off-diagonal entry of the matrix, from the estimates for its two generators."""

    def __init__(self, first: CircuitEstimate, second: CircuitEstimate) -> None:
        pair = first.generator, second.generator
        self._first, self._generators = first, (*pair, Generator.combined(pair, [1, 1]))
        rows = [first.estimate.moments, second.estimate.moments]
        rows.append(moments(first.batches, self._generators[2], first.order)[0])
        a, b = (
            usable_order(each.estimate.moments, each.estimate.order) for each in (first, second)
        )
        self._entry = Entry(np.array(rows), (a, b))
        self.value = self._entry.value()

    def gradients(self, of_generator: bool) -> tuple[Any, ...]:
        parts = [
            _kernel.moment_gradients(self._first.batches, each.for_kernel(), slopes, of_generator)
            for each, slopes in zip(self._generators, self._entry.slopes(), strict=True)
        ]
        by_data = self._first.by_probabilities(np.sum([part[0] for part in parts], axis=0))
        by_h = [unpack(of_h) for _, of_h in parts if of_h is not None]
        return by_data, *(own + by_h[2] for own in by_h[:2])
