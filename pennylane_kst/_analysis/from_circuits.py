"""The estimate as a differentiable function of the probabilities that a plan's circuits gave."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _kernel
from .._core.checks import Complexes, Floats, warn
from .._core.generator import Generator
from .._core.packed import unpack
from .._data.collective import default_angles, field_strength
from .._data.counting import require_normalized, whole_counts
from .._data.plan import Plan
from .._data.readout_errors import Readout
from .._data.record import digits
from .._krylov import hankel
from .._krylov.matrix import Entry, usable_order
from .._krylov.moments import moments, room_for_products
from .._krylov.options import Options
from .._shadows.pauli_sums import batch_sums
from .._witness.fixed.bounds import cross_fit
from .._witness.fixed.collective import EvenReadout, collective_frame
from .._witness.fixed.frames import Frame, product_frame
from .._witness.fixed.outcomes import Outcomes
from .ceiling import BROKEN, clearly_above
from .fixed import witness_estimate
from .krylov import krylov_estimate
from .results import Estimate

_UNDETERMINED, _UNDETERMINED_WITH_GAPS = 1 / 4, 1 / 6
"""The relative error that gets a warning. Where some of the 3^N settings are missing, a draw short
of the few telling ones has both too low a value and too small an error."""


class CircuitEstimate:
    """How the shots fall into batches, and the order that the guard picks, count as constants.

    With the guard, `value` is cut off at the ceiling. The gradient stays that of the uncut
    estimate: a zero would blind an optimizer in half of its steps near the best probe. A value
    below zero stays, since it is a true lower bound and raising it would bias the mean upwards.

    Where a gradient is `expected`, the products of the value are kept for it.
    """

    def __init__(
        self,
        probabilities: Floats,
        plan: Plan,
        generator: Generator,
        options: Options,
        expected: bool = False,
    ) -> None:
        self._plan, self._generator, self._options = plan, generator, options
        units = plan.units(np.asarray(probabilities, np.float64))
        correction = options.readout.on_sums(np.full((units.qubits, 3), 1 / 3))
        self._batches = _kernel.matrices(batch_sums(units, options.batches), correction)
        self._kept = room_for_products(self._batches, options.order) if expected else None
        rows = moments(self._batches, generator, options.order, kept=self._kept)
        self._estimate = krylov_estimate(self._batches, rows, options.guard, units.shots)
        self.value = self._estimate.value
        if options.guard:
            _report(self._estimate, generator, gaps=len(plan.recipes) < 3**units.qubits)
            self.value = min(self.value, generator.ceiling)

    def gradients(self, of_generator: bool) -> tuple[Floats, Complexes | None]:
        """The derivative by each probability and, if asked for, the G of dB = tr(G dH)."""
        slopes = hankel.slopes(self._estimate.moments, self._estimate.order)
        kept, self._kept = self._kept, None
        of_batches, of_h = _kernel.moment_gradients(
            self._batches, self._generator.for_kernel(), slopes, of_generator, kept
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


class CircuitEntry:
    """An off-diagonal entry of the matrix for two generators."""

    def __init__(
        self, probabilities: Floats, plan: Plan, *generators: Generator, options: Options
    ) -> None:
        self._singles = [CircuitEstimate(probabilities, plan, g, options) for g in generators]
        self._generators = *generators, Generator.combined(generators, [1, 1])
        self._batches = self._singles[0]._batches
        rows = [single._estimate.moments for single in self._singles]
        rows.append(moments(self._batches, self._generators[2], options.order)[0])
        first, second = (
            usable_order(s._estimate.moments, s._estimate.order) for s in self._singles
        )
        self._entry = Entry(np.array(rows), (first, second))
        self.value = self._entry.value()

    def gradients(self, of_generator: bool) -> tuple[Any, ...]:
        parts = [
            _kernel.moment_gradients(self._batches, generator.for_kernel(), slopes, of_generator)
            for generator, slopes in zip(self._generators, self._entry.slopes(), strict=True)
        ]
        by_data = self._singles[0]._of_probabilities(np.sum([part[0] for part in parts], axis=0))
        by_h = [unpack(of_h) for _, of_h in parts if of_h is not None]
        return by_data, *(own + by_h[2] for own in by_h[:2])


class _WitnessEstimate:
    """For fixed settings, where the split into halves and the scores count as constants."""

    def __init__(
        self, frame: Frame, halves: Sequence[Outcomes], generator: Generator, guard: bool
    ) -> None:
        self._fit = cross_fit(frame, halves, progress=None)
        estimate = witness_estimate(self._fit, 0, guard, None)
        self.value = estimate.value
        if guard:
            _report(estimate, generator, gaps=False)
            self.value = min(self.value, generator.ceiling)


class ListedEstimate(_WitnessEstimate):
    """From the probabilities of Pauli settings."""

    def __init__(
        self, probabilities: Floats, plan: Plan, generator: Generator, readout: Readout, guard: bool
    ) -> None:
        halves = Outcomes.of_table(whole_counts(probabilities, plan.shots)).split(0.5)
        super().__init__(product_frame(generator, plan.recipes, readout), halves, generator, guard)

    def gradients(self, of_generator: bool) -> tuple[Floats, Complexes | None]:
        return self._fit.by_probabilities(), self._fit.by_generator() if of_generator else None


class CollectiveEstimate(_WitnessEstimate):
    """From the (circuits, 2^N) probabilities of the default axes or, where those would be too many,
    from the (circuits, 2, N + 1) shares of each number of ones in two halves of the shots."""

    def __init__(
        self, table: Floats, plan: Plan, generator: Generator, readout: EvenReadout, guard: bool
    ) -> None:
        qubits, self._weights = len(generator.wires), None
        if table.ndim == 2:
            self._weights = readout.weights(digits(np.arange(2**qubits), 2, qubits))
            parts = Outcomes.of_table(whole_counts(table, plan.shots)).split(0.5)
            tables = [part.table() @ self._weights for part in parts]
        else:
            require_normalized(table.sum(axis=2))
            tables = [table[:, half] * ((plan.shots + half) // 2) for half in (0, 1)]
        angles = default_angles(qubits)
        frame = collective_frame(qubits, field_strength(generator), *angles, readout)
        super().__init__(frame, [*map(Outcomes.of_table, tables)], generator, guard)

    def gradients(self, of_generator: bool) -> tuple[Floats, None]:
        if self._weights is not None:
            return self._fit.by_probabilities() @ self._weights.T, None
        return np.stack([each.scores / 2 for each in self._fit.witnesses[::-1]], axis=1), None


def _report(estimate: Estimate, generator: Generator, *, gaps: bool) -> None:
    """Say what a bare number hides, in fixed words, which Python shows once in a loop."""
    raw, ceiling = estimate.value, generator.ceiling
    error = max(estimate.stderr, raw - ceiling, -raw)
    # Zero has no relative error, so small values count as half of J_z's separable limit, N²/N.
    matters = max(min(raw, ceiling), ceiling / len(generator.wires) / 2)
    if clearly_above(estimate, ceiling):
        warn(
            "the QNode returns (λmax − λmin)² of H, which no state exceeds, in place of an "
            f"estimate that lies clearly above it, {BROKEN}"
        )
    elif error > matters * (_UNDETERMINED_WITH_GAPS if gaps else _UNDETERMINED):
        warn(
            "the shots leave the value of krylov_qfi undetermined: its error may exceed a quarter "
            "of it. Take more shots, more settings (settings='all' is best) or fewer wires or, for "
            "a probe that treats all qubits alike, settings='collective'; kst.estimate"
            " on the data from kst.collect gives the error bar"
        )
