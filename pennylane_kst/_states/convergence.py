"""How fast the Krylov bounds approach the QFI, and at which order they reach it."""

import numbers
from typing import overload

import numpy as np

from .._core.checks import Floats
from .._core.generator import GeneratorLike
from .inputs import (
    Orders,
    StateLike,
    as_dense_or_sparse,
    as_orders,
    as_problem,
    as_state,
    is_single_precision,
    shaped_like,
)
from .spectrum import RESOLUTION, Spectrum, centred, deviation

_SINGLE_RESOLUTION = 1e-6


def terminal_order(rho: StateLike, H: GeneratorLike, *, tolerance: float | None = None) -> int:
    """n*, the lowest order at which the Krylov bound equals the quantum Fisher information.

    Args:
        rho: A density matrix or a state vector, as for `qfi`.
        H: The generator, as for `qfi`.
        tolerance: Eigenvalues, or means of two, count as equal when they differ by less than this
            share of the largest eigenvalue, and a matrix element counts as zero when an error of
            that size in `rho` or `H` explains it. The default is 1e-13, or 1e-6 for a `rho` in
            single precision. Raise it for matrices that were rounded.

    Returns:
        n*, which is at most r(r + 1) / 2 for rank r, and 0 if F_Q is 0.

    Examples:
        >>> rho = np.diag([0.6, 0.3, 0.1, 0.0])
        >>> kst.terminal_order(rho, kst.collective_spin(range(2), axis="x"))
        4

    n* = N[S] − N[J] is the number of distinct sums p_i + p_j over the pairs of unequal eigenvalues
    whose eigenvectors H couples. The bounds often come within rounding of F_Q much earlier.
    """
    resolution = _resolution(rho, tolerance)
    state, generator = as_problem(rho, H)
    if state.ndim == 1:
        spread = np.linalg.norm(deviation(state, generator))
        return int(spread > resolution * abs(centred(generator)).max())
    return len(Spectrum(state, generator, resolution).measure.atoms)


@overload
def gap_bound(rho: StateLike, order: int | None, *, tolerance: float | None = None) -> float: ...
@overload
def gap_bound(rho: StateLike, order: Orders, *, tolerance: float | None = None) -> Floats: ...
def gap_bound(
    rho: StateLike, order: int | Orders | None, *, tolerance: float | None = None
) -> float | Floats:
    """An upper limit on the relative gap (F_Q − B_n) / F_Q that holds for every generator.

    Args:
        rho: A density matrix or a state vector, as for `qfi`.
        order: n ≥ 1, or a sequence of orders. None stands for F_Q, whose gap is 0.
        tolerance: Eigenvalues below this share of the largest count as zero. The default is that
            of `terminal_order`.

    Returns:
        The limit, or an array of them for a sequence of orders. A value above 1 says nothing.

    Examples:
        >>> round(kst.gap_bound(np.diag([0.9, 0.1]), 3), 6)
        0.0625

    The limit is 4 ((√κ − 1) / (√κ + 1))^(2n), where κ is the ratio of the largest to the smallest
    nonzero eigenvalue of ρ, doubled unless ρ has full rank.
    """
    orders, resolution = as_orders(order, minimum=1), _resolution(rho, tolerance)
    state = as_state(rho, repair=True)
    p = np.linalg.eigvalsh(state) if state.ndim == 2 else np.ones(1)
    support = p[p > resolution * p[-1]]
    root = np.sqrt(support[-1] / support[0] * (1 if len(support) == len(state) else 2))
    rate = (root - 1) / (root + 1)
    return shaped_like(order, (0.0 if n is None else 4 * rate ** (2 * n) for n in orders))


def _resolution(rho: StateLike, tolerance: float | None) -> float:
    if tolerance is None:
        single = is_single_precision(as_dense_or_sparse(rho))
        return _SINGLE_RESOLUTION if single else RESOLUTION
    if not isinstance(tolerance, numbers.Real):
        raise TypeError(f"tolerance must be a number, but got {tolerance!r}")
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance must lie strictly between 0 and 1, but got {tolerance}")
    return float(tolerance)
