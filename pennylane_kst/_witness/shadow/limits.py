"""A witness fitted to one part of the shadows, and averaged over the rest."""

import math

import numpy as np

from ... import _kernel
from ..._core.generator import Generator
from ..._data.readout_errors import Readout
from ..._data.record import Record
from ..intervals import Limits, Mean
from .holdout import PARTS, Parts
from .witness import Witness

_FIT_SIZES = {3: 3, 4: 4, 6: 3, 8: 4}
"""How many of the parts the fit may take, and into how many batches it then divides them."""

ALWAYS_FITTED = min(_FIT_SIZES)


def shadow_limits(
    parts: Parts, generator: Generator, order: int | None, rigorous: bool, correction: Readout
) -> Limits:
    witness, held_out = _fit(parts, generator, order, rigorous, correction)
    mean = _residual(witness, held_out, grid=parts.grid)

    def approximate(level: float) -> float:
        return witness.expected + mean.student_limit(level)

    def bernstein(level: float) -> float:
        return witness.expected + _bernstein_limit(witness, held_out, level, grid=parts.grid)

    return Limits(approximate, bernstein if rigorous else approximate, held_out.shots)


def _fit(
    parts: Parts, generator: Generator, order: int | None, rigorous: bool, correction: Readout
) -> tuple[Witness, Record]:
    """A witness, and the units that had no say in it."""
    sigmas = 2.7 if rigorous else 1.7  # The usual distance of the limit from the mean.

    def fitted(size: int) -> Witness:
        price = sigmas / math.sqrt(parts.units.shots * (1 - size / PARTS))
        batches = parts.batches(size, _FIT_SIZES[size], correction)
        return Witness(batches, generator, order, correction, price)

    # A larger fit loses less, but leaves fewer shots to average over. The smallest one alone
    # decides the trade, so whatever ends up held out has had no say in it.
    first = ALWAYS_FITTED
    witness = fitted(first)
    noise = _residual(witness, parts.between(0, first), grid=parts.grid).stderr
    margin, loss = sigmas * noise, witness.loss()
    size = min(_FIT_SIZES, key=lambda n: loss * first / n + margin * math.sqrt(first / (PARTS - n)))
    return witness if size == first else fitted(size), parts.between(size, PARTS)


def _residual(witness: Witness, units: Record, *, grid: bool) -> Mean:
    """The mean residual of the independent units: settings, or on a grid the shots within each."""
    values = witness.residuals(units)
    if units.starts is None:
        return Mean.of(values)
    if grid:
        return Mean.stratified(
            values, units.row_counts(), _kernel.settings(units.codes).astype(np.int64)
        )
    totals = np.add.reduceat(values * units.row_counts(), units.starts[:-1])
    return Mean.of(totals / units.setting_shots())


def _bernstein_limit(witness: Witness, units: Record, confidence: float, *, grid: bool) -> float:
    low, high = witness.extremes(pauli=units.axes is None)
    if not grid:
        return _residual(witness, units, grid=False).bernstein_limit(confidence, high - low)
    # The bound takes the plain mean and variance, so weight the shots to make the settings equal.
    settings, counts = _kernel.settings(units.codes), units.row_counts()
    weights = units.shots / 3**units.qubits / np.bincount(settings, counts)
    mean = Mean.of(weights[settings] * witness.residuals(units), counts)
    return mean.bernstein_limit(confidence, float(weights.max()) * (high - low))
