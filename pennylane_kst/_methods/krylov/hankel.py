"""The bounds as functions of the moments, with A_ij = T_{i+j−1} and b_i = T_{i−1}.

Moments lie along the last axis. Leading axes, such as that of the jackknife, are kept.
"""

import math

import numpy as np

from ..._core.checks import Floats


def hankel(moments: Floats, order: int, shift: int = 1) -> Floats:
    """A, or with `shift=0` the Gram matrix T_{i+j−2} of the Krylov vectors."""
    return moments[..., shift + np.add.outer(np.arange(order), np.arange(order))]


def pivots_and_bounds(moments: Floats) -> tuple[Floats, Floats]:
    """The pivots of A, and B_1..B_n. Elimination without exchanges gives every order at once."""
    order = moments.shape[-1] // 2
    system = np.concatenate([hankel(moments, order), moments[..., :order, None]], axis=-1)
    pivots, gains = np.zeros((2, *moments.shape[:-1], order))
    for j in range(order):
        row = system[..., j, :].copy()
        pivots[..., j] = pivot = row[..., j]
        # A pivot of exactly 0 means that the Krylov space has ended, and adds nothing.
        scaled = row / np.where(pivot == 0, np.inf, pivot)[..., None]
        gains[..., j] = row[..., -1] * scaled[..., -1]
        system -= row[..., :order, None] * scaled[..., None, :]
    return pivots, gains.cumsum(axis=-1)


def ritz_values(moments: Floats, order: int) -> Floats:
    """The eigenvalues of R in the Krylov space, ascending. NaN unless A is positive definite."""
    try:
        whitening = np.linalg.inv(np.linalg.cholesky(hankel(moments, order)))
    except np.linalg.LinAlgError:
        return np.full((*moments.shape[:-1], order), np.nan)
    inverses = np.linalg.eigvalsh(
        whitening @ hankel(moments, order, 0) @ whitening.swapaxes(-1, -2)
    )
    with np.errstate(divide="ignore"):
        return 1 / inverses[..., ::-1]


def taylor_bounds(moments: Floats) -> Floats:
    """B_m^Tay = 2 Σ_k C(m + 1, k + 1) (−2)^k T_k, for each m that the moments allow."""
    ks = range(moments.shape[-1])
    bounds: Floats = moments @ np.array(
        [[2 * math.comb(m + 1, k + 1) * (-2.0) ** k for m in ks] for k in ks]
    )
    return bounds


def slopes(moments: Floats, order: int) -> Floats:
    """∂B/∂T_k, from dB = 2c·db − cᵀ(dA)c with c = A⁻¹b. Order 0 stands for B = 2·T_0."""
    if order == 0:
        return np.array([2.0, 0.0])
    try:
        c = np.linalg.solve(hankel(moments, order), moments[:order])
    except np.linalg.LinAlgError:
        return slopes(moments, order - 1)
    result = np.zeros(2 * order)
    result[:order] = 2 * c
    result[1:] -= np.convolve(c, c)
    return result


def jackknife_error(rows: Floats) -> Floats:
    """The standard error of `rows[0]`, from the rows after it, which each leave out one batch."""
    error: Floats = np.sqrt(len(rows) - 2) * rows[1:].std(axis=0)
    return error
