"""The pilot round: where a scan is most sensitive, from a few shots at many phases."""

import math
from collections.abc import Callable
from dataclasses import dataclass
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


@dataclass(frozen=True)
class _Tuning:
    """These decide which phases run, and so how tight a bound is, but never whether it holds.

    Attributes:
        most_phases: Those of the ladder. Each is a circuit, and takes shots from the others.
        finest_ratio: Of neighbouring rungs. A finer ladder shows nothing that the shots resolve.
        fitting_share: The share of the shots that fits a statistic. The rest picks the pair.
        significant_errors: A distance of so many standard errors counts as none, or a lucky small
            step would win.
        curvature: A fringe that bends loses this share of the distance d, times d².
        farthest: Beyond this distance a fringe may turn back.
        clearly: The ratio of √F by which a new pair must beat one that was tried. A pilot round
            measures √F to some percent.
        least_ratio: Of two phases on one side of 0. Nearer to the dark fringe, few shots would
            decide the result.
    """

    most_phases: int = 10
    finest_ratio: float = 1.5
    fitting_share: float = 1 / 3
    significant_errors: float = 4.0
    curvature: float = 0.0534
    farthest: float = 1.3
    clearly: float = 1.2
    least_ratio: float = 1 / 4


_PILOT = _Tuning()


class Survey(NamedTuple):
    """The best two `phases`, and the `statistic` of a shot that tells them apart, if any does."""

    phases: Floats
    statistic: Callable[[Outcomes], Floats] | None


def ladder(imprint: Imprint, both_signs: bool) -> Floats:
    """In equal ratios, from the fastest fringe that H can drive to past half of the slowest."""
    low, high = 0.5 / imprint.spread, 2.2 / imprint.scale
    most = _PILOT.most_phases // 2 if both_signs else _PILOT.most_phases + 1
    count = min(1 + math.ceil(math.log(high / low, _PILOT.finest_ratio)), most)
    phases = np.geomspace(low, high, count)
    if both_signs:
        return np.concatenate([-phases[::-1], phases])
    # The echo of a nearly pure state is best near 0. At 0 itself a compiler would find no phase.
    # A long ladder does without its lowest rungs, whose steps are too small for the pilot's shots.
    return np.concatenate([[low / 10], phases])[-_PILOT.most_phases :]


def _best_distance(shots: float) -> float:
    """The d = √F·Δ at which a pair with so many shots at each phase loses the least.

    The limit loses the share a/d to noise, with a = 2·SIGMAS·√(2/shots). The fringe's curvature
    takes about `curvature`·d². The sum is least at d³ = a / (2·`curvature`).
    """
    noise = 2 * SIGMAS * math.sqrt(2 / shots)
    return min(math.cbrt(noise / (2 * _PILOT.curvature)), _PILOT.farthest)


def survey(
    record: ScanRecord, imprint: Imprint, shots: float, tried: Floats | tuple[()] = ()
) -> Survey:
    """For a main round with so many `shots` at each of the two phases.

    A pair that was picked before and then `tried` stays, unless another is clearly better.
    """
    guess = Survey(np.array([0.5, 1.5]) / math.sqrt(imprint.spread * imprint.scale), None)
    whole = ScanShots.of(record).pooled()
    fitting, choosing = whole.split(_PILOT.fitting_share)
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
        distances = np.sqrt((seen**2 - (_PILOT.significant_errors * errors) ** 2).clip(0))
        distances = np.minimum(distances, imprint.spread * np.ptp(phases, axis=0))
        wanted = np.minimum(distances, _best_distance(shots))
        kept = wanted / (wanted + SIGMAS * math.sqrt(2 / shots))
        promises = kept * distances / np.ptp(phases, axis=0)
        promises *= np.where(np.isin(phases, tried).all(axis=0), _PILOT.clearly, 1)
        if promises[k := promises.argmax()] > best[0]:
            middle, part = phases[:, k].mean(), summary.part(columns)
            # Rounded, so that the last digits of a machine's arithmetic change no circuit.
            pair = phases[:, k] + (middle - phases[:, k]) * (
                1 - float(f"{wanted[k] / distances[k]:.2g}")
            )
            if pair[0] > 0:
                pair[0] = max(pair[0], _PILOT.least_ratio * pair[1])
            best = promises[k], Survey(pair, lambda x, part=part, w=slopes[k]: part(x) @ w)  # type: ignore[misc]
    return best[1]
