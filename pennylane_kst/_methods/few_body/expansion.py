"""The strings that L may use, and the witness 2i[H, L] − L² multiplied out in them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._core.checks import Floats, Integers
from ..._core.limits import require_memory
from ..._core.paulis import word_lengths
from ..._data.design.units import Units
from ..._data.readout_errors import Readout
from ..sets import incidence
from .geometry import geometry
from .moments import Halves, Moments
from .problem import Problem
from .products import Products
from .sums import ShotSums, Terms
from .terms import Strings
from .tuning import FewBodyTuning
from .witness import FewBodyWitness

BOTH = 2
"""In place of the number of a half of the shots."""


class Expansion:
    """With the means of all strings that the bound needs, as the training `shots` measure them.

    Attributes:
        sets: Those that L acts on, with their members by size in `own`.
        near: Which two of them may be correlated.
    """

    def __init__(
        self, units: Units, H: Strings, locality: int, readout: Readout, tuning: FewBodyTuning
    ) -> None:
        self._H, qubits, second = H, units.qubits, units.ranks % 2 == 1
        self.sets, self.near = sets, near = geometry(units, H.sets, locality, tuning)
        self.shots = Halves(
            [ShotSums.of(units.where(~second)), ShotSums.of(units.where(second))], readout
        )
        centring, touched = self.shots.centring, incidence(sets.members, qubits)
        self._overlapping = sparse.csr_array((touched @ touched.T > 0) * 1.0)
        reached = incidence(H.sets.members, qubits) @ touched.T
        self._squares = Products(sets, sets, np.array(sparse.triu(near).nonzero()), centring, True)
        self._slopes = Products(H.sets, sets, np.array(reached.nonzero()), centring, False)
        self.own = [members for _, members in sets.by_size()]
        self._unions = unions = self.own, self._squares.unions, self._slopes.unions
        cells = sum(
            len(m) * (12 * 4 ** m.shape[1] + 6 ** m.shape[1]) for each in unions for m in each
        )
        entries = sum(block.left.size * block.right.shape[1] for block in self._squares.blocks)
        job = f"a witness on {len(sets):,} sets of up to {locality} of {qubits} qubits"
        require_memory(8 * cells + 64 * entries, job, "take a lower locality, or fewer wires")

        # For the sets, the squares and the slopes; then for each half and for both; then by size.
        self._moments = [[*zip(*map(self.shots.moments, each), strict=True)] for each in unions]

    def witness(self, weights: Floats, coefficients: Floats) -> FewBodyWitness:
        """For this combination of the generators, and the L with these coefficients."""
        h, parts = self._H.coefficients @ weights, self.parts(coefficients)
        of_squares, of_slopes = (
            [np.zeros((len(members), 4 ** members.shape[1])) for members in products.unions]
            for products in (self._squares, self._slopes)
        )
        for block in (block for block in self._squares.blocks if block.overlaps):
            left = -(1 + (block.left[:, :1] != block.right[:, :1])) * coefficients[block.left]
            self._squares.add(of_squares, block, left, coefficients[block.right])
        for block in self._slopes.blocks:
            self._slopes.add(of_slopes, block, 4j * h[block.left], coefficients[block.right])

        # Each part is less its expected value, also in the products of those that overlap.
        centres = np.concatenate([part.expected for part in parts])
        around = self._overlapping @ centres
        of_sets = [
            2 * around[sets, None] * part.tensors
            for (sets, _), part in zip(self.sets.by_size(), parts, strict=True)
        ]
        terms, doubts = [], np.zeros(8)
        for kinds in zip(
            self._unions, (of_sets, of_squares, of_slopes), self._of(BOTH), strict=True
        ):
            for members, tensors, moments in zip(*kinds, strict=True):
                if (used := tensors.any(axis=1)).any():
                    terms.append(
                        Terms(
                            self.shots.centring,
                            members[used],
                            tensors[used],
                            moments.denoised()[used],
                        )
                    )
                    lengths = word_lengths(members.shape[1])
                    errors = np.sum(tensors**2 * moments.variances, axis=0) * 3.0**lengths
                    doubts += np.bincount(lengths, errors, len(doubts))
        expected = sum(each.expected.sum() for each in terms) - centres @ around
        parts = parts if terms else []
        return FewBodyWitness(
            float(expected), terms, parts, self._overlapping, doubts, self.shots.misfit
        )

    def problem(self, half: int, denoised: bool) -> Problem:
        own, of_squares, of_slopes = (
            [m.denoised() if denoised else m.means for m in each] for each in self._of(half)
        )
        means = np.concatenate(
            [
                tensors[:, _full(size)].ravel()
                for tensors, size in zip(own, self._sizes, strict=True)
            ]
        )
        slopes = np.zeros((len(means), self._H.coefficients.shape[1]))
        for block, values in self._slopes.means(of_slopes):
            np.add.at(slopes, block.right, -2 * values.imag.mT @ self._H.coefficients[block.left])
        entries, places = [], []
        for block, values in self._squares.means(of_squares):
            left, right = np.broadcast_arrays(block.left[:, :, None], block.right[:, None])
            share = np.where(left[:, :1, :1] == right[:, :1, :1], 0.5, 1)
            entries.append((share * (values.real - means[left] * means[right])).ravel())
            places.append([left.ravel(), right.ravel()])
        upper = sparse.csr_array((np.concatenate(entries), np.hstack(places)), (len(means),) * 2)
        upper.eliminate_zeros()
        return Problem(slopes, upper)

    @property
    def _sizes(self) -> list[int]:
        return [members.shape[1] for members in self.own]

    def parts(self, coefficients: Floats) -> list[Terms]:
        parts = []
        for (sets, members), moments in zip(self.sets.by_size(), self._of(BOTH)[0], strict=True):
            tensors = np.zeros_like(moments.means)
            tensors[:, _full(members.shape[1])] = coefficients[self.sets.strings(sets)]
            parts.append(Terms(self.shots.centring, members, tensors, moments.denoised()))
        return parts

    def _of(self, half: int) -> list[Sequence[Moments]]:
        return [each[half] for each in self._moments]


def _full(size: int) -> Integers:
    """The places in a tensor of the strings that act on all of its qubits."""
    return np.flatnonzero(word_lengths(size) == size)
