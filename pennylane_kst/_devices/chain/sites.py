"""One step of a sweep: the bound as a function of one tensor of L.

At each cut L is a sum over a *basis* of operators on the qubits that the sweep has passed. The
basis begins with the identity, and is orthonormal in the state's own metric Re⟨AB⟩. That keeps each
step well posed at any width.
"""

from collections.abc import Callable
from itertools import accumulate, repeat
from typing import NamedTuple

import numpy as np

from ..._core.checks import Complexes, Floats
from .chains import Chain, columns, flipped
from .traces import END, opened, with_first, with_second

_STEPS = 8
"""Of conjugate gradients for one tensor. The next sweep goes on from there."""


class Edges(NamedTuple):
    """Those of tr(ρLL) and of tr(ρHL)."""

    square: Complexes = END
    pull: Complexes = END


class Qubit(NamedTuple):
    """Its tensors of ρ and of H.

    Attributes:
        so_far: The trace of ρ up to and with it.
        rest: That over all later qubits.
        pending: Weighs the words of H that are not finished here by what remains of them.
        ends: The indices of H's bond that mean no word so far, and a finished one.
    """

    state: Floats
    H: Floats
    so_far: Floats
    rest: Floats
    pending: Floats
    ends: list[int]


def both_ways(state: Chain, H: Chain) -> tuple[list[Qubit], list[Qubit]]:
    """The qubits from the first on, and from the last."""
    return _qubits(state, H, [0, -1]), _qubits(flipped(state), flipped(H), [-1, 0])


def _qubits(state: Chain, H: Chain, ends: list[int]) -> list[Qubit]:
    so_far = accumulate(state, lambda trace, tensor: trace @ tensor[0], initial=np.ones(1))
    rests = accumulate(state[:0:-1], lambda trace, tensor: tensor[0] @ trace, initial=np.ones(1))
    pending = [root[1:-1] for root in accumulate(H[:0:-1], _remainder, initial=np.ones((1, 1)))]
    return [*map(Qubit, state, H, [*so_far][1:], [*rests][::-1], pending[::-1], repeat(ends))]


def _remainder(root: Floats, tensor: Floats) -> Floats:
    """A root of the Gram matrix of the operators that follow each index of a bond of H."""
    return np.asarray(np.linalg.qr(np.hstack([*tensor @ root]).T, "r")).T


class Site:
    """A qubit, with all that lies behind it.

    Its *candidates* are the products of its Pauli matrices with the basis behind. Every matrix that
    goes in or out has a row for each of their orthonormal combinations.

    The `ridge` is a price on the size of every coefficient, and stays in the edges from qubit to
    qubit. So an operator that the state annihilates is scaled up once, and not until its rounding
    errors take over.
    """

    def __init__(self, behind: Edges, qubit: Qubit, ridge: float) -> None:
        self._qubit, self._square = qubit, opened(behind.square, qubit.state)
        self._pull = with_first(opened(behind.pull, qubit.state), columns(qubit.H))
        others = np.arange(1, len(self._square))
        self._square[others, others] += ridge * qubit.so_far
        self._root = np.linalg.cholesky((self._square @ qubit.rest).real).T
        self._white = np.linalg.inv(self._root)

    def weights(self, tensor: Floats) -> Floats:
        """A tensor of L in the orthonormal candidates."""
        return self._root @ columns(tensor)

    def tensor(self, weights: Floats) -> Floats:
        return (self._white @ weights).reshape(4, -1, weights.shape[1])

    def closed(self, tensor: Floats) -> Edges:
        basis = columns(tensor)
        square = with_second(with_first(self._square, basis), basis)
        return Edges(square, with_second(self._pull, basis))

    def bound(self, ahead: Edges) -> "Quadratic":
        """As a function of the weights."""
        left = self._square.view(np.float64).reshape(len(self._square), -1)
        # An edge is Hermitian in its first two axes, so `gram` is the real part of the product.
        right = ahead.square.view(np.float64).mT.reshape(len(ahead.square), -1)

        def gram(x: Floats) -> Floats:
            return self._white.T @ (left @ (self._white @ x @ right).reshape(-1, len(right)))

        return Quadratic(gram, self._slope(ahead.pull))

    def shortfall(self, tensor: Floats, ahead: Edges) -> Floats:
        """The gradient of the bound by the products of the candidates with other operators B.

        `ahead` has the edges of tr(ρLB) and of tr(ρHB).
        """
        return (
            self._slope(ahead.pull) - self._white.T @ _across(self._with(tensor), ahead.square).real
        )

    def edges_with(self, tensor: Floats) -> Edges:
        """Those of tr(ρLB) and of tr(ρHB), for the candidates B."""
        return Edges(*(with_second(edge, self._white) for edge in (self._with(tensor), self._pull)))

    def signals(self) -> Floats:
        """How each candidate responds to H, and to the rest of the state."""
        idle, finished = self._pull[self._qubit.ends]
        words = np.tensordot(self._qubit.pending, self._pull[1:-1], (0, 0))
        parts = np.concatenate([[idle.real, finished.imag], words.real, words.imag])
        return np.asarray(self._white.T @ np.hstack([*parts]))

    def _slope(self, pull: Complexes) -> Floats:
        """⟨i[H, AB]⟩ for each candidate A, and each B behind this edge of tr(ρHB)."""
        return np.asarray(-2 * self._white.T @ _across(self._pull, pull).imag)

    def _with(self, tensor: Floats) -> Complexes:
        return with_first(self._square, columns(tensor))


def _across(left: Complexes, right: Complexes) -> Complexes:
    return np.tensordot(left, right, ((0, 2), (0, 2)))


class Quadratic(NamedTuple):
    """The function 2 x·pull − x·gram(x)."""

    gram: Callable[[Floats], Floats]
    pull: Floats

    def value(self, x: Floats) -> float:
        return float(np.vdot(x, 2 * self.pull - self.gram(x)))

    def raised(self, x: Floats) -> tuple[Floats, float]:
        """A better x, and its value."""
        direction = residual = self.pull - self.gram(x)
        norm = np.vdot(residual, residual)
        for _ in range(_STEPS):
            image = self.gram(direction)
            if not min(curvature := np.vdot(direction, image), norm) > 0:
                break
            x, residual = x + norm / curvature * direction, residual - norm / curvature * image
            before, norm = norm, np.vdot(residual, residual)
            direction = residual + norm / before * direction
        return x, float(np.vdot(x, self.pull + residual))
