"""The witness 2i[H, L] − (L − ⟨L⟩)², and its estimate from each shot.

L is a sum of parts, one on each set. The estimates of two parts multiply to an estimate of their
product if their sets are disjoint. The products of those that overlap are worked out beforehand.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from ..._core.checks import Floats
from ..limits import Limits
from ..random_shots import RandomShots
from ..witness import Witness
from .sums import ShotSums, Terms, outer


@dataclass(frozen=True, eq=False)
class FewBodyWitness(Witness[RandomShots]):
    """A score is that of the `terms`, less the products of `parts` that are not `overlapping`.

    Attributes:
        doubts: For the strings of each length, what the fit's errors add to the variance of a unit.
        misfit: What shows that the training shots fit no state, if anything does.
    """

    offset: float
    terms: list[Terms]
    parts: list[Terms]
    overlapping: sparse.csr_array
    doubts: Floats
    misfit: str

    def scores(self, shots: RandomShots) -> Floats:
        return self.scores_of(ShotSums.of(shots.units))

    def limits(self, shots: RandomShots) -> Limits:
        extremes = partial(self.extremes, are_pauli=shots.record.axes is None)
        unseen = 0.0 if shots.is_grid else self.unseen_variance(shots.record.units)
        return shots.limits(self.scores(shots), self.offset, extremes, unseen)

    def flip_gains(self, shots: RandomShots) -> list[Floats]:
        return [self.summed_flip_gains(ShotSums.of(shots.units)) / shots.record.units]

    def scores_of(self, sums: ShotSums) -> Floats:
        """The `scores`, from sums that several witnesses can share."""
        if not self.parts:
            return np.zeros(len(sums.units.codes))
        return sums.values(self.terms) - sums.products(self.parts, self.overlapping)

    def summed_flip_gains(self, sums: ShotSums) -> Floats:
        """The `flip_gains` of each unit, added up."""
        if not self.parts:
            return np.zeros((sums.units.qubits, 2))
        return sums.flip_gains(self.terms) - sums.flip_gains(self.parts, self.overlapping)

    def unseen_variance(self, units: float) -> float:
        """Of the mean over so many units, from strings that none of them may have measured."""
        return float(self.doubts @ np.exp(-units / 3.0 ** np.arange(len(self.doubts))) / units)

    def extremes(self, are_pauli: bool) -> tuple[float, float]:
        """Limits on zero and on every score."""
        if not self.parts:
            return 0.0, 0.0
        (low, high), (least, most) = (
            np.hstack([_ranges(each, are_pauli) for each in terms])
            for terms in (self.terms, self.parts)
        )
        sizes = np.maximum(-least, most)
        left_out = sizes @ (self.overlapping @ sizes)
        return float(low.sum() - sizes.sum() ** 2 + left_out), float(high.sum() + left_out)


def _ranges(terms: Terms, are_pauli: bool) -> Floats:
    """The least and the largest value of each, and of zero."""
    if are_pauli:
        return np.array([terms.tables.min(axis=1, initial=0), terms.tables.max(axis=1, initial=0)])
    centring = terms.centring
    reach = 3 * (np.abs(centring.signs).max(axis=1) + np.linalg.norm(centring.means, axis=1))
    ones = np.ones(len(reach))
    estimates, matches = (
        outer(np.column_stack([ones, x, x, x]), terms.members) for x in (reach, 3 * ones)
    )
    radii = np.vecdot(np.abs(terms.tensors), estimates + matches * np.abs(terms.moments))
    return np.array([-radii, radii])
