"""The one idea behind every method.

A witness gives each shot a score. In every state

    offset + the mean score  ≤  F_Q,

whichever shots the witness was fitted to. So a poor fit lowers the bound, and never makes it false.
But the mean must be taken over other shots, which the fit has not seen.
"""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, Self, TypeVar

from .._core.checks import Floats
from .limits import Limits


class Shots(Protocol):
    """Shots as a witness reads them: `RandomShots`, `PooledShots` or `ScanShots`.

    Equal shots may share a row.
    """

    @property
    def sizes(self) -> Floats:
        """How many shots each setting or phase has. That tells nothing of their outcomes."""

    def split(self, share: float) -> tuple[Self, Self]:
        """Two independent parts, with about this share of the shots in the first.

        The split is random, but the same for the same data.
        """


S = TypeVar("S", bound=Shots)


class Witness(ABC, Generic[S]):
    """Scores for shots of the type `S`. It can be kept, and can score any shots of that type."""

    offset: float

    @abstractmethod
    def scores(self, shots: S) -> Floats:
        """The score of each row."""

    @abstractmethod
    def limits(self, shots: S) -> Limits:
        """The offset plus the mean score of these shots, with its confidence limits."""

    @abstractmethod
    def flip_gains(self, shots: S) -> list[Floats]:
        """What the mean score gains if a qubit's 0s, or its 1s, are flipped. See `calibration`.

        The list has an (N, 2) array for the `limits`, and one for each of their rivals.
        """
