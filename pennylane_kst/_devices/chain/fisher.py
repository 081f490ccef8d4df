"""The QFI matrix of a chain: the sum over its groups of wires, each by the route that suits it."""

import contextlib
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..._core.checks import Complexes, Floats, Wires, warn
from ..._core.limits import BOUND_MATRICES, check_qubits, largest_within_memory
from ..._core.terms import pauli_matrix
from ..._core.warm_starts import WarmStarts
from ..._qnode.measurement import Functional
from ..._states.matrix import block_entry
from ..._states.symmetric import block_bound
from .chains import Chain, flipped, identity
from .marginals import MATRIX, Marginal
from .observables import WeightedChain, WireLetters
from .state import State
from .sweeps import best_chain
from .traces import Trace

_ALWAYS_DENSE, _WIDEST_DENSE, _DEEP = 8, 12, 64
"""Groups of up to 8 qubits are diagonalized, and up to 12 where a bond exceeds 64."""

_VARIANCE_ROUNDING = 1e-13

_RIDGES = 1e-6, 1e-5, 1e-4
"""Those of a `Site`. The next is tried where rounding errors grow all the same."""

GroupGradients = Callable[[bool], tuple[Chain, list[Floats]]]
"""The gradients by a group's tensors and, if asked for, by the weights of each generator."""

_CountedTrace = tuple[Trace, int, float]
"""A trace, a generator, and how often the slope by its first factor counts for that generator."""


@dataclass(frozen=True)
class Effort:
    """The device's options for the sweeps, and where they may start."""

    tolerance: float
    max_bond: int
    starts: WarmStarts | None


@dataclass(frozen=True, eq=False)
class ChainGenerator:
    """`words` with `weights` of at most 1, which keeps all sums far from overflow."""

    words: Sequence[WireLetters]
    weights: Floats


class Group:
    """Wires that neither a gate nor a term of H joins to the others."""

    is_exact = True

    def __init__(self, chain: Chain, row: Wires, generators: Sequence[ChainGenerator]) -> None:
        self.chain, self.row, self._generators = chain, row, generators
        self.Hs = [WeightedChain(H.words, H.weights, row) for H in generators]

    def entry(self, a: int, b: int) -> tuple[float, GroupGradients]:
        """For a pure state, 4 Cov(H_a, H_b). For any other that is an upper bound."""
        one = identity(len(self.row))
        first, second = (self._with_H(k, one, 1)[0].value for k in (a, b))
        # These have the slopes of the covariance, but count the product of the means twice.
        means = [self._with_H(a, one, -4 * second), self._with_H(b, one, -4 * first)]
        products = [self._with_H(a, self.Hs[b].chain, 2), self._with_H(b, self.Hs[a].chain, 2)]
        # A product depends on its second factor just as the other does on its first.
        mirrored = [(trace, k, 2.0) for trace, k, _ in products]
        value, slopes = self._sum([*mirrored, *means])
        return value + 4 * first * second, slopes

    def _with_H(self, k: int, other: Chain, factor: complex) -> _CountedTrace:
        return Trace(self.chain, self.Hs[k].chain, other, factor), k, 1.0

    def _sum(self, terms: Sequence[_CountedTrace]) -> tuple[float, GroupGradients]:
        def slopes(with_weights: bool) -> tuple[Chain, list[Floats]]:
            by_states = zip(*(trace.by_state() for trace, _, _ in terms), strict=True)
            by_H = [np.zeros(len(H.words)) for H in self._generators]
            for trace, k, times in terms:
                if with_weights and times:
                    by_H[k] += times * self.Hs[k].pull_back(trace.by_first())
            return [np.sum(each, axis=0) for each in by_states], by_H

        return sum(trace.value for trace, _, _ in terms), slopes


class _Dense(Group):
    """By the eigenvalues of the density matrix."""

    def entry(self, a: int, b: int) -> tuple[float, GroupGradients]:
        check_qubits(len(self.row), BOUND_MATRICES)
        rho = Marginal(self.chain, self.row, self.row, MATRIX)
        places = [a] if a == b else [a, b]
        Hs = [[self._matrix(self._generators[k], self.Hs[k].terms)] for k in places]
        of_blocks: Functional = block_bound if a == b else block_entry
        value, gradients = of_blocks([rho.value], *Hs, order=None)

        def slopes(with_weights: bool) -> tuple[Chain, list[Floats]]:
            [by_rho], *by_matrices = gradients()
            by_H = [np.zeros(len(H.words)) for H in self._generators]
            for k, [by_matrix] in zip(places, by_matrices, strict=True):
                for term in self.Hs[k].terms if with_weights else ():
                    word = pauli_matrix([(self._generators[k].words[term], 1.0)], self.row)
                    by_H[k][term] = (word * by_matrix.T).sum().real
            return rho.by_state(by_rho.T), by_H

        return value, slopes

    def _matrix(self, H: ChainGenerator, terms: list[int]) -> Complexes:
        matrix = pauli_matrix([(H.words[k], H.weights[k]) for k in terms], self.row)
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class _Swept(Group):
    """From below, by a chain L for each generator. At its best L the bound has the QFI's slopes."""

    is_exact = False

    def __init__(
        self, chain: Chain, row: Wires, generators: Sequence[ChainGenerator], effort: Effort
    ) -> None:
        super().__init__(chain, row, generators)
        self._effort, self._L = effort, cache(self._best_L)
        self._ceiling = cache(lambda k: Group.entry(self, k, k)[0] + _VARIANCE_ROUNDING)

    def entry(self, a: int, b: int) -> tuple[float, GroupGradients]:
        """⟨i[H_a, L_b]⟩ + ⟨i[H_b, L_a]⟩ − Re⟨L_a L_b⟩, evaluated afresh."""
        first, second = self._L(a), self._L(b)
        crossed = [(a, first, 4j)] if a == b else [(a, second, 2j), (b, first, 2j)]
        square = Trace(self.chain, first, second, -1), a, 0.0
        value, slopes = self._sum([square, *(self._with_H(*each) for each in crossed)])
        return (max(min(value, self._ceiling(a)), 0.0) if a == b else value), slopes

    def _best_L(self, k: int) -> Chain:
        tolerance, starts = self._effort.tolerance, self._effort.starts or WarmStarts()
        key: Hashable = self.row, tuple(self._generators[k].words)
        # Three sets of edges of 16 bytes an entry, and about ten sites that are open.
        entries = sum(bonds := [tensor.shape[2] for tensor in self.chain]) * 3 + max(bonds) * 160
        most = min(self._effort.max_bond, math.isqrt(largest_within_memory(32 * entries)))
        for ridge in _RIDGES:
            with contextlib.suppress(np.linalg.LinAlgError):
                start = starts.latest.pop(key, None)
                best = best_chain(self.chain, self.Hs[k].chain, start, tolerance, most, ridge)
                if self._is_sound(best.L, k):
                    break
        else:
            raise ArithmeticError(
                f"rounding errors have corrupted the bound on the wires from {self.row[0]!r} to "
                f"{self.row[-1]!r}; this is a bug in pennylane-kst"
            )
        starts.latest[key], starts.tolerance = best.L, tolerance
        if best.is_capped or not best.is_settled:
            limit = f"within a bond of {most}" if best.is_capped else "within the sweep limit"
            cure = "max_bond or its " * (best.is_capped and most == self._effort.max_bond)
            warn(
                f"the value is a lower bound on the QFI, but its optimization did not converge to "
                f"{100 * tolerance:g}% {limit}; raise the device's {cure}tolerance"
            )
        return best.L

    def _is_sound(self, L: Chain, k: int) -> bool:
        """Whether ⟨L²⟩ is the same from both ends of the chain, and the bound at most 4 Var(H)."""
        square = Trace(self.chain, L, L).value
        backwards = Trace(flipped(self.chain), flipped(L), flipped(L)).value
        value = self._with_H(k, L, 4j)[0].value - square
        agree = abs(backwards - square) <= 1e-6 * square + 1e-20
        return agree and value <= self._ceiling(k) * (1 + 1e-6) + 1e-9


def groups_of(state: State, generators: Sequence[ChainGenerator], effort: Effort) -> list[Group]:
    noisy = {wire for gate in state.gates if gate.is_noisy for wire in gate.wires}
    acted_on = {wire for H in generators for word in H.words for wire in word}
    groups: list[Group] = []
    for span in state.groups:
        chain, row = state.chain[span], state.row[span]
        is_deep = max(tensor.shape[2] for tensor in chain) > _DEEP
        if noisy.isdisjoint(row) or acted_on.isdisjoint(row):
            groups.append(Group(chain, row, generators))
        elif len(row) <= (_WIDEST_DENSE if is_deep else _ALWAYS_DENSE):
            groups.append(_Dense(chain, row, generators))
        else:
            groups.append(_Swept(chain, row, generators, effort))
    return groups
