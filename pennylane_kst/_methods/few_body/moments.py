"""The means of centred strings, each from the shots that measured it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats, Integers
from ..._data.readout_errors import Readout
from ..calibration import variance_errors
from .sums import Centring, ShotSums, Sums, outer

_CLEAR = 4


class Moments(NamedTuple):
    """Tensors for some sets: the `means` of their strings, and the `variances` of those means."""

    means: Floats
    variances: Floats

    def denoised(self) -> Floats:
        """A mean that hardly stands out from its error is drawn towards 0."""
        return np.asarray(self.means * (1 - 2 * self.variances / (self.means**2 + 1e-300)).clip(0))


class Halves:
    """The training shots, as two independent halves.

    Attributes:
        variances: (N, 4), those of 1 and of each D in a shot that measures it.
        misfit: What shows that they fit no state, if anything does.
    """

    def __init__(self, halves: Sequence[ShotSums], readout: Readout) -> None:
        self.halves, qubits, signs = halves, len(readout.bias), readout.on_shots() / 3
        self.centring = Centring(signs, np.zeros((qubits, 3)))
        estimates, matches = sum(np.array(each) for each in self._sums(np.arange(qubits)[:, None]))  # type: ignore[misc]
        means = estimates[:, 1:] / (matches[:, 1:] + 1)
        self.centring = Centring(signs, means)
        # A few shots may have missed a rare outcome.
        squares = np.mean(signs**2, axis=1, keepdims=True)
        spreads = (squares - means**2).clip(0) + squares * 12 / (matches[:, 1:] + 12)
        self.variances = np.column_stack([np.ones(qubits), spreads])
        errors = 3 * spreads / (matches[:, 1:] + 1)
        if halves[0].units.axes is not None:  # Tilted axes mix the components, setting by setting.
            sizes = np.concatenate([np.bincount(h.units.ranks, h.units.counts) for h in halves])
            errors = 3 * squares * (sizes @ sizes) / sizes.sum() ** 2
        of_readout = variance_errors(readout)[:, None] / 2
        self.misfit = _too_long(means, np.sqrt(errors + of_readout**2)) or _too_long_together(
            (np.abs(means) - _CLEAR * of_readout).clip(0), errors
        )

    def moments(self, members: Integers) -> list[Moments]:
        """From the first half, from the second, and from both."""
        first, second = self._sums(members)
        noise = outer(self.variances * [1, 3, 3, 3], members)
        noise[:, 0] = 0
        # Each string starts as if one shot had measured it, and found 0.
        prior = outer(np.tile([1.0, 3, 3, 3], (len(self.variances), 1)), members) * (noise > 0)
        both = Sums(first.estimates + second.estimates, first.matches + second.matches)
        return [
            Moments(estimates / (matches + prior), noise / (matches + prior))
            for estimates, matches in (first, second, both)
        ]

    def _sums(self, members: Integers) -> list[Sums]:
        return [half.sums(members, self.centring) for half in self.halves]


def _too_long(means: Floats, errors: Floats) -> str:
    """A Bloch vector that is longer than 1 even with each component moved far towards 0."""
    lengths = np.linalg.norm((np.abs(means) - _CLEAR * errors).clip(0), axis=1)
    length = np.linalg.norm(means[qubit := lengths.argmax()])
    return f"qubit {qubit} has a Bloch vector of length {length:.3f}" * bool(lengths.max() > 1)


def _too_long_together(means: Floats, variances: Floats) -> str:
    """Unequal misreading of 0 and 1 can lengthen every Bloch vector by less than its own error."""
    excess = np.sum(means**2 - variances) - len(means)
    error = np.sqrt(np.sum(variances * (4 * means**2 + 2 * variances)))
    length = np.sqrt(max(1 + excess / len(means), 0))
    return f"the Bloch vectors have a mean length of {length:.3f}" * bool(excess > _CLEAR * error)
