"""From training shots to the scores that prove the most."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from .curves import Curve, smoothers
from .features import features_of
from .links import Links
from .pair_fit import Caution, best_pairs, pairings
from .route import Route, Trial
from .shots import ScanShots, Spacing
from .summaries import Name, discriminants
from .tuning import ScanTuning
from .turn import Harmonics, best_turn
from .witness import ScanWitness


def fitted(
    training: ScanShots,
    spacing: Spacing,
    harmonics: Harmonics | None,
    hints: Links | None,
    caution: Caution,
    tuning: ScanTuning,
) -> ScanWitness | None:
    """None if the training shots tell no two phases apart.

    Witnesses of growing detail are tried by cross-validation. A more detailed one has to win by
    more than chance. The winner is then fitted to all training shots.
    """
    if not training.total:
        return None
    fit = partial(_Fits, spacing, harmonics, hints, caution, tuning)
    trials: dict[_Choice, list[Trial]] = defaultdict(list)
    folds = tried = 0
    for fitting, choosing in training.folds(tuning.folds):
        if tried < tuning.enough_to_choose and fitting.total and choosing.total:
            folds, tried = folds + 1, tried + choosing.total
            for choice, trial in fit(fitting).trials(choosing):
                trials[choice].append(trial)
    fits, best = fit(training), None
    for choice, own in trials.items():
        if len(own) == folds and choice.summary in fits.sets:
            trial = Trial.total(own)
            if best is None or trial.beats(best[1], len(trials)):
                best = choice, trial
    return fits.witness(best and best[0])


class _Choice(NamedTuple):
    summary: Name
    route: str
    damping: float


class _Fits:
    """Several summaries side by side, of which `sets` has the columns, the simplest first."""

    def __init__(
        self,
        spacing: Spacing,
        harmonics: Harmonics | None,
        hints: Links | None,
        caution: Caution,
        tuning: ScanTuning,
        shots: ScanShots,
    ) -> None:
        self._summary, self._values, self.sets = discriminants(
            features_of(shots, tuning, hints), shots, tuning
        )
        self._shots, self._design, self._harmonics = shots, spacing, harmonics
        self._smoothers, self._pairings = (
            smoothers(spacing.phases, shots.sizes, tuning),
            pairings(spacing),
        )
        self._caution, self._tuning = caution, tuning

    def trials(self, others: ScanShots) -> Iterator[tuple[_Choice, Trial]]:
        """Of every witness, the simplest first."""
        values = self._summary(others.outcomes)
        for name, columns in self.sets.items():
            # The first features are too few to follow the noise, and need no damping.
            is_simplest = name[:2] == next(iter(self.sets))[:2]
            dampings = (1.0,) if is_simplest else self._tuning.dampings
            for (kind, route), factor in product(self._routes(columns).items(), dampings):
                trial = route.trial(factor, values[:, columns], others, self._design)
                yield _Choice(name, kind, factor), trial

    def witness(self, choice: _Choice | None) -> ScanWitness | None:
        """Without a choice, or where these shots do not allow it, the simplest."""
        if not self.sets:
            return None
        name, kind, factor = choice or _Choice(next(iter(self.sets)), "", 1.0)
        if not (routes := self._routes(self.sets[name])):
            return None
        route = routes.get(kind) or next(iter(routes.values()))
        route = route.damped(factor)
        return ScanWitness(route.offset, self._summary.part(self.sets[name]), route)

    def _routes(self, columns: slice) -> dict[str, Route]:
        values, shots, spacing = self._values[:, columns], self._shots, self._design
        raw, curves = Curve.of(values, shots, self._smoothers[0]), {}
        if len(self._smoothers) > 1:
            curves["smooth pairs"] = Curve.best(values, shots, self._smoothers[1:])
        if not curves or np.median(shots.sizes) >= self._tuning.fewest_unsmoothed:
            curves["pairs"] = raw
        found: dict[str, tuple[float, Route | None]] = {}
        if self._harmonics is not None:
            found["turn"] = best_turn(
                raw, shots.sizes, spacing, self._harmonics, self._tuning.turn_floors
            )
        # Few shots try the routes, so pairs must also promise about as much as the turn does.
        least = max(
            (min(0.9 * promise, promise) for promise, _ in found.values()), default=-math.inf
        )
        for kind, curve in curves.items():
            pairs = best_pairs(
                curve,
                values,
                shots,
                spacing,
                self._pairings,
                self._caution,
                self._tuning.newton_steps,
            )
            if pairs[0] >= least:
                found[kind] = pairs
        return {kind: route for kind, (_, route) in found.items() if route is not None}
