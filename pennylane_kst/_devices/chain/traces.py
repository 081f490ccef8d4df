"""The traces tr(ρXY) of three chains.

An *edge* is the part [x, y, e] of a trace that lies on one side of a cut, with the bonds of X, Y
and ρ left open.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..._core.checks import Complexes, Floats
from .chains import Chain, columns

END: Complexes = np.ones((1, 1, 1), np.complex128)
"""The edge beyond the last qubit."""

_PHASES = np.array([[1, 1, 1, 1], [1, 1, 1j, -1j], [1, -1j, 1, 1j], [1, 1j, -1j, 1]])
"""P_s P_t is this times the Pauli matrix s xor t."""


def opened(edge: Complexes, state: Floats) -> Complexes:
    """The edge with one more tensor of ρ, and open for those of X and Y: [(s, x), (t, y), e]."""
    x, y, _ = edge.shape
    means = (edge.reshape(x * y, -1) @ state).reshape(4, x, y, -1)
    wider = np.empty((4, x, 4, y, state.shape[2]), np.complex128)
    for s, t in product(range(4), repeat=2):
        np.multiply(means[s ^ t], _PHASES[s, t], out=wider[s, :, t])
    return wider.reshape(4 * x, 4 * y, -1)


def with_first(edge: Complexes, matrix: Floats) -> Complexes:
    """Contracts the first axis with the rows of a real matrix."""
    flat = matrix.T @ edge.view(np.float64).reshape(len(edge), -1)
    return flat.view(np.complex128).reshape(-1, *edge.shape[1:])


def with_second(edge: Complexes, matrix: Floats) -> Complexes:
    """The same for the second axis."""
    return (matrix.T @ edge.view(np.float64)).view(np.complex128)


class Trace:
    """The real part of factor·tr(ρXY)."""

    def __init__(self, state: Chain, first: Chain, second: Chain, factor: complex = 1) -> None:
        self._sites = list(zip(state, first, second, strict=True))
        self._edges = [factor * END]
        for site in self._sites:
            self._edges.append(extended(self._edges[-1], *site))
        self.value = float(self._edges[-1].real.item())

    def by_state(self) -> Chain:
        """The gradient by each tensor of ρ."""
        slopes = []
        for left, (rho, X, Y), right in self._from_the_right():
            outer = with_second(with_first(right, columns(X).T), columns(Y).T)
            outer = outer.reshape(4, len(left), 4, -1, rho.shape[2])
            summed = [
                sum(_PHASES[s, s ^ p] * outer[s, :, s ^ p] for s in range(4)) for p in range(4)
            ]
            inner = np.reshape(summed, (4, -1, rho.shape[2]))
            slopes.append((left.reshape(-1, rho.shape[1]).T @ inner).real)
        return slopes[::-1]

    def by_first(self) -> Chain:
        """The gradient by each tensor of X."""
        slopes = []
        for left, (rho, X, Y), right in self._from_the_right():
            half = with_second(opened(left, rho), columns(Y))
            slopes.append(np.tensordot(half, right, ((1, 2), (1, 2))).real.reshape(X.shape))
        return slopes[::-1]

    def _from_the_right(self) -> Iterator[tuple[Complexes, tuple[Floats, ...], Complexes]]:
        """Each site, between its two edges."""
        right = END
        for left, site in zip(self._edges[-2::-1], reversed(self._sites), strict=True):
            yield left, site, right
            right = extended(right, *(tensor.mT for tensor in site))


def extended(edge: Complexes, state: Floats, first: Floats, second: Floats) -> Complexes:
    return with_second(with_first(opened(edge, state), columns(first)), columns(second))
