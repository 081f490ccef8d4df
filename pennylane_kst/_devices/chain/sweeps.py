"""The chain L for which 2⟨i[H, L]⟩ − ⟨L²⟩ is highest, after Chabuda et al., arXiv:1906.02761.

The bound is quadratic in each tensor of L, so a sweep raises it one tensor at a time. Every L gives
a true bound. So the constants here decide only how soon it comes close to the QFI.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.checks import Complexes, Floats
from ..._core.progress import progress_bar
from .chains import Chain, flipped, identity, minimal, principal_directions
from .sites import Edges, Quadratic, Qubit, Site, both_ways
from .traces import END, extended

_MOST_SWEEPS, _USUAL_SWEEPS = 30, 6
"""The progress bar expects the usual number, and grows by a sweep at a time beyond that."""

_RESPONSES, _RESPONSES_PER_WORD, _MOST_RESPONSES = 32, 8, 128
"""How many operators that respond to H are kept at each cut."""

_SEEDS = 10
"""So many operators start each basis."""

_GROWTH, _LEAST_GROWTH = 0.25, 4
"""A sweep widens each basis by this share, and by at least so many operators."""

_DROPPED = 0.2
"""The share of the tolerance that a sweep may lose by dropping operators."""

_FAINT = 0.05
"""What the responses find lacking must promise this share of the tolerance."""

_ROUNDING = 1e-18
"""No direction enters a basis with less than this share of a squared length."""


class BestChain(NamedTuple):
    """The best L of a search.

    Attributes:
        is_settled: Whether the last sweep changed the bound by less than the tolerance.
        is_capped: Whether `max_bond` made it drop operators that L does use.
    """

    L: Chain
    is_settled: bool
    is_capped: bool


def best_chain(
    state: Chain, H: Chain, start: Chain | None, tolerance: float, max_bond: int, ridge: float
) -> BestChain:
    """Sweeps from `start`, or from L = 0, until one changes less than the share `tolerance`."""
    with progress_bar(None, "Sweeping", (2 + _USUAL_SWEEPS) * (len(state) - 1), " sites") as bar:

        def advance() -> None:
            if bar.n == bar.total:
                bar.total = bar.n + len(state) - 1
            bar.update()

        return _settled(_Sweeps(state, H, start, tolerance, max_bond, ridge, advance), tolerance)


def _settled(sweeps: "_Sweeps", tolerance: float) -> BestChain:
    L, value = sweeps.next()
    highest = value
    for _ in range(_MOST_SWEEPS):
        before, (latest, value) = value, sweeps.next()
        if value > highest:
            L, highest = latest, value
        is_settled = abs(value - before) <= tolerance * abs(value) + _ROUNDING**2
        if is_settled or (sweeps.is_capped and value < before):
            return BestChain(L, True, sweeps.is_capped)
    return BestChain(L, False, sweeps.is_capped)


class _Sweeps:
    """Goes back and forth along the chain.

    Each pass improves the tensors, drops the operators that L hardly uses, and adds those that it
    lacks most. It looks for those in two places. The next qubit shows what is lacking nearby. The
    *responses*, operators that respond most to H, show correlations of any length, which no local
    step can find. The first pass only adds.
    """

    def __init__(
        self,
        state: Chain,
        H: Chain,
        start: Chain | None,
        tolerance: float,
        max_bond: int,
        ridge: float,
        advance: Callable[[], None],
    ) -> None:
        self._ways = both_ways(minimal(state), H)
        self._responses = [_responses(qubits, ridge, advance) for qubits in self._ways]
        self._advance = advance
        self._L = start or [0 * tensor for tensor in identity(len(state))]
        self._way, self._ahead = 0, list[Edges]()
        self._tolerance, self._max_bond, self._ridge = tolerance, max_bond, ridge
        self.is_capped = False

    def next(self) -> tuple[Chain, float]:
        """One pass. Gives L and its bound."""
        L, behind, ahead = list(self._L), [Edges()], self._ahead
        onwards, backwards = self._ways[self._way], self._ways[1 - self._way]
        distant, self.is_capped = self._against_responses(), False
        for q in range(len(L) - 1):
            site = Site(behind[-1], onwards[q], self._ridge)
            weights = site.weights(L[q])
            if ahead:
                bound = site.bound(ahead.pop())
                weights, value = bound.raised(weights)
                basis = self._needed(weights, bound, value)
                tensor = site.tensor(weights)
                count = max(_LEAST_GROWTH, int(_GROWTH * basis.shape[1]))
                near = Site(ahead[-1], backwards[-2 - q], self._ridge).edges_with(L[q + 1].mT)
                basis = _widened(basis, site.shortfall(tensor, near), count, _ROUNDING * abs(value))
                faint = _FAINT * self._tolerance * abs(value)
                basis = _widened(basis, site.shortfall(tensor, distant.pop()), count, faint)
            else:
                basis = _widened(np.eye(len(weights), 1), weights, len(weights))
                basis = _widened(basis, site.shortfall(L[q], distant.pop()), _SEEDS)
            L[q], L[q + 1] = site.tensor(basis), basis.T @ weights @ L[q + 1]
            behind.append(site.closed(L[q]))
            self._advance()
        site = Site(behind[-1], onwards[-1], self._ridge)
        weights, value = site.bound(Edges()).raised(site.weights(L[-1]))
        L[-1] = site.tensor(weights)
        self._L, self._ahead, self._way = flipped(L), behind, 1 - self._way
        return L if self._way else self._L, value

    def _against_responses(self) -> list[Edges]:
        """For each cut from the far end on, the edges of tr(ρLB) and tr(ρHB), for responses B."""
        square, edges = END, []
        others = self._ways[1 - self._way], self._L[:0:-1], self._responses[1 - self._way]
        for qubit, tensor, (responses, pull) in zip(*others, strict=False):
            square = extended(square, qubit.state, tensor.mT, responses)
            edges.append(Edges(square, pull))
        return edges

    def _needed(self, weights: Floats, bound: Quadratic, value: float) -> Floats:
        """The basis of a tensor, less what it can lose at its share of the tolerance."""
        allowed = _DROPPED * self._tolerance * abs(value) / len(self._L)
        for caution in (1, 1e-1, 1e-2, 1e-4):
            basis = _widened(np.eye(len(weights), 1), weights, len(weights), caution * allowed)
            if bound.value(basis @ (basis.T @ weights)) >= value - 2 * allowed:
                break
        self.is_capped |= basis.shape[1] > self._max_bond
        return basis[:, : self._max_bond]


def _responses(
    qubits: list[Qubit], ridge: float, advance: Callable[[], None]
) -> list[tuple[Floats, Complexes]]:
    """For each cut the tensor of its responses B, and the edge of tr(ρHB)."""
    edges, per_cut = Edges(), []
    for qubit in qubits[:-1]:
        signals = (site := Site(edges, qubit, ridge)).signals()
        most = min(_RESPONSES + _RESPONSES_PER_WORD * len(qubit.pending), _MOST_RESPONSES)
        edges = site.closed(tensor := site.tensor(_widened(np.eye(len(signals), 1), signals, most)))
        per_cut.append((tensor, edges.pull))
        advance()
    return per_cut


def _widened(basis: Floats, vectors: Floats, most: int, negligible: float = 0.0) -> Floats:
    """Orthonormal columns, and the strongest directions of `vectors` that lie outside them.

    The weakest are left out, as long as their squared lengths add up to no more than `negligible`.
    """
    if not vectors.size:
        return basis
    negligible = max(negligible, _ROUNDING * np.sum(vectors**2))
    directions, lengths = principal_directions(vectors - basis @ (basis.T @ vectors))
    new = directions[:, : min(most, np.sum(np.cumsum(lengths[::-1] ** 2) > negligible))]
    return np.hstack([basis, new - basis @ (basis.T @ new)])
