"""The derivative of a state by numbers that have no shift rule, from central differences.

A step that is too long can span whole periods, and then shows a slope that looks converged. So the
step starts at the last digits of the numbers, and grows for as long as the state is linear in it.
From there it is extrapolated back to 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml

from ..._core.checks import Floats
from ..._states.encoding import JUMP
from ..._states.spins import Blocks
from .family import Family

_AIM, _LEAST_ACCURACY = 1e-10, 1e-6
"""Relative errors: that at which the extrapolation stops, and the largest that is accepted."""

_ROUNDING = 1e-13
"""States that differ by less are the same."""

_GROWTH, _HALVINGS, _COLUMNS = 64, 12, 5

_UNRESOLVED = (
    "a Fisher matrix needs the derivative of this state, but its finite differences do not "
    "converge. The state may jump here, be computed in single precision, or have phases so large "
    "that rounding swamps them (give a frequency as its detuning); rotation gates and "
    "qml.evolve of few levels have exact derivatives"
)

_OUT_OF_RANGE = (ValueError, qml.exceptions.DeviceError)


class Derivative(NamedTuple):
    """The sum of weight·(ρ(x + shift) − ρ(x − shift)) over the `terms`, each (shift, weight).

    Attributes:
        reach: A step over which the state is still smooth.
    """

    blocks: Blocks
    terms: list[tuple[Floats, float]]
    reach: float = np.inf

    @classmethod
    def combined(cls, parts: Sequence["Derivative"], factors: Iterable[float]) -> "Derivative":
        pairs = [(part, f) for part, f in zip(parts, factors, strict=True) if f]
        terms: dict[bytes, tuple[Floats, float]] = {}
        for part, factor in pairs:
            for shift, weight in part.terms:
                before = terms.get(key := shift.tobytes(), (shift, 0.0))[1]
                terms[key] = shift, before + factor * weight
        # A state without noise has only its first block.
        sizes = max((part.blocks for part in parts), key=len)
        blocks = [
            sum((f * p.blocks[b] for p, f in pairs if b < len(p.blocks)), 0 * block)
            for b, block in enumerate(sizes)
        ]
        reach = min((float(part.reach) / abs(float(f)) for part, f in pairs), default=np.inf)
        return cls(blocks, list(terms.values()), reach)


def largest(blocks: Iterable[Floats] | Blocks) -> float:
    return max(float(np.abs(block).max()) for block in blocks)


def distance(first: Derivative, second: Derivative) -> float:
    return largest(Derivative.combined([first, second], [1, -1]).blocks)


def difference(
    family: Family, numbers: Floats, direction: Floats, step: float
) -> tuple[Derivative, Blocks]:
    """The central difference, and the mean of its two states."""
    ahead, behind = (family.state(numbers + s * direction) for s in (step, -step))
    pairs = list(zip(ahead, behind, strict=True))
    slope = Derivative([(a - b) / (2 * step) for a, b in pairs], [(step * direction, 0.5 / step)])
    return slope, [(a + b) / 2 for a, b in pairs]


def derivatives(
    family: Family, numbers: Floats, direction: Floats, state: Blocks
) -> Iterator[tuple[float, Derivative]]:
    """Factors and derivatives that sum to the one along `direction`.

    A step that suits one number may be lost in the last digit of another, so those move apart.
    """
    sizes, speeds = (
        np.maximum.reduceat(np.abs(each), family.starts[:-1]).repeat(np.diff(family.starts))
        for each in (numbers, direction)
    )
    moving = np.flatnonzero(direction)
    scales = np.log2(np.maximum(sizes[moving], 1e-300)) - np.log2(speeds[moving])
    present = np.unique(scales)
    labels = np.searchsorted(present[1:][np.diff(present) > 10], scales, side="right")
    for label in np.unique(labels):
        members, part = moving[labels == label], np.zeros(len(numbers))
        speed = speeds[members].max()
        part[members] = direction[members] / speed
        size = np.max(sizes[members] * (speed / speeds[members]))
        yield speed, _derivative(family, numbers, part, size, state)


def _derivative(
    family: Family, numbers: Floats, direction: Floats, size: float, state: Blocks
) -> Derivative:
    """For a `direction` whose largest entry is 1, in which the numbers are as large as `size`."""
    usual = 1e-4 * max(size, 1)
    step = _step_in_last_digits(family, numbers, direction, size, state)
    if step:
        flat = 0.0
    else:
        step, flat = _longest_step(family, numbers, direction, size, state)
    best, error = _extrapolated(family, numbers, direction, step)
    if best is None:
        raise ValueError(f"the state has no derivative from both sides. Usually {JUMP}")
    # Large phases carry large rounding errors, which only longer steps outweigh.
    for longer in step * 8.0 ** np.arange(1, 4):
        if flat >= usual or error <= 100 * _AIM * largest(best.blocks):
            break
        other, its_error = _extrapolated(family, numbers, direction, longer)
        if other is None or its_error > error or distance(best, other) > 30 * error:
            break
        best, error = other, its_error
    slope = largest(best.blocks)
    if error <= _LEAST_ACCURACY * slope and slope * best.reach > _ROUNDING:
        return best
    if flat >= usual:
        # Nothing moves, but the gradient by other numbers still needs a step.
        shift = min(usual, 1e-4)
        return Derivative([0 * block for block in state], [(shift * direction, 0.5 / shift)])
    if error * best.reach <= 100 * _ROUNDING:
        return best
    raise ValueError(_UNRESOLVED)


def _step_in_last_digits(
    family: Family, numbers: Floats, direction: Floats, size: float, state: Blocks
) -> float | None:
    """A step for a state so fast that even the first step of `_longest_step` may span periods.

    That happens at an optical frequency. The least change of the numbers shows it.
    """
    least = float(np.spacing(size))
    try:
        beside = family.state(numbers + least * direction)
    except _OUT_OF_RANGE:
        return None
    change = largest([a - b for a, b in zip(beside, state, strict=False)])
    if change < 1e-6:
        return None
    if change > 1e-2:
        raise ValueError(_UNRESOLVED)
    return float(least * 2 ** np.floor(np.log2(0.1 / change)))


def _longest_step(
    family: Family, numbers: Floats, direction: Floats, size: float, state: Blocks
) -> tuple[float, float]:
    """The longest step in the linear range, and the longest that leaves the state as it is."""
    # Few digits, so that sums with the step are exact; no round number, which could be a period.
    step = 2531 * 2.0 ** (np.floor(np.log2(size)) - 48 if size > 1e-16 else -100)
    before, shorter, least_change, flat, moved = None, step, np.inf, 0.0, False
    while step < 1e40 * max(size, 1):
        try:
            slope, mean = difference(family, numbers, direction, step)
        except _OUT_OF_RANGE:
            return shorter, flat
        shown = largest(slope.blocks) * step
        if before is not None and shown > _ROUNDING:
            change = distance(slope, before) * step / shown
            if least_change < 1e-3 and change > max(4 * least_change, _LEAST_ACCURACY):
                return shorter, flat
            least_change = min(least_change, change)
        bend = largest([m - rho for m, rho in zip(mean, state, strict=False)])
        if bend > 1e-6 or shown > 1e-3:
            break
        moved = moved or max(shown, bend) > _ROUNDING
        flat = flat if moved else step
        before, shorter, step = slope, step, step * (_GROWTH if moved else _GROWTH**2)
    return step, flat


def _extrapolated(
    family: Family, numbers: Floats, direction: Floats, longest: float
) -> tuple[Derivative | None, float]:
    """The best entry of Richardson's table, and its error."""
    row: list[Derivative] = []
    best, least = None, np.inf
    for step in longest / 2.0 ** np.arange(_HALVINGS):
        if np.array_equal(numbers + step * direction / 2, numbers) and best is not None:
            break
        try:
            above, row = row, [difference(family, numbers, direction, step)[0]]
        except _OUT_OF_RANGE:
            row = []
            continue
        for column, coarse in enumerate(above[: _COLUMNS - 1], start=1):
            factor = 1 / (4**column - 1)
            row.append(Derivative.combined([row[-1], coarse], [1 + factor, -factor]))
        if not above:
            continue
        error = distance(row[-1], above[-1])
        if error < least:
            best, least = row[-1]._replace(reach=step), error
        if error <= _AIM * largest(row[-1].blocks) or error > 4 * least:
            break
    return best, least
