"""The witness of a phase scan: a summary of each shot, and a route from that to a bound."""

from dataclasses import dataclass

import numpy as np

from ..._core.checks import Floats
from ..limits import UNSEEN, Limits
from ..witness import Witness
from .route import Route
from .shots import ScanShots, Spacing
from .summaries import Summary


@dataclass(frozen=True, eq=False)
class ScanWitness(Witness[ScanShots]):
    """For pairs of phases, the offset plus the mean score is a distance between their outcomes.
    The `limits` turn that into a bound on F_Q."""

    offset: float
    summary: Summary
    route: Route

    def scores(self, shots: ScanShots) -> Floats:
        scores, rows = np.zeros(len(shots.counts)), self.route.used[shots.groups]
        scores[rows] = self.route.scores(self.summary(shots.outcomes[rows]), shots.groups[rows])
        return scores

    def limits(self, shots: ScanShots) -> Limits:
        route = self.route.at(Spacing.of(shots))
        rows = route.used[shots.groups]
        least, largest = route.extremes(self.summary.limits)
        return Limits(
            self.scores(shots)[rows],
            shots.counts[rows],
            groups=np.cumsum(route.used)[shots.groups[rows]] - 1,
            group_count=int(route.used.sum()),
            extremes=lambda: (least[route.used], largest[route.used]),
            shots=int(shots.counts[rows].sum()),
            offset=route.offset,
            unseen=UNSEEN,
            bound=route.bound,
        )

    def flip_gains(self, shots: ScanShots) -> list[Floats]:
        """There are none, as the bound holds for any measurement and corrects no readout."""
        return []


class NoSignal(Witness[ScanShots]):
    """The witness that scores every shot with 0, if the training shots tell no two phases apart."""

    offset = 0.0

    def scores(self, shots: ScanShots) -> Floats:
        return np.zeros(len(shots.counts))

    def limits(self, shots: ScanShots) -> Limits:
        zero = np.zeros(1)
        return Limits(zero, np.array([2]), np.zeros(1, np.int64), 1, lambda: (zero, zero), shots=0)

    def flip_gains(self, shots: ScanShots) -> list[Floats]:
        return []
