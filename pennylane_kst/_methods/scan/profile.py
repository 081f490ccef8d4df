"""A rough picture of a scan along the phase. It proves nothing."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Integers
from ..._data.scans.record import ScanRecord
from .curves import Curve, smoothers
from .features import features_of
from .pair_fit import distances, pairings
from .shots import ScanShots, Spacing
from .summaries import discriminants
from .tuning import TUNING

_UNSMOOTHED = 100
"""Shots at a typical phase. Smoothing over uneven steps bends the curve."""

_RESOLVED = 4.0
"""Phases are compared over the least step at which the best pair is so many errors apart."""


class Fringe(NamedTuple):
    name: str
    phases: Floats
    means: Floats
    errors: Floats


def fringe(record: ScanRecord) -> Fringe:
    """Of bits, it shows the plain quantity that follows the phase best."""
    shots = ScanShots.of(record).pooled()
    quantities = {"mean outcome": shots.outcomes}
    if shots.width:
        ones = np.bitwise_count(shots.outcomes).sum(axis=1, dtype=np.float64)
        quantities = {
            "mean number of ones": ones,
            "share of shots with all zeros": 1.0 * (ones == 0),
            "parity": 1 - 2 * (ones % 2),
        }
    spacing, found = Spacing.of(shots), []
    for name, values in quantities.items():
        means = shots.sums(values) / spacing.sizes
        variances = shots.sums((values - means[shots.groups]) ** 2) / spacing.sizes
        contrast = means.var() / (variances.mean() + means.var() + 1e-300)
        found.append(
            (contrast, Fringe(name, spacing.phases, means, np.sqrt(variances / spacing.sizes)))
        )
    return max(found, key=lambda each: round(each[0], 9))[1]


def fisher_profile(record: ScanRecord) -> Floats:
    """Four rows: the middles of pairs of phases, the Fisher information between each two, and that
    one error lower and higher."""
    whole = ScanShots.of(record).pooled()
    fitting, others = whole.split(0.3)
    spacing, profiles = Spacing.of(others), [np.zeros((4, 0))]
    if fitting.total and (steps := pairings(spacing)):
        summary, _, sets = discriminants(features_of(fitting, TUNING), fitting, TUNING)
        values = summary(others.outcomes)
        profiles = [
            _profile(values[:, each], others, spacing, steps) for each in sets.values()
        ] or profiles
    return max(profiles, key=lambda rows: rows[2].sum() / (len(rows[2]) or 1))


def _profile(values: Floats, shots: ScanShots, spacing: Spacing, steps: list[Integers]) -> Floats:
    tried = smoothers(spacing.phases, spacing.sizes, TUNING)
    curve = Curve.best(
        values, shots, tried[:1] if np.median(spacing.sizes) >= _UNSMOOTHED else tried
    )
    for ends in steps:
        found, errors = distances(curve, values, shots, ends)
        if (found > _RESOLVED * errors).any():
            break
    rates = (found + np.outer([0, -1, 1], errors)).clip(0) / np.ptp(spacing.phases[ends], axis=0)
    # A step is left out if its noise alone could pass for the peak.
    peak = rates[0, found > _RESOLVED * errors].max(initial=0) or np.inf
    is_telling = _RESOLVED * (rates[2] - rates[0]) <= peak
    return np.vstack([spacing.phases[ends].mean(axis=0), rates**2])[:, is_telling]
