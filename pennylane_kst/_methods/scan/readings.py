"""From the shots of one run to the phase behind them, by inverting a calibrated mean score.

    θ̂ = m⁻¹(mean score),    Var θ̂ = (scatter / shots + Var m(θ̂)) / m′(θ̂)²

The score is the one that a certificate would use, at its best phase. Its curve m is measured on the
shots that did not fit it. Further scores check that the run looks like one at θ̂.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._core.checks import Floats, Integers
from ..._data.dealing import split_counts
from ..._data.scans.record import Outcomes, ScanRecord
from .features import features_of
from .imprint import Imprint
from .links import Links
from .method import PhaseScan
from .response import CurvePoints, Response
from .shots import ScanShots, Spacing
from .summaries import discriminants
from .witness import ScanWitness

_POINTS, _REACH = 1201, 6
"""The curves are tabulated at so many phases, within so many lengths ℓ of the working point."""

_CLEAR_SLOPE, _FLAT = 3.0, 0.2
"""The range ends where the slope is within so many errors of 0, or has fallen to this share."""

_GOOD, _MARGIN = 0.7, 0.02
"""A working point has this share of the most information, and is so far from the table's ends."""

_BEYOND, _UNLIKE = 3.0, 5.0
"""In errors: how far the mean score may lie outside the range, and a check from its curve."""

_CHECKS = 4

_BORROWED = 30
"""The scatter of a run counts so many shots of that in the calibration."""

_NO_SLOPE = (
    "the outcomes of this scan do not follow the phase clearly enough to calibrate a sensor; take "
    "more shots, or other phases"
)


class Inverted(NamedTuple):
    """`doubt` says why the run seems to be from outside the range, if it does."""

    phase: float
    error: float
    doubt: str


@dataclass(frozen=True, eq=False)
class Inversion:
    """`scores` gives a column for the score, and one for each check. `curves` are theirs.

    Attributes:
        phases: A fine grid over the range, in which the score rises.
        working: The place of the working point in it.
    """

    scores: Callable[[Outcomes], Floats]
    phases: Floats
    curves: list[CurvePoints]
    working: int

    @classmethod
    def of(cls, record: ScanRecord, imprint: Imprint) -> Self:
        """The rounds of a pilot calibrate too, and so widen the range."""
        method = PhaseScan()
        share = method.training_share(method.read(record, imprint))
        counts = split_counts(record.counts, share, record.outcomes, record.counts, record.runs)
        training, others = (_with_counts(record, each) for each in counts)
        if min(len(np.unique(each.phases[each.runs])) for each in (training, others)) < 2:
            raise ValueError(_NO_SLOPE)
        score, working = _score(method, training, imprint, (1 - share) / share)
        checks, shots = _checks(method, training), ScanShots.of(others).pooled()

        response = Response.of(score(shots.outcomes), shots, imprint)
        reach = _REACH * response.length
        low, high = np.clip([working - reach, working + reach], *response.phases[[0, -1]])
        grid = np.linspace(low, high, _POINTS)
        curve = response.at(grid)
        place = _working_place(curve, np.abs(grid - working))
        sign, centre = np.sign(curve.slopes[place]), curve.means[place]
        kept = _rising(sign * curve.slopes, curve.slope_errors, place)

        def scores(outcomes: Outcomes) -> Floats:
            own = score(outcomes)
            return np.column_stack([sign * own, (own - centre) ** 2, checks(outcomes)])

        columns = scores(shots.outcomes).T
        curves = [Response.of(each, shots, imprint).at(grid[kept]) for each in columns]
        return cls(scores, grid[kept], curves, place - kept.start)

    @property
    def fisher(self) -> float:
        """1 / variance of the phase, for one shot at the working point."""
        curve = self.curves[0]
        return float(curve.slopes[self.working] ** 2 / curve.scatter[self.working])

    def inverted(self, outcomes: Outcomes, counts: Integers) -> Inverted:
        """Just outside the range, where shot noise can take a run, the curve goes on straight."""
        values, shots = self.scores(outcomes), counts.sum()
        means = counts @ values / shots
        nearest = float(np.interp(means[0], self.curves[0].means, self.phases))
        at = np.array(
            [[np.interp(nearest, self.phases, row) for row in each] for each in self.curves]
        )
        expected, errors, slopes, _, scatter = at.T
        squares = counts @ (values - means) ** 2
        noise = (squares + _BORROWED * scatter) / (shots - 1 + _BORROWED) / shots
        variances = noise + errors**2
        misses = means - expected

        # A check also moves with the error of the phase. Its rare outcomes may not have come up.
        leeway = np.sqrt(np.maximum(noise, scatter / shots) + errors**2)
        leeway += np.abs(slopes / slopes[0]) * np.sqrt(variances[0])
        doubt = ""
        if misses[0] ** 2 > _BEYOND**2 * variances[0]:
            doubt = "their mean score lies beyond all that were calibrated there"
        elif (np.abs(misses) > _UNLIKE * leeway).any():
            doubt = "they do not look like the calibration's at any phase in it"
        return Inverted(nearest + misses[0] / slopes[0], np.sqrt(variances[0]) / slopes[0], doubt)


def _with_counts(record: ScanRecord, counts: Integers) -> ScanRecord:
    rows = counts > 0
    return replace(
        record, runs=record.runs[rows], outcomes=record.outcomes[rows], counts=counts[rows]
    )


def _score(
    method: PhaseScan, training: ScanRecord, imprint: Imprint, ratio: float
) -> tuple[Callable[[Outcomes], Floats], float]:
    """The score and the working point, for `ratio` times as many shots as in `training`."""
    pilot, main = training.pilot_round(), training.without_pilots()
    if not len(main.counts):
        raise ValueError(_NO_SLOPE)
    shots = ScanShots.of(main).pooled()
    hints = Links.of(ScanShots.of(pilot)) if pilot and pilot.width else None
    witness = method.fit(shots, ratio * shots.sizes, imprint, hints=hints)
    if not isinstance(witness, ScanWitness):
        raise ValueError(_NO_SLOPE)
    summary, route = witness.summary, witness.route.at(Spacing.of(shots))
    return lambda outcomes: summary(outcomes) @ route.direction, route.phase


def _checks(method: PhaseScan, training: ScanRecord) -> Callable[[Outcomes], Floats]:
    """What best tells all phases of the scan apart, and so also those beyond the range."""
    shots = ScanShots.of(training).pooled()
    summary, _, sets = discriminants(features_of(shots, method.tuning), shots, method.tuning)
    columns = [*sets.values()][-1]
    return summary.part(slice(columns.start, min(columns.stop, columns.start + _CHECKS)))


def _working_place(curve: CurvePoints, distances: Floats) -> int:
    """The good one that is nearest to the certificate's, which may lie at the end of the scan."""
    merits = (np.abs(curve.slopes) - curve.slope_errors).clip(0) ** 2 / curve.scatter
    margin = round(_MARGIN * len(merits))
    merits[:margin] = merits[-margin:] = 0
    return int(np.where(merits >= _GOOD * merits.max(), distances, np.inf).argmin())


def _rising(slopes: Floats, errors: Floats, place: int) -> slice:
    """The stretch around `place` in which the slope is clearly above 0."""
    is_flat = ~(slopes > np.maximum(_CLEAR_SLOPE * errors, _FLAT * slopes[place]))
    flat = np.flatnonzero(is_flat)
    start, stop = (
        flat[flat <= place].max(initial=-1) + 1,
        flat[flat >= place].min(initial=len(slopes)),
    )
    if stop - start < 2:
        raise ValueError(_NO_SLOPE)
    return slice(start, stop)
