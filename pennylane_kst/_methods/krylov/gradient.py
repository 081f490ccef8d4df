"""The estimate as a differentiable function of the probabilities that a plan's circuits gave."""

from collections.abc import Callable

import numpy as np

from ... import _kernel
from ..._core.checks import Complexes, Floats
from ..._core.generator import Generator
from ..._core.packed import unpack
from ..._data.readout_errors import Readout
from ..._data.shadows.pauli_sums import batch_sums
from ..._protocols.plan import Plan
from ..rounds import CircuitValue, GradientOf
from . import hankel
from .estimate import krylov_estimate
from .guard import OrderTest
from .matrix import Entry, usable_order
from .moments import moments, room_for_products


class KrylovValue(CircuitValue):
    """How the shots fall into batches, and the order that the guard picks, count as constants."""

    def __init__(
        self,
        probabilities: Floats,
        plan: Plan,
        H: Generator,
        readout: Readout,
        order_and_batches: tuple[int, int],
        test_of: Callable[[Floats], OrderTest | None],
        keeps_products: bool,
    ) -> None:
        """`test_of` gives the guard's test for some batch shadows."""
        self._plan, self._readout, self.generator = plan, readout, H
        units = plan.from_probabilities(np.asarray(probabilities, np.float64))
        self.order, batches = order_and_batches
        correction = readout.on_sums(np.full((units.qubits, 3), 1 / 3))
        self.batches = _kernel.matrices(batch_sums(units, batches), correction)
        self._kept = room_for_products(self.batches, self.order) if keeps_products else None
        rows = moments(self.batches, H, self.order, kept=self._kept)
        super().__init__(krylov_estimate(rows, units.shots, test_of(self.batches)), self._gradient)

    def _gradient(self, by_generator: bool) -> tuple[Floats, Complexes | None]:
        slopes = hankel.slopes(self.estimate.moments, self.estimate.order)
        kept, self._kept = self._kept, None
        of_batches, of_h = _kernel.moment_gradients(
            self.batches, self.generator.for_kernel(), slopes, by_generator, kept
        )
        return self.by_probabilities(of_batches), None if of_h is None else unpack(of_h)

    def by_probabilities(self, of_batches: Floats) -> Floats:
        settings = _kernel.settings(np.multiply(2, self._plan.recipes, dtype=np.uint8, order="C"))
        gradient = np.zeros((len(settings), of_batches.shape[1]))
        for matrix, circuits, weights in self._plan.gradient_terms(of_batches):
            observable = _kernel.Observable(matrix, self._readout.on_shots())
            gradient[circuits] += observable.tables(settings[circuits]) * weights
        return gradient


def off_diagonal(first: KrylovValue, second: KrylovValue) -> tuple[float, GradientOf]:
    """An entry of the matrix and its gradient, from the values for its two generators."""
    both = Generator.combined([first.generator, second.generator], [1, 1])
    of_both = moments(first.batches, both, first.order)[0]
    a, b = (usable_order(each.estimate.moments, each.estimate.order) for each in (first, second))
    entry = Entry(np.array([first.estimate.moments, second.estimate.moments, of_both]), (a, b))

    def gradient(by_generator: bool) -> tuple[Floats | Complexes, ...]:
        generators = first.generator, second.generator, both
        parts = [
            _kernel.moment_gradients(first.batches, H.for_kernel(), slopes, by_generator)
            for H, slopes in zip(generators, entry.slopes(), strict=True)
        ]
        by_data = first.by_probabilities(np.sum([of_batches for of_batches, _ in parts], axis=0))
        by_h = [unpack(of_h) for _, of_h in parts if of_h is not None]
        return by_data, *(own + by_h[2] for own in by_h[:2])

    return entry.value(), gradient
