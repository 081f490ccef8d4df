"""Which pairs of phases to compare, by which functions, and with which weights."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Integers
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
    known = (ends[:, np.all(is_known[ends], axis=0)] for ends in steps)
    guesses = [_normal(curve, ends) for ends in known if ends.size]
    if not guesses:
        return -np.inf, None
    weighed = [_weighed(guess, curve, spacing) for guess in guesses]
    if newton_steps and not curve.is_smoothed:
        most = max(promise for promise, _ in weighed)
        near = (g for g, (p, _) in zip(guesses, weighed, strict=True) if p >= most - abs(most) / 2)
        guesses = [_refined(guess, values, shots, newton_steps) for guess in near]
        weighed = [_weighed(guess, curve, spacing) for guess in guesses]
    guess, (promise, shares) = max(zip(guesses, weighed, strict=True), key=lambda each: each[1][0])
    kept = shares > 1e-3 * shares.max()
    ends, shares, overlaps = (
        guess.ends[:, kept],
        shares[kept] / shares[kept].sum(),
        guess.overlaps[kept],
    )
    slopes, intercepts = guess.slopes[kept], guess.intercepts[kept]
    # Where g is held to e^cap, that costs as much as the unseen shots that could reach it.
    signal = 2 * (1 - shares @ overlaps) / np.max(shares / spacing.sizes[ends])
    cap = np.log(np.clip(np.sqrt(signal / caution.unseen), 2, caution.largest))
    seen = np.abs(_exponents(ends, slopes, intercepts, values, shots)[-1]).max(initial=0)
    return promise, Pairs(
        ends, shares, slopes, intercepts, overlaps, spacing, min(cap, seen or cap)
    )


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


def _weighed(guess: _Guess, curve: Curve, spacing: Spacing) -> tuple[float, Floats]:
    """The limit that the best pairs promise together, and the share of each in the mean overlap."""
    steps, noise = squared_steps(spacing, guess.ends), guess.noise
    angles = np.arccos(guess.overlaps) + 1e-9
    fisher = 4 * angles**2 / steps
    # An error of the fit counts too, or a pair that is lucky in training would win.
    variances = (fisher / angles) ** 2 * (np.sum(1 / spacing.sizes[guess.ends], axis=0) + noise)
    variances += (4 / steps) ** 2 * noise**2
    floors = np.r_[0, 0.999 * np.sort(fisher)[np.linspace(0, len(fisher) - 1, 8).astype(int)]]
    weights = (fisher - floors[:, None]).clip(0) / variances
    weights /= weights.sum(axis=1, keepdims=True)
    sigmas = max(SIGMAS, np.sqrt(3 * np.log(len(fisher))))
    best = weights[np.argmax(weights @ fisher - sigmas * np.sqrt(weights**2 @ variances))]

    # A phase in the middle of a slope serves two pairs with opposite signs, and its noise cancels.
    covariances = curve.covariances[guess.ends].mean(axis=0)
    widths = np.sqrt(np.einsum("pi,pij,pj->p", guess.slopes, covariances, guess.slopes)) + 1e-300
    pulls = np.zeros_like(curve.means)
    for sign, groups in zip((1, -1), guess.ends, strict=True):
        pulls[groups] += sign * (best * fisher / angles / widths)[:, None] * guess.slopes
    sizes = np.maximum(spacing.sizes, 1)
    variance = np.einsum("ki,kij,kj->", pulls / sizes[:, None], curve.covariances, pulls)
    variance += (best * fisher) ** 2 @ np.sum(1 / sizes[guess.ends], axis=0)
    variance += best**2 @ variances / 4
    return float(best @ fisher - SIGMAS * np.sqrt(variance)), best / steps
