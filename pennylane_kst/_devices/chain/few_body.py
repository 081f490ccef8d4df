"""The few-body bound c·Γ⁻¹c on any graph, from light cones.

L is a sum of strings B within connected sets of wires. With c_B = ⟨i[H, B]⟩ and their covariance Γ,
every vector x of coefficients gives the true bound 2 c·x − x·Γ·x. Conjugate gradients raise it. At
the best x, its gradient by the circuit is that with x held fixed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from ..._core.checks import Floats, Wires, warn
from ..._core.limits import require_memory
from ..._core.progress import progress_bar
from .cones import Covariance, StringMeans
from .gates import Gate, for_wires
from .observables import WireLetters

_RIDGE = 1e-9
"""For the local inverses, as some strings of a pure state do not vary. It only steers the fit."""

_MOST_STEPS, _WINDOW = 2000, 10

_SETTLED = 1e-3
"""The search ends when `_WINDOW` steps gain this share of the device's tolerance. The error of the
gradient goes with the root of what is left to gain."""

WireSet = tuple[int, ...]
"""Rising places in the order of the wires."""


def few_body_bound(
    gates: Sequence[Gate],
    wires: Wires,
    order: Wires,
    H: Sequence[tuple[WireLetters, float]],
    locality: int,
    tolerance: float,
) -> tuple[float, Callable[[int], Floats]]:
    """For the measured `wires`. Also gives its gradient by so many numbers of the circuit."""
    gates, terms = (
        for_wires(gates, wires),
        [(word, weight) for word, weight in H if word and weight],
    )
    place = {wire: q for q, wire in enumerate(order)}
    links = [*(gate.wires for gate in gates), *(word for word, _ in terms if len(word) <= locality)]
    sets = connected_sets(wires, links, place, locality)
    families = [dict.fromkeys((order[q] for q in each), "XYZ") for each in sets]
    strings = StringMeans(gates, order, [*families, *(word for word, _ in terms)])
    of_L, of_H = range(len(sets)), range(len(sets), len(sets) + len(terms))

    # ⟨i[A, B]⟩ = −2 Im ⟨AB⟩.
    crossed, unit = strings.overlapping(of_H, of_L), max((abs(w) for _, w in terms), default=1.0)
    weights = np.r_[np.zeros(strings.starts[len(sets)]), [w / unit for _, w in terms], 0]
    slopes = -2 * strings.kernel.multiply(crossed, strings.blocks(crossed, True), weights)
    covariance = Covariance(strings, of_L)
    x = _best(covariance, slopes, _local_inverses(covariance, sets, len(slopes)), tolerance)

    def gradient(numbers: int) -> Floats:
        of_slopes = strings.gradient(
            crossed, x + weights, np.full(len(crossed), -4.0), numbers, True
        )
        return unit**2 * (of_slopes - covariance.gradient(x, numbers))

    return unit**2 * max(float(x @ (2 * slopes - covariance @ x)), 0.0), gradient


def connected_sets(
    wires: Wires, links: Iterable[Iterable[Hashable]], place: dict[Hashable, int], locality: int
) -> list[WireSet]:
    """Those of up to `locality` of the `wires` that the `links` join, and all their parts.

    The smallest come first.
    """
    measured, neighbours = {place[wire] for wire in wires}, defaultdict(set)
    for link in links:
        for a, b in combinations(measured.intersection(map(place.get, link)), 2):
            neighbours[a].add(b)
            neighbours[b].add(a)

    def require_room(sets: int, size: int) -> None:
        job = f"the strings on connected sets of {size} wires"
        require_memory(sets * 9**size, job, "take a lower locality")

    # The wire with the most neighbours is connected to any choice of them.
    most = max(map(len, neighbours.values()), default=0)
    require_room(math.comb(most, locality - 1), locality)
    layers: list[list[WireSet]] = [[(q,) for q in sorted(measured)]]
    for size in range(2, locality + 1):
        require_room(sum(len(neighbours[q]) for each in layers[-1] for q in each), size)
        grown = ({*each, new} for each in layers[-1] for q in each for new in neighbours[q])
        layers.append(sorted({tuple(sorted(each)) for each in grown if len(each) == size}))
    parts = {part for layer in layers for each in layer for part in _parts(each)}
    return sorted(parts, key=lambda each: (len(each), each))


def _parts(whole: WireSet) -> Iterator[WireSet]:
    return (part for count in range(len(whole)) for part in combinations(whole, count + 1))


def _local_inverses(covariance: Covariance, sets: list[WireSet], size: int) -> sparse.csr_array:
    """The sum of Γ⁻¹ within each largest set. Its strings overlap with those of its parts."""
    numbers, covered = {each: k for k, each in enumerate(sets)}, set[int]()
    entries, rows, columns = [], [], []
    for each in reversed(sets):
        if numbers[each] in covered:
            continue
        parts = sorted(numbers[part] for part in _parts(each))
        covered.update(parts)
        matrix, own = covariance.within(parts), covariance.rows(parts)
        entries.append(linalg.inv(matrix + _RIDGE * np.eye(len(own))).ravel())
        rows.append(np.repeat(own, len(own)))
        columns.append(np.tile(own, len(own)))
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), (size, size))


def _best(
    covariance: Covariance, slopes: Floats, inverses: sparse.csr_array, tolerance: float
) -> Floats:
    """By preconditioned conjugate gradients. Each step raises the bound by its `gain`."""
    x: Floats = np.zeros_like(slopes)
    residual, gains = slopes, list[float]()
    direction = inverses @ residual
    square = residual @ direction
    with progress_bar(None, "Fitting L", None, " steps") as bar:
        for _ in range(_MOST_STEPS):
            image = covariance @ direction
            curvature = direction @ image
            if square < 1e-24 or curvature <= 1e-13 * (
                direction @ direction
            ):  # Only rounding is left.
                return x
            x, residual = x + square / curvature * direction, residual - square / curvature * image
            gains.append(square**2 / curvature)
            if sum(gains[-_WINDOW:]) < _SETTLED * tolerance * sum(gains):
                return x
            steered = inverses @ residual
            before, square = square, residual @ steered
            direction = steered + square / before * direction
            bar.update()
    warn(
        f"the value is a lower bound on the QFI, but its optimization had not settled after "
        f"{_MOST_STEPS:,} steps; raise the device's tolerance"
    )
    return x
