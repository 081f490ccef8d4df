"""The QFI matrix of several generators, and a lower bound on it.

For any Hermitian L_a, M_ab = tr(C_a L_b) + tr(C_b L_a) − Re tr(ρ L_a L_b) obeys M ⪯ F. With each
L_a the Krylov solution for its own generator, the diagonal holds the B_n.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from types import ModuleType

import numpy as np

from .._core.checks import Complexes, Floats, whole_number
from .._core.generator import GeneratorLike, is_list
from .._core.packed import pack, unpack
from .bounds import sld
from .inputs import StateLike, as_problem
from .spectrum import centred, deviation
from .spins import Blocks
from .symmetric import Gradients, Joint, block_bound


def qfi_matrix(
    rho: StateLike, generators: Sequence[GeneratorLike], order: int | None = None
) -> Floats:
    """The quantum Fisher information matrix for the parameters θ_a of exp(−i Σ θ_a H_a), at θ = 0.

    Args:
        rho: A density matrix or a state vector, as for `qfi`.
        generators: A list of the H_a, each as for `qfi`.
        order: None for the matrix F itself, or n ≥ 1 for a matrix M with B_n on its diagonal,
            for which F − M is positive semidefinite.

    Examples:
        >>> ghz = np.eye(8)[[0, 7]].sum(axis=0) / np.sqrt(2)
        >>> F = kst.qfi_matrix(ghz, [kst.collective_spin(range(3), axis) for axis in "xyz"])
        >>> F.diagonal().round(6)
        array([3., 3., 9.])
    """
    if not is_list(generators):
        raise TypeError("generators must be a list of operators or matrices; for one, use kst.qfi")
    order = None if order is None else whole_number("order", order, 1)
    state, _ = as_problem(rho, generators[0])
    checked = [as_problem(state, H)[1] for H in generators]
    if state.ndim == 1:
        deviations = np.array([deviation(state, generator) for generator in checked])
        pure: Floats = 4 * (deviations.conj() @ deviations.T).real
        return pure
    slds = [sld(state, generator, order) for generator in checked]
    # M is the symmetric part of Re tr((2C_a − ρ L_a) L_b), in which C_a counts as −2i H_a ρ.
    rows = [-4j * (centred(g) @ state) - L @ state for g, L in zip(checked, slds, strict=True)]
    half: Floats = np.array([[np.vdot(L, row).real for L in slds] for row in rows])
    return (half + half.T) / 2


def block_entry(
    state: Blocks, first: Blocks, second: Blocks, order: int | None
) -> tuple[float, Gradients]:
    """M_ab for two generators. A dense matrix is a single block."""
    joints = [Joint(state, H, order) for H in (first, second)] if order else []
    if order is None or any(joint.is_exact for joint in joints):
        # If one of the two L is the SLD, the other drops out.
        return _polarized(state, first, second)
    value = 0.0
    for b in joints[0].spectra:
        value += _entry(np, state[b], first[b], second[b], *(joint.sld(b) for joint in joints))

    def gradients() -> tuple[Blocks, ...]:
        return _by_arnoldi([state, first, second], joints[0].copies, order, value, joints)

    return value, gradients


def _polarized(state: Blocks, first: Blocks, second: Blocks) -> tuple[float, Gradients]:
    (plus, of_plus), (minus, of_minus) = (
        block_bound(state, [a + sign * b for a, b in zip(first, second, strict=True)], None)
        for sign in (1, -1)
    )

    def gradients() -> tuple[Blocks, ...]:
        (rho_plus, H_plus), (rho_minus, H_minus) = of_plus(), of_minus()
        terms = (rho_plus, rho_minus, -1), (H_plus, H_minus, -1), (H_plus, H_minus, 1)
        return tuple(
            [(p + sign * m) / 4 for p, m in zip(*both, strict=True)] for *both, sign in terms
        )

    return (plus - minus) / 4, gradients


def _entry(
    xp: ModuleType, rho: Complexes, H_a: Complexes, H_b: Complexes, L_a: Complexes, L_b: Complexes
) -> float:
    """Evaluate M_ab with `xp`, which is NumPy or autograd's twin of it."""
    product = 2j * (H_a @ L_b + H_b @ L_a) - L_a @ L_b
    entry: float = xp.real(xp.sum(product * xp.transpose(rho)))
    return entry


def _by_arnoldi(
    inputs: list[Blocks], copies: dict[int, float], order: int, value: float, joints: list[Joint]
) -> tuple[Blocks, ...]:
    """M_ab is not stationary in the L, so the recursion that finds them is differentiated."""
    import autograd
    import autograd.numpy as xp

    shares = list(copies.values())

    def inner(X: Blocks, Y: Blocks) -> float:
        product: float = sum(
            d * xp.real(xp.sum(xp.conj(x) * y)) for d, x, y in zip(shares, X, Y, strict=True)
        )
        return product

    def solution(state: Blocks, H: Blocks) -> Blocks:
        state = [rho / d for rho, d in zip(state, shares, strict=True)]
        C = vector = [1j * (rho @ h - h @ rho) for rho, h in zip(state, H, strict=True)]
        basis: list[Blocks] = []
        images = []
        for _ in range(order):
            for known in basis * 2:
                overlap = inner(known, vector)
                vector = [v - overlap * k for v, k in zip(vector, known, strict=True)]
            norm = xp.sqrt(inner(vector, vector))
            basis.append([v / norm for v in vector])
            vector = [(rho @ v + v @ rho) / 2 for rho, v in zip(state, basis[-1], strict=True)]
            images.append(vector)
        R = xp.array([[inner(v, image) for image in images] for v in basis])
        weights = xp.linalg.solve(R, xp.array([inner(v, C) for v in basis]))
        return [
            reduce(add, (weights[k] * v for k, v in enumerate(vs)))
            for vs in zip(*basis, strict=True)
        ]

    def entry(packed: list[list[Floats]]) -> float:
        state, *Hs = ([(p + p.T) / 2 + 0.5j * (p - p.T) for p in blocks] for blocks in packed)
        slds = [solution(state, H) for H in Hs]
        return sum(_entry(xp, *parts) for parts in zip(state, *Hs, *slds, strict=True))

    again, slopes = autograd.value_and_grad(entry)([[pack(x[b]) for b in copies] for x in inputs])
    if not abs(again - value) <= 1e-7 * np.sqrt(joints[0].qfi * joints[1].qfi):
        raise ValueError(
            f"at order {order} the gradient of this matrix is lost in rounding errors; take a "
            "lower order, or order=None for the QFI matrix itself"
        )
    by_block = (dict(zip(copies, map(unpack, blocks), strict=True)) for blocks in slopes)
    return tuple([each.get(b, 0 * rho) for b, rho in enumerate(inputs[0])] for each in by_block)
