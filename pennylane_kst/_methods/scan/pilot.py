"""The pilot round: where a scan is most sensitive, from a few shots at many phases."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats
from ..._data.scans.record import Outcomes, ScanRecord
from ..limits import SIGMAS
from .curves import Curve, unsmoothed
from .features import features_of
from .imprint import Imprint
from .pair_fit import pairings
from .shots import ScanShots, Spacing
from .summaries import discriminants
from .tuning import TUNING

_MOST_PHASES = 10
_FINEST_RATIO = 1.5
_FITTING_SHARE = 1 / 3

_SIGNIFICANT_ERRORS = 4.0
"""A distance of so many standard errors counts as none, or a lucky small step would win."""

_CURVATURE, _FARTHEST = 0.0534, 1.3
"""See `_best_distance`. Beyond the farthest distance, a fringe may turn back."""

_CLEARLY = 1.2
"""As a ratio of √F, which a pilot round measures to some percent."""

_LEAST_RATIO = 1 / 4
"""Of two phases on one side of 0. Nearer to the dark fringe, few shots would decide the result."""


class Survey(NamedTuple):
    """The best two `phases`, and the `statistic` of a shot that tells them apart, if any does."""

    phases: Floats
    statistic: Callable[[Outcomes], Floats] | None


def ladder(imprint: Imprint, both_signs: bool) -> Floats:
    """In equal ratios, from the fastest fringe that H can drive to past half of the slowest."""
    low, high = 0.5 / imprint.spread, 2.2 / imprint.scale
    most = _MOST_PHASES // 2 if both_signs else _MOST_PHASES + 1
    count = min(1 + math.ceil(math.log(high / low, _FINEST_RATIO)), most)
    phases = np.geomspace(low, high, count)
    if both_signs:
        return np.concatenate([-phases[::-1], phases])
    # The echo of a nearly pure state is best near 0. At 0 itself a compiler would find no phase.
    # A long ladder does without its lowest rungs, whose steps are too small for the pilot's shots.
    return np.concatenate([[low / 10], phases])[-_MOST_PHASES:]


def _best_distance(shots: float) -> float:
    """The d = √F·Δ at which a pair with so many shots at each phase loses the least.

    The limit loses the share a/d to noise, with a = 2·SIGMAS·√(2/shots). The fringe's curvature
    takes about `_CURVATURE`·d². The sum is least at d³ = a / (2·`_CURVATURE`).
    """
    noise = 2 * SIGMAS * math.sqrt(2 / shots)
    return min(math.cbrt(noise / (2 * _CURVATURE)), _FARTHEST)


def survey(
    record: ScanRecord, imprint: Imprint, shots: float, tried: Floats | tuple[()] = ()
) -> Survey:
    """For a main round with so many `shots` at each of the two phases.

    A pair that was picked before and then `tried` stays, unless another is clearly better.
    """
    guess = Survey(np.array([0.5, 1.5]) / math.sqrt(imprint.spread * imprint.scale), None)
    whole = ScanShots.of(record).pooled()
    fitting, choosing = whole.split(_FITTING_SHARE)
    spacing = Spacing.of(choosing)
    if not (fitting.total and (steps := pairings(spacing))):
        return guess
    own = np.flatnonzero(np.isin(spacing.phases, tried) & (spacing.sizes > 0))
    ends = np.unique(np.hstack([*steps, *[own[:, None]] * (len(own) == 2)]), axis=1)
    phases = spacing.phases[ends]
    summary, _, sets = discriminants(features_of(fitting, TUNING), fitting, TUNING)
    values, best = summary(choosing.outcomes), (0.0, guess)
    raw = unsmoothed(spacing.sizes)
    for columns in sets.values():
        slopes, seen, errors = Curve.of(values[:, columns], choosing, raw).distances(ends)
        distances = np.sqrt((seen**2 - (_SIGNIFICANT_ERRORS * errors) ** 2).clip(0))
        distances = np.minimum(distances, imprint.spread * np.ptp(phases, axis=0))
        wanted = np.minimum(distances, _best_distance(shots))
        kept = wanted / (wanted + SIGMAS * math.sqrt(2 / shots))
        promises = kept * distances / np.ptp(phases, axis=0)
        promises *= np.where(np.isin(phases, tried).all(axis=0), _CLEARLY, 1)
        if promises[k := promises.argmax()] > best[0]:
            middle, part = phases[:, k].mean(), summary.part(columns)
            # Rounded, so that the last digits of a machine's arithmetic change no circuit.
            pair = phases[:, k] + (middle - phases[:, k]) * (
                1 - float(f"{wanted[k] / distances[k]:.2g}")
            )
            if pair[0] > 0:
                pair[0] = max(pair[0], _LEAST_RATIO * pair[1])
            best = promises[k], Survey(pair, lambda x, part=part, w=slopes[k]: part(x) @ w)  # type: ignore[misc]
    return best[1]
