"""From the shots of one run to the phase behind them, by inverting a calibrated mean score.

    θ̂ = m⁻¹(mean score),    Var θ̂ = (scatter / shots + Var m(θ̂)) / m′(θ̂)²

The score is the one that a certificate would use, at its best phase. Its curve m is measured on the
shots that did not fit it. A fitted score has kinks, which bend m between the phases of the scan. So
unless it clearly gains, the score is the plain number, or the number of ones. Further scores check
that the run looks like one at θ̂.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._core.checks import Floats, Integers
from ..._data.dealing import split_counts
from ..._data.formats.counts import changes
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

_SEARCHED = 8
"""The working point is sought at so many phases in each length ℓ, or more."""

_CLEAR_SLOPE, _FLAT = 3.0, 0.2
"""The range ends where the slope is within so many errors of 0, or has fallen to this share."""

_GOOD, _LONG, _MARGIN = 0.5, 0.7, 0.02
"""The shares of the best merit and of the longest slope that will do, and that of a table's ends
in which no working point lies."""

_BEYOND, _UNLIKE = 3.0, 5.0
"""In errors: how far the mean score may lie outside the range, and a check from its curve."""

_IMPOSSIBLE = 3.0
"""Noise does not raise a measured Fisher information to so many times the ceiling."""

_WIDE_GAP = 4
"""In units of the usual gap between phases. Within a wider one, the scatter is not known."""

_CHECKS, _FEWEST_PHASES = 4, 4

_OWN_NOISE = 9
"""A run's own variance excuses it up to so many times that of the calibration. Beyond, a wild shot
would excuse itself."""

_APART = 3.0
"""Phases whose plain scores differ by so many standard deviations share hardly any outcomes."""

_BORROWED = 30
"""The scatter of a run counts so many shots of that in the calibration."""

_Score = Callable[[Outcomes], Floats]

_NO_SLOPE = (
    "the outcomes of this scan do not follow the phase clearly enough to calibrate a sensor; take "
    "more shots, or other phases"
)


class Inverted(NamedTuple):
    """`doubt` says why the run seems to be from outside the range, if it does."""

    phase: float
    error: float
    doubt: str


class _CalibratedScore(NamedTuple):
    """A score with its `curve` on a `grid` of phases, and the `place` of its working point."""

    score: _Score
    grid: Floats
    curve: CurvePoints
    place: int

    @classmethod
    def of(cls, score: _Score, shots: ScanShots, imprint: Imprint, near: float | None) -> Self:
        """The working point is sought over the whole scan, and the grid lies around it."""
        response = Response.of(score(shots.outcomes), shots, imprint)
        phase, reach = _working_phase(response, near), _REACH * response.length
        ends = np.clip([phase - reach, phase + reach], *response.phases[[0, -1]])
        grid = np.linspace(ends[0], ends[1], _POINTS)
        return cls(score, grid, response.at(grid), int(np.abs(grid - phase).argmin()))

    @property
    def merit(self) -> float:
        return float(_merits(self.curve)[self.place])

    def beats(self, plain: "_CalibratedScore", scanned: Floats) -> bool:
        """Whether it gains more than three errors √(2/n) of its scatter, for its n shots.

        Where the outcomes of neighbouring phases hardly overlap, its kinks have not been seen.
        """
        gap = np.sum(np.sort(np.abs(scanned - self.grid[self.place]))[:2])
        if gap**2 * plain.merit > _APART**2:
            return False
        errors, scatter = self.curve.errors[self.place], self.curve.scatter[self.place]
        return bool(self.merit > plain.merit * (1 + 3 * errors * np.sqrt(2 / scatter)))


@dataclass(frozen=True, eq=False)
class Inversion:
    """`scores` gives a column for the score, and one for each check. `curves` are theirs.

    Attributes:
        phases: A fine grid over the range, in which the score rises.
        working: The place of the working point in it.
        scanned: The phases of the scan.
    """

    scores: _Score
    phases: Floats
    curves: list[CurvePoints]
    working: int
    scanned: Floats

    @classmethod
    def of(cls, record: ScanRecord, imprint: Imprint, near: float | None = None) -> Self:
        """On the slope of the phase `near`. The rounds of a pilot calibrate too."""
        method = PhaseScan()
        share = method.training_share(method.read(record, imprint))
        counts = split_counts(record.counts, share, record.outcomes, record.counts, record.runs)
        training, others = (_with_counts(record, each) for each in counts)
        if (count := len(np.unique(record.phases[record.runs]))) < _FEWEST_PHASES:
            raise ValueError(
                f"a sensor needs a scan of at least {_FEWEST_PHASES} phases, to see how the fringe "
                f"bends between them, but this one has {count}"
            )
        sizes = [len(np.unique(each.phases[each.runs])) for each in (training, others)]
        if sizes[0] < 2 or sizes[1] < _FEWEST_PHASES:
            raise ValueError(_NO_SLOPE)
        checks, shots = _checks(method, training), ScanShots.of(others).pooled()
        scanned = np.unique(record.phases)
        fitted = _fitted_score(method, training, imprint, (1 - share) / share)
        chosen = _CalibratedScore.of(_plain_score, shots, imprint, near)
        if fitted is not None:
            rival = _CalibratedScore.of(fitted, shots, imprint, near)
            chosen = rival if rival.beats(chosen, scanned) else chosen

        if chosen.merit > _IMPOSSIBLE * imprint.spread**2:
            raise ValueError(
                "the outcomes of this scan follow the phase faster than those of any state can; "
                "check the number of qubits, and that the phases are the θ of exp(−iθH)"
            )
        score, grid, curve, place = chosen
        sign, centre = np.sign(curve.slopes[place]), curve.means[place]
        kept = _rising(sign * curve.slopes, curve.slope_errors, place)

        def scores(outcomes: Outcomes) -> Floats:
            own = score(outcomes)
            return np.column_stack([sign * own, (own - centre) ** 2, checks(outcomes)])

        columns = scores(shots.outcomes).T
        curves = [Response.of(each, shots, imprint).at(grid[kept]) for each in columns]
        return cls(scores, grid[kept], curves, place - kept.start, scanned)

    @property
    def fisher(self) -> float:
        """1 / variance of the phase, for one shot at the working point."""
        return float(_merits(self.curves[0])[self.working])

    def inverted(self, outcomes: Outcomes, counts: Integers) -> Inverted:
        """Shot noise can take a run just outside the range. The curve then goes on straight, and
        that step counts as an error."""
        values, shots = self.scores(outcomes), counts.sum()
        means = counts @ values / shots
        nearest = float(np.interp(means[0], self.curves[0].means, self.phases))
        at = np.array(
            [[np.interp(nearest, self.phases, row) for row in each] for each in self.curves]
        )
        expected, errors, slopes, _, scatter, _ = at.T
        squares = counts @ (values - means) ** 2
        noise = (squares + _BORROWED * scatter) / (shots - 1 + _BORROWED) / shots
        variances = noise + errors**2
        misses = means - expected

        # A check also moves with the error of the phase. Its rare outcomes may not have come up.
        usual = np.sqrt(noise.clip(scatter / shots, _OWN_NOISE * scatter / shots) + errors**2)
        leeway = usual + np.abs(slopes / slopes[0]) * usual[0]
        # Between two scanned phases, the mean of any score can bend by about σ·F·(θ − θ₁)(θ₂ − θ).
        bends = np.sqrt(scatter) * slopes[0] ** 2 / scatter[0]
        bends *= np.prod(np.sort(np.abs(self.scanned - nearest))[:2])
        doubt = ""
        if abs(misses[0]) > _BEYOND * usual[0]:
            doubt = "their mean score lies beyond all that were calibrated there"
        elif (np.abs(misses) > _UNLIKE * leeway + bends).any():
            doubt = "they do not look like the calibration's at any phase in it"
        error = np.hypot(np.sqrt(variances[0]), misses[0]) / slopes[0]
        return Inverted(nearest + misses[0] / slopes[0], error, doubt)


def _with_counts(record: ScanRecord, counts: Integers) -> ScanRecord:
    rows = counts > 0
    return replace(
        record, runs=record.runs[rows], outcomes=record.outcomes[rows], counts=counts[rows]
    )


def _plain_score(outcomes: Outcomes) -> Floats:
    return outcomes if outcomes.ndim == 1 else np.bitwise_count(outcomes).sum(1, np.float64)


def _fitted_score(
    method: PhaseScan, training: ScanRecord, imprint: Imprint, ratio: float
) -> _Score | None:
    """That of a certificate from `ratio` times as many shots as in `training`, if there is one."""
    pilot, main = training.pilot_round(), training.without_pilots()
    if not len(main.counts):
        raise ValueError(_NO_SLOPE)
    shots = ScanShots.of(main).pooled()
    hints = Links.of(ScanShots.of(pilot)) if pilot and pilot.width else None
    witness = method.fit(shots, ratio * shots.sizes, imprint, hints=hints)
    if not isinstance(witness, ScanWitness):
        return None
    summary, route = witness.summary, witness.route.at(Spacing.of(shots))
    return lambda outcomes: summary(outcomes) @ route.direction


def _checks(method: PhaseScan, training: ScanRecord) -> _Score:
    """What best tells all phases of the scan apart, and so also those beyond the range."""
    shots = ScanShots.of(training).pooled()
    summary, _, sets = discriminants(features_of(shots, method.tuning), shots, method.tuning)
    columns = [*sets.values()][-1]
    return summary.part(slice(columns.start, min(columns.stop, columns.start + _CHECKS)))


def _working_phase(response: Response, near: float | None) -> float:
    """On the slope of `near`, or else on the first good and long one from θ = 0 on.

    Its steeper phases are preferred. A dark fringe may be as precise, but the range ends there.
    """
    (low, high), centres = response.phases[[0, -1]], response.centres
    grid = np.linspace(low, high, _POINTS)
    if (count := int(_SEARCHED * (high - low) / response.length)) > _POINTS:
        # Of a fast fringe, only the surroundings of the scanned phases are known.
        steps = np.rint((response.phases - low) / (high - low) * count)[:, None]
        known = np.unique((steps + np.arange(-_SEARCHED, _SEARCHED + 1)).clip(0, count))
        grid = low + (high - low) * known / count
    curve, margin = response.at(grid), _MARGIN * min(high - low, 2 * _REACH * response.length)
    merits = _merits(curve) * np.sqrt(np.abs(curve.slopes))
    merits *= (low + margin <= grid) & (grid <= high - margin)
    is_scanned = np.ones(len(grid), bool)
    if len(centres) > 2:
        gaps = np.r_[np.inf, np.diff(centres), np.inf]
        is_scanned = gaps[np.searchsorted(centres, grid)] <= _WIDE_GAP * np.median(gaps[1:-1])
    merits *= is_scanned
    slopes = np.cumsum(changes(curve.slopes > 0))
    if near is None:
        lengths = np.bincount(slopes, is_scanned)[slopes] * (merits >= _GOOD * merits.max())
        good = grid[lengths >= _LONG * lengths.max()]
        near = good[min(np.searchsorted(good, 0), len(good) - 1)]
    is_candidate = slopes == slopes[np.abs(grid - near).argmin()]
    return float(grid[is_candidate][merits[is_candidate].argmax()])


def _merits(curve: CurvePoints) -> Floats:
    """The information m′² / scatter of one shot, with both taken at their worst."""
    least: Floats = (np.abs(curve.slopes) - curve.slope_errors).clip(0)
    return least**2 / curve.most_scatter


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
