"""The exact derivative of a state by the angle of a gate, from a shift rule.

The state is a sum of a few waves in such an angle, with frequencies that the gate knows. So a
weighted sum of ρ(x + s) − ρ(x − s) over as many shifts s is its derivative, whatever the size of x.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pennylane as qml

from ..._core.checks import Floats
from .differences import Derivative, difference, distance
from .family import MOST_FREQUENCIES, Family, distinct

_AGREEMENT = 1e-7
"""Two rules agree to rounding, unless something else follows the angle, as a noise model may."""


def exact_derivatives(
    family: Family, numbers: Floats, directions: Floats
) -> Iterator[tuple[list[int], Derivative]]:
    """Groups of numbers that always move together, each with its derivative if it has a rule."""
    groups: dict[bytes, list[int]] = defaultdict(list)
    for k in np.flatnonzero(directions.any(axis=1)).tolist():
        own = family.frequencies(k)
        if own is not None:
            groups[b"".join(a.tobytes() for a in (numbers[k], directions[k], own))].append(k)
    for group in groups.values():
        for members, frequencies in _portions(family, group):
            try:
                derivative = _derivative(family, numbers, members, frequencies)
            except qml.exceptions.DeviceError:
                continue
            if derivative is not None:
                yield members, derivative


def _portions(family: Family, group: list[int]) -> Iterator[tuple[list[int], Floats]]:
    """Gates that turn together add their frequencies. Too many are taken a few at a time."""
    own = family.frequencies(group[0])
    assert own is not None
    sums = [own]
    while len(sums) < len(group):
        wider = distinct(np.abs(np.add.outer([0, *sums[-1]], [0, *own, *-own])).ravel())
        if len(wider) > MOST_FREQUENCIES:
            break
        sums.append(wider)
    if len(sums) == len(group) or not family.moves_in_layers:
        for start in range(0, len(group), len(sums)):
            members = group[start : start + len(sums)]
            yield members, sums[len(members) - 1]


def _derivative(
    family: Family, numbers: Floats, members: Sequence[int], frequencies: Floats
) -> Derivative | None:
    """None if a second rule, with one other shift, contradicts the first."""
    angle, moved, top = numbers[members[0]], np.isin(range(len(numbers)), members), frequencies[-1]
    wanted = np.append(np.arange(1, 2 * len(frequencies), 2), 0.618) * np.pi / 2 / top
    shifts = (angle + wanted) - angle  # What is left of them beside a large angle.
    if not shifts.all():
        return None
    terms = [difference(family, numbers, moved.astype(np.float64), shift)[0] for shift in shifts]
    rules = []
    for used in (slice(-1), slice(1, None)):
        gains = np.sin(np.outer(frequencies, shifts[used])) / np.outer(frequencies, shifts[used])
        weights = np.linalg.lstsq(gains, np.ones(len(frequencies)), rcond=1e-12)[0]
        rules.append(Derivative.combined(terms[used], weights))
    if distance(*rules) > _AGREEMENT * top:
        return None
    return rules[0]._replace(reach=1 / top)
