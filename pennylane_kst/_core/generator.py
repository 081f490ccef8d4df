"""The generator H of the imprinted rotation exp(−iθH), checked once."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from .. import _kernel
from .checks import Complexes, Floats, Integers, Wires, as_array, wire_labels
from .limits import require_memory
from .packed import pack

Term = tuple[Mapping[Hashable, str], float]
"""A Pauli word, as the letter on each wire that it acts on, and its coefficient."""

_AXES = {"x": qml.X, "y": qml.Y, "z": qml.Z}
_DENSE_FILL = 1 / 8
"""Past this share of nonzero entries a dense product beats a sparse one."""

_DIAGONALIZED_UP_TO = 256


def collective_spin(wires: Iterable[Hashable], axis: Literal["x", "y", "z"] = "z") -> Any:
    """Half the sum of one Pauli operator over `wires`: the generator of a uniform field.

    Args:
        wires: The wire labels, such as `range(4)`.
        axis: The direction of the field.

    Returns:
        A PennyLane operator.

    Examples:
        >>> kst.collective_spin(range(2))
        0.5 * Z(0) + 0.5 * Z(1)
    """
    if not isinstance(axis, str) or axis.lower() not in _AXES:
        raise ValueError(f"axis must be 'x', 'y' or 'z', but got {axis!r}")
    if isinstance(wires, int | np.integer):
        raise TypeError(f"wires must be wire labels, but got {wires}; write range({wires})")
    with qml.QueuingManager.stop_recording():
        return qml.dot(
            [0.5] * len(labels := wire_labels(wires)),
            [_AXES[axis.lower()]([wire]) for wire in labels],
        )


@dataclass(frozen=True, eq=False)
class Generator:
    """A finite Hermitian matrix on `wires`, the first of which is the most significant bit.

    `matrix` is a SciPy CSR array or, when mostly filled, a NumPy array: both multiply with `@`.
    """

    wires: Wires
    matrix: Any

    @classmethod
    def of(cls, H: Any, wires: Wires | None = None) -> "Generator":
        """Check a PennyLane operator or a matrix. `wires` defaults to those that `H` spans."""
        if isinstance(H, Generator):
            return H
        if isinstance(H, qml.pauli.PauliWord | qml.pauli.PauliSentence):
            H = pauli_operator(H, wires or ())
        if isinstance(H, qml.operation.Operator):
            wires = tuple(H.wires) if wires is None else wires
            check_operator(H, wires)
            if H.pauli_rep is not None:
                return cls.of_terms(pauli_terms(H), wires)
            matrix = _operator_matrix(H, wires)
        elif sparse.issparse(H):
            matrix = sparse.csr_array(H)
        else:
            matrix = as_array("H, if not a PennyLane operator,", H)
        if wires is None:
            wires = tuple(range(max(matrix.shape, default=1).bit_length() - 1))
        return cls(wires, _checked(matrix, len(wires)))

    @classmethod
    def of_terms(cls, terms: Sequence[Term], wires: Wires) -> "Generator":
        """From `pauli_terms`."""
        return cls(wires, _pauli_sum(terms, wires))

    def dense(self) -> Complexes:
        """The matrix as a NumPy array."""
        dense: Complexes = self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
        return dense

    def for_kernel(self) -> _kernel.Generator:
        """H in the form whose commutators cost least."""
        if not sparse.issparse(self.matrix):
            return _kernel.Generator.dense(pack(self.matrix))
        if (levels := self._levels()) is not None:
            return _kernel.Generator.diagonal(levels)
        return _kernel.Generator.sparse(
            *map(_compressed_rows, (self.matrix.real, self.matrix.imag))
        )

    @cached_property
    def local_weights(self) -> Floats | None:
        """The w_q of H = const + Σ w_q σ_q / 2 for any axes σ_q, or None if H is no such sum."""
        qubits, matrix = len(self.wires), sparse.csr_array(self.matrix)
        masks = 1 << np.arange(qubits)[::-1]
        column = matrix[:, [0]].toarray().ravel()
        along_z, across = (column[0] - matrix.diagonal()[masks]).real, 2 * column[masks]
        fields = np.array([across.real, across.imag, along_z]) / 2
        terms = [({q: "XYZ"[axis]}, field) for (axis, q), field in np.ndenumerate(fields)]
        local = _pauli_sum([*terms, ({}, column[0].real - along_z.sum() / 2)], tuple(range(qubits)))
        weights: Floats = np.hypot(along_z, np.abs(across))
        return weights if abs(matrix - local).max() <= 1e-12 * abs(matrix).max() else None

    @cached_property
    def ceiling(self) -> float:
        """(λmax − λmin)², the largest QFI that any state has."""
        if (levels := self._levels()) is not None:
            return float(np.ptp(levels)) ** 2
        if self.local_weights is not None:
            return float(self.local_weights.sum()) ** 2
        if self.matrix.shape[0] <= _DIAGONALIZED_UP_TO:
            return float(np.ptp(np.linalg.eigvalsh(self.dense()))) ** 2
        return _spectral_width(self.matrix) ** 2

    def _levels(self) -> Floats | None:
        """The diagonal, if H has no other entry."""
        if not sparse.issparse(self.matrix):
            return None
        levels: Floats = self.matrix.diagonal().real.copy()
        return levels if np.count_nonzero(levels) == np.count_nonzero(self.matrix.data) else None


def check_operator(H: Any, wires: Wires) -> None:
    """Refuse an operator that is broadcast, or that acts beyond `wires`."""
    if outside := [wire for wire in H.wires if wire not in wires]:
        raise ValueError(
            f"H acts on wires {outside}, which are not among the measured wires {list(wires)}; "
            "measure them too, or restrict H"
        )
    if H.batch_size is not None:
        raise ValueError("H must be one operator, but its parameters are broadcast")


def pauli_operator(paulis: Any, wires: Wires = ()) -> Any:
    """A `PauliWord` or `PauliSentence` as an operator, with any identity on the first of `wires`.

    Their own `operation` takes a tuple label for several wires, so it is given numbers.
    """
    labels = list(dict.fromkeys([*wires[:1], *paulis.wires]))
    with qml.QueuingManager.stop_recording():
        numbered = paulis.map_wires({label: number for number, label in enumerate(labels)})
        return numbered.operation(wire_order=[0] if labels else []).map_wires(
            dict(enumerate(labels))
        )


def pauli_terms(H: Any) -> list[Term]:
    """The words and the real coefficients of an operator that has a `pauli_rep`."""
    return list(zip(H.pauli_rep, real_coefficients(H.pauli_rep.values()), strict=True))


def real_coefficients(given: Iterable[Any]) -> list[float]:
    """Those of Pauli words, which must be real for H to be Hermitian."""
    coefficients = np.array([as_array("H", c) for c in given])
    _check_hermitian(coefficients, 2 * np.abs(coefficients.imag).max(initial=0))
    return list(map(float, coefficients.real))


def _pauli_sum(terms: Sequence[Term], wires: Wires) -> Any:
    """A word has one entry in each row, and words that flip the same qubits share its place."""
    size, bit = 2 ** len(wires), {wire: 1 << place for place, wire in enumerate(reversed(wires))}
    masks = [
        [sum(bit[w] for w, p in word.items() if p in letters) for letters in ("XY", "YZ")]
        for word, _ in terms
    ]
    flips = {flip: place for place, flip in enumerate(sorted({0, *(flip for flip, _ in masks)}))}
    require_memory(32 * size * len(flips), f"H on {len(wires)} qubits", "take fewer wires")
    rows, entries = np.arange(size), np.zeros((size, len(flips)), np.complex128)
    for (flip, phase), (_, coefficient) in zip(masks, terms, strict=True):
        entry = coefficient * (1, -1j, -1, 1j)[(flip & phase).bit_count() % 4]
        entries[:, flips[flip]] += np.where(np.bitwise_count(rows & phase) & 1, -entry, entry)
    starts = np.arange(size + 1) * len(flips)
    matrix = sparse.csr_array(
        (entries.ravel(), (rows[:, None] ^ [*flips]).ravel(), starts), (size, size)
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return _dense_or_sparse(matrix, matrix.nnz)


def _operator_matrix(H: Any, wires: Wires) -> Any:
    with qml.QueuingManager.stop_recording():
        if isinstance(H, qml.SparseHamiltonian):
            return sparse.csr_array(H.sparse_matrix(wire_order=list(wires)))
        return as_array("H", qml.matrix(H, wire_order=list(wires)))


def _checked(matrix: Any, qubits: int) -> Any:
    size = 2**qubits
    if matrix.shape != (size, size):
        raise ValueError(
            f"H must be a {size} × {size} matrix for {qubits} qubits, but has shape {matrix.shape}"
        )
    entries = matrix.data if sparse.issparse(matrix) else matrix
    matrix = matrix.astype(np.complex128)
    adjoint = matrix.conj().T
    with np.errstate(invalid="ignore"):
        _check_hermitian(entries, abs(matrix - adjoint).max())
    return _dense_or_sparse((matrix + adjoint) / 2, int(np.count_nonzero(entries)))


def _check_hermitian(entries: NDArray[Any], defect: float) -> None:
    if not np.isfinite(entries).all():
        raise ValueError("H must be finite, but holds NaN or infinity")
    tolerance = 1e-5 if entries.dtype in (np.float32, np.complex64) else 1e-7
    if defect > tolerance * np.abs(entries).max(initial=0):
        raise ValueError(
            f"H must be Hermitian, but differs from its adjoint by {defect:.3g}; "
            "check for complex coefficients, or pass (H + H†) / 2"
        )


def _dense_or_sparse(matrix: Any, nonzero: int) -> Any:
    size = matrix.shape[0]
    dense = nonzero > max(size, _DENSE_FILL * size**2)
    if sparse.issparse(matrix):
        return matrix.toarray() if dense else matrix.tocsr()
    return matrix if dense else sparse.csr_array(matrix)


def _spectral_width(matrix: Any) -> float:
    """λmax − λmin, by Lanczos steps from either end."""
    size, norm = matrix.shape[0], float(abs(matrix).sum(axis=1).max())
    start = np.random.default_rng(0).normal(size=size)

    def top(sign: int) -> float:
        # Shifted into [1, 3], since ARPACK overlooks the eigenvalue 0.
        shifted = linalg.LinearOperator(
            matrix.shape, lambda v: sign / norm * (matrix @ v) + 2 * v, dtype=np.complex128
        )
        return float(linalg.eigsh(shifted, 1, which="LA", v0=start, tol=1e-9)[0][0]) - 2

    return norm * (top(1) + top(-1))


def _compressed_rows(part: Any) -> tuple[Integers, Integers, Floats]:
    part = part.copy()
    part.eliminate_zeros()
    return part.indptr.astype(np.int64), part.indices.astype(np.int64), part.data.copy()
