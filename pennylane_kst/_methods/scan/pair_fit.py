"""Which pairs of phases to compare, by which functions, and with which weights."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Integers
from ..._data.record import starts_of
from ..limits import SIGMAS
from .curves import Curve
from .pairs import Pairs, sides, squared_steps
from .shots import ScanShots, Spacing
from .tuning import TUNING

_STEPS_TRIED = 20

_PRIOR_SHOTS = 10
"""The fit for normal laws counts as so many shots against the fit to the shots themselves."""


class Caution(NamedTuple):
    """A limit allows for so many `unseen` shots with the worst g. No g exceeds `largest`."""

    unseen: float
    largest: float


class _Guess(NamedTuple):
    """For each pair: log g is `slopes`·summary + `intercepts`, which makes the `overlaps`. Their
    distances have the variance `noise`."""

    ends: Integers
    slopes: Floats
    intercepts: Floats
    overlaps: Floats
    noise: Floats

    def part(self, pairs: Integers) -> "_Guess":
        return _Guess(self.ends[:, pairs], *(each[pairs] for each in self[1:]))

    @classmethod
    def joined(cls, guesses: list["_Guess"]) -> "_Guess":
        ends, *others = zip(*guesses, strict=True)
        return cls(np.hstack(ends), *map(np.concatenate, others))


def pairings(spacing: Spacing) -> list[Integers]:
    """(2, pairs) for each of several steps: every group with the one nearest to so far ahead."""
    groups = np.flatnonzero(spacing.sizes)
    phases, found = spacing.phases[groups], {}
    if len(groups) < 2:
        return []
    gaps = np.diff(phases)
    steps = np.geomspace(max(gaps.min(), np.ptp(phases) / 4096), np.ptp(phases), _STEPS_TRIED)
    for step in (0, *steps):
        nearest = np.searchsorted(phases[:-1] + gaps / 2, phases[:-1] + step)
        second, first = np.unique(np.maximum(nearest, np.arange(1, len(groups))), return_index=True)
        ends = groups[np.array([first, second])]
        found[ends.tobytes()] = ends
    return [*found.values()]


def best_pairs(
    curve: Curve,
    values: Floats,
    shots: ScanShots,
    spacing: Spacing,
    steps: list[Integers],
    caution: Caution,
    newton_steps: int,
) -> tuple[float, Pairs | None]:
    """The highest limit that a step promises, and its pairs. `curve` is that of the `values`."""
    is_known = curve.error_products.diagonal() > 0
    known = [ends[:, is_known[ends].all(axis=0)] for ends in steps]
    counts = np.array([ends.shape[1] for ends in known if ends.size])
    if not counts.size:
        return -np.inf, None
    guess = _normal(curve, np.hstack(known))
    promises, shares = _weighed(guess, counts, curve, spacing)
    if newton_steps and not curve.is_smoothed:
        near = np.flatnonzero(promises >= promises.max() - abs(promises.max()) / 2)
        guesses = (guess.part(_pairs_of(step, counts)) for step in near.tolist())
        guess = _Guess.joined([_refined(each, values, shots, newton_steps) for each in guesses])
        counts = counts[near]
        promises, shares = _weighed(guess, counts, curve, spacing)
    own = _pairs_of(int(promises.argmax()), counts)
    kept = own[shares[own] > 1e-3 * shares[own].max()]
    ends, slopes, intercepts, overlaps, _ = guess.part(kept)
    shares = shares[kept] / shares[kept].sum()
    # Where g is held to e^cap, that costs as much as the unseen shots that could reach it.
    signal = 2 * (1 - shares @ overlaps) / np.max(shares / spacing.sizes[ends])
    cap = np.log(np.clip(np.sqrt(signal / caution.unseen), 2, caution.largest))
    seen = np.abs(_exponents(ends, slopes, intercepts, values, shots)[-1]).max(initial=0)
    pairs = Pairs(ends, shares, slopes, intercepts, overlaps, spacing, min(cap, seen or cap))
    return float(promises.max()), pairs


def _pairs_of(step: int, counts: Integers) -> Integers:
    """Their places among those of all steps, which have so many `counts` each."""
    starts = starts_of(counts)
    return np.arange(starts[step], starts[step + 1])


def _exponents(
    ends: Integers, slopes: Floats, intercepts: Floats, values: Floats, shots: ScanShots
) -> tuple[Integers, Integers, Integers, Floats]:
    """For each row of shots and each pair that it serves: the sign, row, pair and log g."""
    parts = [(np.full(len(r), s), r, p) for s, r, p in sides(ends, shots.groups, shots.group_count)]
    signs, rows, pairs = map(np.concatenate, zip(*parts, strict=True))
    return signs, rows, pairs, np.vecdot(values[rows], slopes[pairs]) + intercepts[pairs]


def distances(
    curve: Curve, values: Floats, shots: ScanShots, ends: Integers
) -> tuple[Floats, Floats]:
    """About √F·Δ for each pair, or less where the step is wide; and the errors of that."""
    guess = _normal(curve, ends)
    guess = guess if curve.is_smoothed else _refined(guess, values, shots, TUNING.newton_steps)
    return 2 * np.arccos(guess.overlaps), np.sqrt(guess.noise)


def _normal(curve: Curve, ends: Integers) -> _Guess:
    slopes, squares, noise = curve.separations(*ends)
    intercepts = -np.vecdot(slopes, curve.means[ends].mean(axis=0))
    return _Guess(ends, slopes, intercepts, np.exp(-squares / 8), noise)


def _refined(guess: _Guess, values: Floats, shots: ScanShots, newton_steps: int) -> _Guess:
    """With the scale and the shift of each log g that make the overlap of the shots least.

    Laws with few outcomes, or with a rare one, are far from normal.
    """
    count, sizes = len(guess.noise), shots.sizes
    signs, rows, pairs, x = _exponents(*guess[:3], values, shots)
    weights = shots.counts[rows] / sizes[shots.groups[rows]] / 2

    def sums(terms: Floats) -> Floats:
        return np.bincount(pairs, terms, count).astype(np.float64)

    unit = np.sqrt(sums(weights * x**2)) + 1e-12
    x, powers = x / unit[pairs], np.array([[0, 1], [1, 2]])
    prior = (_PRIOR_SHOTS * guess.noise / 4)[:, None]
    start = np.column_stack([np.zeros(count), unit.clip(0, 1)])
    fit = start.copy()
    for _ in range(newton_steps):
        g = weights * np.exp((signs * (fit[pairs, 0] + fit[pairs, 1] * x)).clip(-30, 30))
        slope = np.column_stack([sums(signs * g), sums(signs * g * x)]) + prior * (fit - start)
        curvature = np.array([sums(g), sums(g * x), sums(g * x**2)]).T[:, powers]
        step = np.linalg.solve(curvature + prior[:, None] * np.eye(2), slope[..., None])[..., 0]
        fit -= step
        if np.abs(step).max() < 1e-3:
            break
    # Chance alone takes noise / 8 off the overlap for each number that is fitted.
    luck = guess.slopes.shape[1] * guess.noise / 8
    distances = (1 - sums(g)).clip(1e-12)
    real = (1 - luck / distances).clip(1e-3)
    scales = real * fit[:, 1] / unit
    intercepts = real * fit[:, 0] + scales * guess.intercepts
    return _Guess(
        guess.ends, scales[:, None] * guess.slopes, intercepts, 1 - real**2 * distances, guess.noise
    )


def _weighed(
    guess: _Guess, counts: Integers, curve: Curve, spacing: Spacing
) -> tuple[Floats, Floats]:
    """The limit that each step's best pairs promise, and each pair's share in their mean overlap.

    The `guess` has the pairs of all steps, so many `counts` of each.
    """
    steps, starts = np.repeat(np.arange(len(counts)), counts), starts_of(counts)[:-1]

    def sums(terms: Floats) -> Floats:
        return np.add.reduceat(terms, starts, axis=-1)

    squares, noise = squared_steps(spacing, guess.ends), guess.noise
    angles = np.arccos(guess.overlaps) + 1e-9
    fisher = 4 * angles**2 / squares
    # An error of the fit counts too, or a pair that is lucky in training would win.
    variances = (fisher / angles) ** 2 * (np.sum(1 / spacing.sizes[guess.ends], axis=0) + noise)
    variances += (4 / squares) ** 2 * noise**2

    # Pairs below a floor are left out. Each step tries 0, and eight quantiles of its own.
    ordered = fisher[np.lexsort((fisher, steps))]
    quantiles = ordered[starts + np.outer(range(8), counts - 1) // 7]
    floors = np.vstack([np.zeros(len(counts)), 0.999 * quantiles])
    weights = (fisher - floors[:, steps]).clip(0) / variances
    weights /= sums(weights)[:, steps]
    sigmas = np.maximum(SIGMAS, np.sqrt(3 * np.log(counts)))
    limits = sums(weights * fisher) - sigmas * np.sqrt(sums(weights**2 * variances))
    best = weights[limits.argmax(axis=0)[steps], np.arange(len(steps))]

    # A phase in the middle of a slope serves two pairs with opposite signs, and its noise cancels.
    covariances = curve.covariances[guess.ends].mean(axis=0)
    widths = np.sqrt(np.einsum("pi,pij,pj->p", guess.slopes, covariances, guess.slopes)) + 1e-300
    pulls = np.zeros((len(counts), *curve.means.shape))
    for sign, groups in zip((1, -1), guess.ends, strict=True):
        pulls[steps, groups] += sign * (best * fisher / angles / widths)[:, None] * guess.slopes
    sizes = np.maximum(spacing.sizes, 1)
    variance = np.einsum("ski,kij,skj->s", pulls / sizes[:, None], curve.covariances, pulls)
    variance += sums((best * fisher) ** 2 * np.sum(1 / sizes[guess.ends], axis=0))
    variance += sums(best**2 * variances) / 4
    return sums(best * fisher) - SIGMAS * np.sqrt(variance), best / squares
