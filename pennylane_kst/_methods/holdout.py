"""The two ways to average a witness over shots that its fit has not seen.

A certificate holds some shots out. An estimate cross-fits two halves, and so averages over all
shots. The two means are not quite independent, which is why no certificate does that.
"""

import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from .._core.checks import Floats
from .._data.readout_errors import Readout
from .calibration import added_variance
from .limits import Limits
from .witness import S

_Fitted = TypeVar("_Fitted")
_Half = TypeVar("_Half", bound="_Sized")


class _Sized(Protocol):
    @property
    def sizes(self) -> Floats: ...


def hold_out(shots: S, share: float, fit: Callable[[S, Floats], _Fitted]) -> tuple[_Fitted, S]:
    """A witness that is fitted to this share of the shots, and the other shots.

    Of those others, `fit` is told only how many there are.
    """
    training, held_out = shots.split(share)
    return fit(training, held_out.sizes), held_out


def cross_fit(halves: Sequence[_Half], fit: Callable[[_Half, Floats], _Fitted]) -> list[_Fitted]:
    """The witness for each of two halves, which is fitted to the other half."""
    first, second = halves
    return [fit(second, first.sizes), fit(first, second.sizes)]


def mean_of_halves(
    limits: Sequence[Limits], flip_gains: Callable[[], Sequence[Floats]], readout: Readout
) -> tuple[float, float]:
    """The value of a cross-fit and its standard error, from the `limits` of its two halves.

    Both halves share the error of a readout calibration. Their `flip_gains` say how large it is.
    """
    first, second = (each.mean for each in limits)
    variance = (first.variance + second.variance) / 4
    if readout.shots:
        variance += added_variance(np.mean(flip_gains(), axis=0), readout)
    return float(first.value + second.value) / 2, math.sqrt(variance)
