"""What the two routes from a scan to a bound have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Integers
from ..limits import SIGMAS
from .shots import ScanShots, Spacing


class Route(ABC):
    """Scores for the summary of each shot. F_Q is at least `bound` of `offset` plus the sum of the
    groups' mean scores. Each of those is expected to be 0.

    Attributes:
        used: Which groups have scores.
        phase: Where the most information is expected.
        direction: The combination of the summary that follows the phase best there.
        name: For the printed result.
    """

    offset: float
    used: np.ndarray
    phase: float
    direction: Floats
    name: str

    @abstractmethod
    def scores(self, values: Floats, groups: Integers) -> Floats: ...

    @abstractmethod
    def extremes(self, limits: Floats) -> tuple[Floats, Floats]:
        """The least and the largest score of each group, for a summary within `limits`."""

    @abstractmethod
    def damped(self, factor: float) -> "Route":
        """For a summary that tells less of new shots than of those that it was fitted to."""

    def at(self, spacing: Spacing) -> "Route":
        """For shots whose phases lie exactly so, where the fit only knew what to expect."""
        return self

    def bound(self, mean: float) -> float:
        """Rises with the mean, and is below 0 where that proves nothing."""
        return mean

    def slope(self, mean: float, error: float) -> float:
        """Of the `bound`, over one error to either side."""
        error += 1e-9 * abs(mean) + 1e-300
        return (self.bound(mean + error) - self.bound(mean - error)) / (2 * error)

    def trial(self, damping: float, values: Floats, shots: ScanShots, spacing: Spacing) -> "Trial":
        """On shots that it was not fitted to. Each stands for its share of the held-out ones, as
        some groups may have none here."""
        route, share = self.damped(damping), shots.total / spacing.sizes.sum()
        sizes = share * np.maximum(spacing.sizes, 1)
        terms = route.scores(values, shots.groups) / sizes[shots.groups]
        mean, error = route.offset + shots.counts @ terms, np.sqrt(shots.counts @ terms**2)
        promise = self.bound(mean - SIGMAS * np.sqrt(share) * error)
        return Trial(promise, self.slope(mean, error) * terms * np.sqrt(shots.counts), damping)


class Trial(NamedTuple):
    """The limit that a route promises, and the scatter that each row of shots has added to that."""

    promise: float
    terms: Floats
    damping: float

    @classmethod
    def total(cls, trials: Sequence["Trial"]) -> "Trial":
        promises, terms, dampings = zip(*trials, strict=True)
        return cls(sum(promises), np.concatenate(terms), dampings[0])

    @property
    def assured(self) -> float:
        """Less its own undamped error, or one of many noisy routes would win by luck."""
        return float(self.promise - np.linalg.norm(self.terms) / self.damping)

    def beats(self, other: "Trial", rivals: int) -> bool:
        """By more than chance, which favours one of many `rivals` more than one of few."""
        error = np.linalg.norm(self.terms - other.terms)
        return bool(self.assured - other.assured > np.log(rivals) / 4 * error)
