"""Checks of a known state, its generator and the orders asked of it."""

from collections.abc import Iterable
from typing import TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .. import _kernel
from .._core.checks import Complexes, Floats, as_array, warn, whole_number
from .._core.generator import Generator, GeneratorLike
from .._core.limits import check_qubits
from .._core.operators import is_operator, is_pauli

StateLike: TypeAlias = "ArrayLike | sparse.sparray"
"""A state vector or a density matrix as a user gives it, before `as_state` has checked it."""

Orders = Iterable[int | None]

# Peak memory, counted in real 2^N × 2^N arrays.
CHECK_MATRICES = 10
SPECTRUM_MATRICES = 16

_MOST_NEGATIVE, _MOST_NEGATIVE_SUM = 0.08, 0.3
"""Linear inversion leaves negative eigenvalues. Past these, for one and for all, ρ is refused."""


def as_state(
    rho: StateLike, matrices: int = CHECK_MATRICES, repair: bool = False, any_size: bool = False
) -> Complexes:
    """A checked, exactly normalized copy of a state vector or a density matrix.

    A density matrix is refused unless `matrices` real arrays of its size fit in memory. With
    `repair`, small negative eigenvalues give the nearest state and a warning. Without `any_size`
    the state must be one of qubits.
    """
    array = as_dense_or_sparse(rho)
    size = _size(array.shape, any_size)
    is_matrix = array.shape == (size, size)
    if is_matrix:
        check_qubits(qubits_for(size), matrices)
    slack = 1e-4 if is_single_precision(array) else 1e-6
    state = np.asarray(
        array if isinstance(array, np.ndarray) else array.toarray(), np.complex128, "C"
    )
    return _density_matrix(state, slack, repair) if is_matrix else _vector(state.ravel(), slack)


def as_dense_or_sparse(rho: StateLike) -> "NDArray[np.generic] | sparse.sparray":
    """Convert a state of any framework to NumPy. A sparse one stays as it is."""
    return rho if sparse.issparse(rho) else as_array("rho", rho)


def as_problem(rho: StateLike, H: GeneratorLike) -> tuple[Complexes, Generator]:
    """The checked state, and the checked generator. Beside a matrix H it may have any size."""
    on_wires = is_operator(H) or is_pauli(H)
    state = as_state(rho, SPECTRUM_MATRICES, repair=True, any_size=not on_wires)
    if len(state).bit_count() > 1:
        return state, Generator.of_size(H, len(state))
    wires = tuple(range(qubits_for(len(state))))
    acted_on = getattr(H, "wires", ()) if on_wires else ()
    outside = [wire for wire in acted_on if wire not in wires]
    if outside:
        raise ValueError(
            f"H must act on wires 0 to {wires[-1]}, the qubits of rho, but acts on {outside}; "
            "relabel it with qml.map_wires"
        )
    return state, Generator.of(H, wires)


def qubits_for(size: int) -> int:
    """How many qubits it takes to hold a state of this dimension."""
    return (size - 1).bit_length()


def as_orders(order: object, minimum: int) -> list[int | None]:
    """One order or several, as a list. None stands for the limit of high orders."""
    orders: Iterable[object] = order if _is_several(order) else [order]
    return [None if n is None else whole_number("order", n, minimum) for n in orders]


def shaped_like(order: object, values: Iterable[float]) -> float | Floats:
    """An array if several orders were asked for, and a number if one was."""
    array = np.fromiter(values, np.float64)
    return array if _is_several(order) else float(array[0])


def is_single_precision(array: NDArray[np.generic]) -> bool:
    """Whether the entries carry the rounding errors of 32 bits or fewer."""
    return array.dtype.kind in "fc" and np.finfo(array.dtype.name).bits < 64


def _is_several(order: object) -> TypeGuard[Iterable[object]]:
    if isinstance(order, str | bytes):
        return False
    return isinstance(order, Iterable) and getattr(order, "ndim", 1) > 0


def _size(shape: tuple[int, ...], any_size: bool) -> int:
    size = shape[0] if shape else 0
    if shape not in [(size,), (size, 1), (size, size)] or size < 2:
        raise ValueError(
            "rho must be one state vector of length 2^N or one 2^N × 2^N density matrix, "
            f"but has shape {shape}"
        )
    if size.bit_count() > 1 and not any_size:
        raise ValueError(
            f"rho must be a state of qubits here, of the size 2^N, but has shape {shape}; "
            "kst.qfi takes any size if H is a matrix"
        )
    return size


def _require_finite(numbers: ArrayLike) -> None:
    if not np.isfinite(numbers).all():
        raise ValueError("rho must be finite, but holds NaN or infinity")


def _vector(psi: Complexes, slack: float) -> Complexes:
    _require_finite(psi)
    norm = np.linalg.norm(psi)
    if abs(norm - 1) > slack:
        raise ValueError(
            f"rho, a state vector, must have norm 1, but has norm {norm:.8g}; "
            "pass amplitudes (not probabilities), divided by their norm"
        )
    return psi / norm


def _density_matrix(rho: Complexes, slack: float, repair: bool) -> Complexes:
    from scipy.linalg import lapack

    _require_finite(rho.diagonal())
    trace = np.trace(rho).real
    rho, (defect, squares) = _kernel.hermitian_part(rho, 1 / trace if trace > 0.5 else 1)
    _require_finite(squares)
    tolerance = slack * np.sqrt(squares)
    if defect > tolerance:
        raise ValueError(
            f"rho must be Hermitian, but differs from its adjoint by {defect:.3g}; "
            "check for a missing complex conjugate, as in np.outer(psi, psi.conj())"
        )
    if abs(trace - 1) > slack:
        raise ValueError(f"rho must have trace 1, but has trace {trace:.8g}; divide by the trace")
    shifted = rho.copy()
    shifted[np.diag_indices_from(rho)] += tolerance
    # Cholesky tests positivity far more cheaply than the eigenvalues would.
    if not lapack.zpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)[1]:
        return rho
    p, basis = np.linalg.eigh(rho)
    if not repair or -p[0] > _MOST_NEGATIVE or -p[p < 0].sum() > _MOST_NEGATIVE_SUM:
        raise ValueError(
            f"rho must be positive semidefinite, but has the eigenvalue {p[0]:.3g}; if it was "
            "reconstructed from measurements, pass their counts to kst.estimate instead"
        )
    warn(
        f"rho has the eigenvalue {p[0]:.3g}, so the nearest state is used instead. The QFI of a "
        "reconstructed matrix is not a lower bound, and tends to be too high; for a bound, pass "
        "the counts to kst.certify"
    )
    # In the Frobenius norm: all eigenvalues sink alike, and stop at 0 (Smolin et al., 1106.5458).
    lowered = (p - np.max((np.cumsum(p[::-1]) - 1) / np.arange(1, len(p) + 1))).clip(0)
    nearest: Complexes = basis * lowered @ basis.conj().T
    return nearest
