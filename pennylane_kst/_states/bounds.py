"""The QFI of a known state, its Krylov and Taylor bounds, and the SLD."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from .. import _kernel
from .._core.checks import Complexes, Floats, whole_number
from .._core.generator import Generator, GeneratorLike
from .._core.limits import check_qubits
from .._core.packed import pack
from .inputs import Orders, StateLike, as_orders, as_problem, qubits_for, shaped_like
from .recursion import Recursion
from .spectrum import Spectrum, centred, deviation

# A few matrix products are cheaper than the eigenvectors. At higher orders, though, a recursion on
# matrices amplifies rounding errors that split equal eigenvalues.
_PRODUCTS_UP_TO_ORDER = 3
_PRODUCTS_FROM_DIM = 64
# They also form i[ρ², H], which cancels to rounding errors where ρ almost commutes with H.
_PRODUCTS_FROM_BOUND = 1e-3


def qfi(rho: StateLike, H: GeneratorLike) -> float:
    """The quantum Fisher information F_Q of a state, for a phase imprinted by exp(−iθH).

    Args:
        rho: A density matrix of at most 14 qubits, or a state vector of any size. Wire 0 is the
            most significant bit.
        H: The generator: a PennyLane operator on wires 0 to N − 1, or a dense or sparse matrix.
            If H is a matrix, the dimension may be any, such as 2j + 1 for a spin j. QuTiP objects
            count as matrices.

    Returns:
        F_Q, which for a pure state is 4 Var(H).

    Examples:
        >>> ghz = np.array([1, 0, 0, 1]) / np.sqrt(2)
        >>> H = kst.collective_spin(range(2))
        >>> round(kst.qfi(ghz, H), 6)
        4.0
        >>> round(kst.qfi(0.5 * np.outer(ghz, ghz) + np.eye(4) / 8, H), 6)
        1.333333
    """
    return bound(*as_problem(rho, H), None)


@overload
def krylov_bound(rho: StateLike, H: GeneratorLike, order: int | None) -> float: ...
@overload
def krylov_bound(rho: StateLike, H: GeneratorLike, order: Orders) -> Floats: ...
def krylov_bound(rho: StateLike, H: GeneratorLike, order: int | Orders | None) -> float | Floats:
    """The Krylov lower bound B_n on the quantum Fisher information.

    Args:
        rho: A density matrix or a state vector, as for `qfi`.
        H: The generator, as for `qfi`.
        order: Any n ≥ 1, or None for F_Q. A sequence of orders shares one diagonalization.

    Returns:
        The bound, or an array of them for a sequence of orders.

    Examples:
        >>> rho = np.diag([0.6, 0.3, 0.1, 0.0])
        >>> H = kst.collective_spin(range(2), axis="x")
        >>> kst.krylov_bound(rho, H, [1, 2, 3, None]).round(4)
        array([0.6817, 0.8078, 0.8353, 0.8571])

    B_n is the largest 2 tr(C L) − tr(ρL²) over L in the span of C, R(C), ..., R^(n−1)(C), where
    C = i[ρ, H] and R(X) = (ρX + Xρ) / 2. It grows with n, and is F_Q from `terminal_order` on.
    """
    orders = as_orders(order, minimum=1)
    return shaped_like(order, _krylov_bounds(*as_problem(rho, H), orders))


@overload
def taylor_bound(rho: StateLike, H: GeneratorLike, order: int | None) -> float: ...
@overload
def taylor_bound(rho: StateLike, H: GeneratorLike, order: Orders) -> Floats: ...
def taylor_bound(rho: StateLike, H: GeneratorLike, order: int | Orders | None) -> float | Floats:
    """The Taylor lower bound on the quantum Fisher information, a polynomial in the state.

    Args:
        rho: A density matrix or a state vector, as for `qfi`.
        H: The generator, as for `qfi`.
        order: m ≥ 0, or None for F_Q. A sequence of orders shares one diagonalization.

    Returns:
        The bound, or an array of them for a sequence of orders.

    Examples:
        >>> rho = np.diag([0.6, 0.3, 0.1, 0.0])
        >>> H = kst.collective_spin(range(2), axis="x")
        >>> kst.taylor_bound(rho, H, [1, 3, 5, None]).round(4)
        array([0.596 , 0.7166, 0.7684, 0.8571])

    The bound is 2 Σ_{l ≤ m} tr(C (1 − 2R)^l C). Order 2n − 1 takes the same moments as the Krylov
    bound of order n, and never exceeds it.
    """
    orders = as_orders(order, minimum=0)
    state, generator = as_problem(rho, H)
    if state.ndim == 1:
        return shaped_like(order, _krylov_bounds(state, generator, [None] * len(orders)))
    spectrum = Spectrum(state, generator)
    shares = spectrum.weights / spectrum.means
    # The geometric series sums to (1 − (1 − 2μ)^(m+1)) / μ; logarithms keep it accurate at small μ.
    with np.errstate(divide="ignore"):
        decay = np.log1p(-np.minimum(2 * spectrum.means, 1))
    return shaped_like(
        order,
        (
            spectrum.qfi if m is None else np.sum(shares * -np.expm1((m + 1) * decay))
            for m in orders
        ),
    )


def sld(rho: StateLike, H: GeneratorLike, order: int | None = None) -> Complexes:
    """The symmetric logarithmic derivative L, whose eigenbasis is an optimal measurement.

    Args:
        rho: A density matrix or a state vector, of at most 14 qubits.
        H: The generator, as for `qfi`.
        order: None for L itself, or n ≥ 1 for L_n, the closest operator in the Krylov subspace.

    Returns:
        A Hermitian matrix with tr(ρL²) = F_Q, or tr(ρL_n²) = B_n.

    Examples:
        >>> plus = np.array([1, 1]) / np.sqrt(2)
        >>> np.allclose(kst.sld(plus, qml.Z(0) / 2), qml.Y(0).matrix())
        True

    L solves (ρL + Lρ) / 2 = i[ρ, H], which does not fix L on the kernel of ρ. It is set to 0 there.
    """
    order = None if order is None else whole_number("order", order, 1)
    state, generator = as_problem(rho, H)
    if state.ndim == 1:
        check_qubits(qubits_for(len(state)), matrices=6)
        half = 2j * np.outer(state, deviation(state, generator).conj())
        pure: Complexes = half + half.conj().T
        return pure
    spectrum = Spectrum(state, generator)
    factors = 1 / spectrum.means
    if order is not None and not (recursion := Recursion(spectrum, order)).exact:
        factors = recursion.solution[spectrum.measure.labels]
    return spectrum.to_computational_basis(spectrum.scaled_commutator(factors))


def bound(rho: Complexes, generator: Generator, order: int | None) -> float:
    """B_order, or F_Q for None, of a density matrix or a state vector. Nothing is checked."""
    return _krylov_bounds(rho, generator, [order])[0]


def _krylov_bounds(
    state: Complexes, generator: Generator, orders: Sequence[int | None]
) -> list[float]:
    """Choose the method, and compute the bounds. Every Krylov bound comes from here."""
    if state.ndim == 1:
        return [4 * float(np.linalg.norm(deviation(state, generator))) ** 2] * len(orders)
    highest = max((n for n in orders if n is not None), default=0)
    many_qubits = len(state) >= _PRODUCTS_FROM_DIM and len(state).bit_count() == 1
    if None not in orders and highest <= _PRODUCTS_UP_TO_ORDER and many_qubits:
        H = Generator(generator.wires, centred(generator))
        bounds = _kernel.krylov_bounds(pack(state), H.for_kernel(), highest)
        if min(bounds, default=0) > _PRODUCTS_FROM_BOUND * abs(H.matrix).max() ** 2:
            return [bounds[n - 1] for n in orders if n is not None]
    spectrum = Spectrum(state, generator)
    bounds = Recursion(spectrum, highest).bounds if highest else []
    return [spectrum.qfi if n is None or n > len(bounds) else bounds[n - 1] for n in orders]
