"""The generator H of the imprinted rotation exp(−iθH), checked once."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .. import _kernel
from . import hermitian, operators
from .checks import Complexes, Floats, Wires, as_array, is_qutip
from .packed import pack
from .paulis import outcome_values
from .terms import PauliSum, Term, pauli_matrix, require_within

if TYPE_CHECKING:
    from pennylane.operation import Operator

GeneratorLike: TypeAlias = Union["Operator", PauliSum, "Generator", ArrayLike, sparse.sparray]
"""H as a user gives it, before `Generator.of` has checked it."""

_DIAGONALIZED_UP_TO = 256
_WIDEST_MATRIX = 10


@dataclass(frozen=True, eq=False)
class Generator:
    """A finite Hermitian matrix on `wires`, the first of which is the most significant bit.

    `source` is that matrix, or a `PauliSum` whose matrix is formed when it is first asked for.
    """

    wires: Wires
    source: Any

    @classmethod
    def of(cls, H: Any, wires: Wires | None = None) -> "Generator":
        """Check an operator, a `PauliSum` or a matrix. `wires` defaults to those that `H` spans."""
        if isinstance(H, Generator):
            return H
        if isinstance(H, PauliSum):
            wires = H.wires if wires is None else wires
            require_within(H.wires, wires)
            return cls(wires, H)
        if operators.is_pauli(H):
            H = operators.pauli_operator(H, wires or ())
        if operators.is_operator(H):
            wires = tuple(H.wires) if wires is None else wires
            operators.check_operator(H, wires)
            if H.pauli_rep is not None:
                return cls.of_terms(operators.pauli_terms(H), wires)
            if len(wires) > _WIDEST_MATRIX and (terms := operators.decomposed_terms(H)):
                return cls.of_terms(terms, wires)
            matrix = operators.operator_matrix(H, wires)
        else:
            matrix = _as_matrix(H)
        if wires is None:
            wires = tuple(range(max(matrix.shape, default=1).bit_length() - 1))
        return cls(wires, hermitian.checked(matrix, 2 ** len(wires), f"{len(wires)} qubits"))

    @classmethod
    def of_size(cls, H: GeneratorLike, size: int) -> "Generator":
        """Check a matrix for a system that is not made of qubits, and so has no wires."""
        if isinstance(H, Generator):
            return H
        return cls((), hermitian.checked(_as_matrix(H), size, "this rho"))

    @classmethod
    def of_terms(cls, terms: Sequence[Term], wires: Wires) -> "Generator":
        """From `pauli_terms`."""
        return cls(wires, PauliSum(tuple((dict(word), c) for word, c in terms), wires))

    @classmethod
    def combined(cls, generators: Sequence["Generator"], weights: Iterable[float]) -> "Generator":
        """Σ weight·generator, for generators on the same wires."""
        pairs, wires = list(zip(map(float, weights), generators, strict=True)), generators[0].wires
        if not all(isinstance(generator.source, PauliSum) for generator in generators):
            return cls.of(sum(weight * generator.matrix for weight, generator in pairs), wires)
        sums: dict[frozenset[tuple[Hashable, str]], float] = defaultdict(float)
        for weight, generator in pairs:
            for word, coefficient in generator.source.terms:
                sums[frozenset(word.items())] += weight * coefficient
        return cls.of_terms([(dict(word), c) for word, c in sums.items() if c], wires)

    @cached_property
    def matrix(self) -> Any:
        """A SciPy CSR array or, when mostly filled, a NumPy array: both multiply with `@`."""
        if isinstance(self.source, PauliSum):
            return pauli_matrix(self.source.terms, self.wires)
        return self.source

    def dense(self) -> Complexes:
        """The matrix as a NumPy array."""
        dense: Complexes = self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
        return dense

    def terms(self, widest: int) -> Sequence[Term] | None:
        """Its Pauli terms. None for a matrix that couples qubits, on more than `widest` wires."""
        if isinstance(self.source, PauliSum):
            return self.source.terms
        if self.fields is not None:
            return [({self.wires[q]: "XYZ"[a]}, b / 2) for (q, a), b in np.ndenumerate(self.fields)]
        if len(self.wires) > widest:
            return None
        weights = outcome_values(self.dense(), 1).coefficients()
        nonzero = np.flatnonzero(np.abs(weights) > 1e-13 * np.abs(weights).max())
        words = np.transpose(np.unravel_index(nonzero, [4] * len(self.wires)))
        return [
            ({wire: "IXYZ"[p] for wire, p in zip(self.wires, word, strict=True) if p}, weight)
            for word, weight in zip(words, weights[nonzero].tolist(), strict=True)
        ]

    @property
    def digest(self) -> str:
        """A SHA-256 that tells it from others on the same wires. Stored files depend on it."""
        terms = self.terms(widest=0)
        if terms is None:
            return hashlib.sha256((self.dense().round(9) + 0.0).tobytes()).hexdigest()
        words = [
            ("".join(word.get(wire, "I") for wire in self.wires), float(round(weight, 9)))
            for word, weight in terms
            if weight
        ]
        return hashlib.sha256(repr(sorted(words)).encode()).hexdigest()

    def for_kernel(self) -> _kernel.Generator:
        """H in the form whose commutators cost least, built once."""
        return self._kernel_form

    def __getstate__(self) -> dict[str, object]:
        """The kernel's form cannot be pickled, so each Dask worker builds its own."""
        return {name: value for name, value in vars(self).items() if name != "_kernel_form"}

    @cached_property
    def _kernel_form(self) -> _kernel.Generator:
        if not sparse.issparse(self.matrix):
            return _kernel.Generator.dense(pack(self.matrix))
        if (levels := self._levels()) is not None:
            return _kernel.Generator.diagonal(levels)
        return _kernel.Generator.sparse(*map(_CompressedRows, (self.matrix.real, self.matrix.imag)))

    @cached_property
    def local_weights(self) -> Floats | None:
        """The w_q of H = const + Σ w_q σ_q / 2 for any axes σ_q, or None if H is no such sum."""
        return None if self.fields is None else np.linalg.norm(self.fields, axis=1)

    @cached_property
    def fields(self) -> Floats | None:
        """(N, 3), the b_q of H = const + Σ b_q·σ_q / 2, or None if H is no such sum."""
        if isinstance(self.source, PauliSum):
            return self.source.fields(self.wires)
        qubits, matrix = len(self.wires), sparse.csr_array(self.matrix)
        masks = 1 << np.arange(qubits)[::-1]
        column = matrix[:, [0]].toarray().ravel()
        along_z, across = (column[0] - matrix.diagonal()[masks]).real, 2 * column[masks]
        fields = np.array([across.real, across.imag, along_z]) / 2
        terms = [({q: "XYZ"[axis]}, field) for (axis, q), field in np.ndenumerate(fields)]
        local = pauli_matrix(
            [*terms, ({}, column[0].real - along_z.sum() / 2)], tuple(range(qubits))
        )
        return 2 * fields.T if abs(matrix - local).max() <= 1e-12 * abs(matrix).max() else None

    @cached_property
    def ceiling(self) -> float:
        """(λmax − λmin)², the largest QFI that any state has."""
        # This case comes first because it needs no matrix, and so works at any width.
        if isinstance(self.source, PauliSum) and self.local_weights is not None:
            return float(self.local_weights.sum()) ** 2
        if (levels := self._levels()) is not None:
            return float(np.ptp(levels)) ** 2
        if self.local_weights is not None:
            return float(self.local_weights.sum()) ** 2
        if self.matrix.shape[0] <= _DIAGONALIZED_UP_TO:
            return float(np.ptp(np.linalg.eigvalsh(self.dense()))) ** 2
        return hermitian.spectral_width(self.matrix) ** 2

    @property
    def cheap_ceiling(self) -> float:
        """The `ceiling`, or for coupled terms on many qubits a number above it."""
        is_wide = len(self.wires) > _WIDEST_MATRIX and isinstance(self.source, PauliSum)
        if is_wide and self.local_weights is None:
            return float(2 * sum(abs(weight) for word, weight in self.source.terms if word)) ** 2
        return self.ceiling

    def _levels(self) -> Floats | None:
        """The diagonal, if H has no other entry."""
        if not sparse.issparse(self.matrix):
            return None
        levels: Floats = self.matrix.diagonal().real.copy()
        return levels if np.count_nonzero(levels) == np.count_nonzero(self.matrix.data) else None


def is_list(H: object) -> bool:
    """Whether H is several generators. A nested list of numbers is one."""
    if not (isinstance(H, list | tuple) and H):
        return False
    if isinstance(first := H[0], list | tuple):
        return bool(first) and (isinstance(first[0], list | tuple) or np.ndim(first[0]) == 1)
    return hasattr(first, "wires") or getattr(first, "ndim", 0) == 2 or is_qutip(first)


def checked_generators(H: Any, wires: Wires) -> Generator | list[Generator]:
    """The H of `estimate` or `certify`, which may be a list."""
    if is_list(H):
        return [Generator.of(each, wires) for each in H]
    return Generator.of(H, wires)


def require_generator(H: object) -> None:
    if H is None:
        raise TypeError("H is missing; it may be left out only for a kst.Scan")


def _as_matrix(H: object) -> Any:
    if sparse.issparse(H):
        return sparse.csr_array(H)
    return as_array("H, if not a PennyLane operator,", H)


class _CompressedRows:
    """A real sparse matrix, as the kernel takes it."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        self.starts, self.columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        self.values = matrix.data.copy()
