"""From training shots to the scores that prove the most."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..limits import UNSEEN, Limits
from .curves import Curve, smoothers
from .features import features_of
from .links import Links
from .pair_fit import Caution, best_pairs, pairings
from .shots import Design, Shots
from .summaries import Name, Summary, discriminants
from .turn import Harmonics, best_turn
from .witness import Route, Trial

_FOLDS = 3
_ENOUGH_TO_CHOOSE = 5000
"""Once so many shots have tried the fits, no further fold does."""

_FEWEST_UNSMOOTHED = 15
"""Training shots at a typical phase."""

_DAMPINGS = 1.0, 0.7, 0.45


@dataclass(frozen=True, eq=False)
class Witness:
    summary: Summary
    route: Route

    def limits(self, held_out: Shots) -> Limits:
        route = self.route
        rows = np.flatnonzero(route.used[held_out.groups])
        groups, counts = held_out.groups[rows], held_out.counts[rows]
        least, largest = route.extremes(self.summary.limits)
        return Limits(
            route.scores(self.summary(held_out.outcomes[rows]), groups),
            counts,
            np.cumsum(route.used)[groups] - 1,
            int(route.used.sum()),
            lambda: (least[route.used], largest[route.used]),
            int(counts.sum()),
            route.offset,
            UNSEEN,
            bound=route.bound,
            route=route.name,
            phase=route.phase,
        )


def fitted(
    training: Shots,
    design: Design,
    harmonics: Harmonics | None,
    hints: Links | None,
    caution: Caution,
) -> Witness | None:
    """None if the training shots tell no two phases apart.

    Witnesses of growing detail are tried by cross-validation. A more detailed one has to win by
    more than chance. The winner is then fitted to all training shots.
    """
    if not training.total:
        return None
    fit = partial(_Fits, design, harmonics, hints, caution)
    trials: dict[_Choice, list[Trial]] = defaultdict(list)
    folds = tried = 0
    for fitting, choosing in training.folds(_FOLDS):
        if tried < _ENOUGH_TO_CHOOSE and fitting.total and choosing.total:
            folds, tried = folds + 1, tried + choosing.total
            for choice, trial in fit(fitting).trials(choosing):
                trials[choice].append(trial)
    fits, best = fit(training), None
    for choice, own in trials.items():
        if len(own) == folds and choice.summary in fits.sets:
            trial = Trial.total(own)
            best = (choice, trial) if best is None or trial.beats(best[1], len(trials)) else best
    return fits.witness(best and best[0])


class _Choice(NamedTuple):
    summary: Name
    route: str
    damping: float


class _Fits:
    """Several summaries side by side, of which `sets` has the columns, the simplest first."""

    def __init__(
        self,
        design: Design,
        harmonics: Harmonics | None,
        hints: Links | None,
        caution: Caution,
        shots: Shots,
    ) -> None:
        self._summary, self._values, self.sets = discriminants(features_of(shots, hints), shots)
        self._shots, self._design, self._harmonics = shots, design, harmonics
        self._smoothers, self._pairings = smoothers(design.phases, shots.sums()), pairings(design)
        self._caution = caution

    def trials(self, others: Shots) -> Iterator[tuple[_Choice, Trial]]:
        """Of every witness, the simplest first."""
        values = self._summary(others.outcomes)
        for name, columns in self.sets.items():
            dampings = _DAMPINGS[:1] if name[:2] == next(iter(self.sets))[:2] else _DAMPINGS
            for (kind, route), factor in product(self._routes(columns).items(), dampings):
                trial = route.trial(factor, values[:, columns], others, self._design)
                yield _Choice(name, kind, factor), trial

    def witness(self, choice: _Choice | None) -> Witness | None:
        """Without a choice, or where these shots do not allow it, the simplest."""
        if not self.sets:
            return None
        name, kind, factor = choice or _Choice(next(iter(self.sets)), "", 1.0)
        if not (routes := self._routes(self.sets[name])):
            return None
        route = routes.get(kind) or next(iter(routes.values()))
        return Witness(self._summary.part(self.sets[name]), route.damped(factor))

    def _routes(self, columns: slice) -> dict[str, Route]:
        values, shots, design = self._values[:, columns], self._shots, self._design
        raw, curves = Curve.of(values, shots, self._smoothers[0]), {}
        if len(self._smoothers) > 1:
            curves["smooth pairs"] = Curve.best(values, shots, self._smoothers[1:])
        if not curves or np.median(shots.sums()) >= _FEWEST_UNSMOOTHED:
            curves["pairs"] = raw
        found: dict[str, tuple[float, Route | None]] = {}
        if self._harmonics is not None:
            found["turn"] = best_turn(raw, shots.sums(), design, self._harmonics)
        # Few shots try the routes, so pairs must also promise about as much as the turn does.
        least = max(
            (min(0.9 * promise, promise) for promise, _ in found.values()), default=-math.inf
        )
        for kind, curve in curves.items():
            pairs = best_pairs(curve, values, shots, design, self._pairings, self._caution)
            found |= {kind: pairs} if pairs[0] >= least else {}
        return {kind: route for kind, (_, route) in found.items() if route is not None}
