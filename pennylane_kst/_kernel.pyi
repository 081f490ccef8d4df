"""The private Rust extension.

Arrays must be of the stated dtype. Hermitian matrices are packed (`_core/packed.py`),
shots are rows of codes (`Record`), and a setting is its recipes read as a number in base 3.
"""

from collections.abc import Callable
from typing import Protocol, Self, TypeAlias, final, type_check_only

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Integers: TypeAlias = NDArray[np.int64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Bytes: TypeAlias = NDArray[np.uint8]
_SettingNumbers: TypeAlias = NDArray[np.uint32]
_Census: TypeAlias = tuple[_Integers, int, int]
_StepReport: TypeAlias = Callable[[int], object] | None

__all__ = [
    "Columns",
    "Frame",
    "Generator",
    "LightCones",
    "Observable",
    "__version__",
    "add_in_turn",
    "add_listed",
    "add_rotated",
    "census",
    "coincidences",
    "deal",
    "draw_bits",
    "flip_gains",
    "hermitian_part",
    "krylov_bounds",
    "limit_vectors",
    "matrices",
    "moment_gradients",
    "moment_table",
    "noise_slopes",
    "noisy",
    "pack",
    "polynomials",
    "set_threads",
    "settings",
    "u_statistics",
    "unpack",
    "workspace",
]

__version__: str

def set_threads(threads: int) -> int:
    """Set how many threads serve the calling thread, 0 for the default. Returns the old number."""

def limit_vectors(bits: int) -> None:
    """Use no wider vector instructions, in any thread: below 512 AVX2, and below 256 none."""

def pack(bits: _Bytes, recipes: _Bytes) -> _Bytes | None:
    """2·recipes + bits, or None if a value is out of range."""

def unpack(packed: _Floats) -> _Complexes:
    """A stack of packed matrices as complex ones."""

def hermitian_part(matrix: _Complexes, scale: float) -> tuple[_Complexes, list[float]]:
    """scale·(M + M†)/2, with the largest real or imaginary part in M − M†, and Σ |M_ij|²."""

def settings(codes: _Bytes) -> _SettingNumbers:
    """The setting of each row."""

def census(codes: _Bytes, opening: _SettingNumbers) -> _Census:
    """Rows per setting, rows that repeat the setting before them, and occurrences of `opening`."""

def deal(counts: _Integers, starts: _Integers, parts: _Integers) -> _Integers:
    """Split each group's shots at random into its parts. Returns rows of (row, part, count)."""

def add_in_turn(sums: _Floats, codes: _Bytes, first: int, opening: _SettingNumbers) -> _Census:
    """Add row i to the Pauli sums of batch (first + i) mod B, and take the rows' `census`."""

def add_listed(sums: _Floats, codes: _Bytes, batches: _Bytes, weights: _Floats) -> None:
    """Add each row to the Pauli sums of its batch."""

def add_rotated(
    sums: _Floats, codes: _Bytes, starts: _Integers, axes: _Floats, first: int, weights: _Floats
) -> None:
    """Add setting i, measured along `axes[i]`, to the Pauli sums of batch (first + i) mod B."""

def matrices(sums: _Floats, readout: _Floats | None) -> _Floats:
    """The packed mean snapshot of each batch."""

@final
class Observable:
    """The adjoint map: tr(G ⊗_q (1 + factors[q, bit] P_q)/2) for the measured Paulis P_q."""

    def __new__(cls, packed: _Floats, factors: _Floats) -> Self: ...
    def coefficients(self) -> _Floats:
        """The 4^N Pauli coefficients of G."""

    def tables(self, settings: _SettingNumbers) -> _Floats:
        """The value of every outcome of each setting."""

    def values(self, codes: _Bytes) -> _Floats:
        """The value of each row."""

    def rotated_values(self, codes: _Bytes, starts: _Integers, axes: _Floats) -> _Floats:
        """The value of each row, measured along the axes of its setting."""

    def sample(self, codes: _Bytes, seed: int) -> NDArray[np.uint16]:
        """An outcome for the setting of each row, drawn with the values as probabilities."""

@final
class Columns:
    """Shots held qubit by qubit. The codes of a set of qubits, read in base 6, name a cell.

    A group is (sets, size) qubits, with a table (sets, 6^size) for them.
    """

    def __new__(cls, codes: _Bytes) -> Self: ...
    def planes(self) -> NDArray[np.uint64]:
        """(6N, words): for each qubit and code, a bit for each row that has it."""

    def histograms(self, sets: _Integers, weights: _Floats) -> _Floats:
        """The weight of the rows in each cell of each set."""

    def entries(self, groups: list[tuple[_Integers, _Floats]]) -> _Floats:
        """For each row, the sum of its entries in all tables."""

    def products(
        self, groups: list[tuple[_Integers, _Floats]], left_out: tuple[_Integers, _Integers]
    ) -> _Floats:
        """For each row, the sum over ordered pairs of tables of the product of its entries.

        With `(starts, others) = left_out`, a is not paired with `others[starts[a]:starts[a + 1]]`.
        """

    def flip_gains(
        self,
        groups: list[tuple[_Integers, _Floats]],
        weights: _Floats,
        left_out: tuple[_Integers, _Integers] | None,
    ) -> _Floats:
        """(blocks of rows, N, 2): what the weighted `entries` gain if a qubit's 0s, or its 1s, are
        flipped. With a `left_out` that holds all tables that share a qubit, the `products`."""

def coincidences(first: NDArray[np.uint64], second: NDArray[np.uint64]) -> _Floats:
    """For each two planes, how many bits are set in both."""

@type_check_only
class _CompressedRows(Protocol):
    @property
    def starts(self) -> _Integers: ...
    @property
    def columns(self) -> _Integers: ...
    @property
    def values(self) -> _Floats: ...

@final
class Generator:
    @staticmethod
    def diagonal(levels: _Floats) -> Generator: ...
    @staticmethod
    def sparse(re: _CompressedRows, im: _CompressedRows) -> Generator: ...
    @staticmethod
    def dense(packed: _Floats) -> Generator: ...

def moment_table(
    batches: _Floats,
    generator: Generator,
    order: int,
    start: int,
    stop: int,
    report: _StepReport = None,
    kept: _Floats | None = None,
) -> _Floats:
    """T_0..T_2n−1 of Σ ε_i ρ_i for a range of sign vectors. `report` hears how many are done.

    `kept`, of shape (vectors, order, max(4^N, 64)), is filled with the products of the first ones.
    """

def u_statistics(table: _Floats) -> _Floats:
    """From the whole table: the moments of all batches, then those that leave out each one."""

def moment_gradients(
    batches: _Floats,
    generator: Generator,
    slopes: _Floats,
    of_generator: bool,
    kept: _Floats | None = None,
) -> tuple[_Floats, _Floats | None]:
    """The packed gradients of Σ slopes[k]·T_k with respect to each batch and, if asked, to H."""

def krylov_bounds(rho: _Floats, generator: Generator, order: int) -> list[float]:
    """B_1..B_order of a packed density matrix, by Lanczos steps on matrices."""

def workspace(qubits: int, order: int) -> int:
    """How many real 2^N × 2^N matrices `moment_table` allocates."""

@final
class Frame:
    """Settings, in a basis where H is diagonal. A matrix is its packed blocks, flat and in a row.

    The solver takes at most `steps`, and stops early at a gain below `tolerance`.
    """

    @staticmethod
    def product(
        levels: _Floats,
        basis: _Complexes | None,
        settings: _Bytes | _Floats,
        effects: _Floats,
    ) -> Frame:
        """For recipes or axes. `effects[q, bit]` is the (a, b) of the effect (a + b·P)/2."""

    @staticmethod
    def collective(
        levels: _Floats,
        tilts: _Floats,
        rings: _Integers,
        azimuths: _Floats,
        confusion: _Floats | None,
    ) -> Frame:
        """For one axis on all qubits. A ring has Wigner's d of each block for its polar angle, and
        `confusion[r, k]` is the chance of reading r ones for k."""

    def probabilities(self, state: _Floats) -> _Floats:
        """tr(ρ Π) for each setting and outcome."""

    def operator(self, scores: _Floats) -> _Floats:
        """The adjoint: Σ f Π."""

    def sld(self, state: _Floats, floor: float) -> tuple[_Floats, float]:
        """L, with `floor` added to the sums of eigenvalues that it divides by, and tr(ρ W(L))."""

    def offset(self, operator: _Floats, tolerance: float) -> float:
        """A number that is at least Λ, and at most `tolerance` above it."""

    def fit(
        self,
        factor: _Floats,
        counts: _Floats,
        *,
        rank: int,
        pseudo_count: float,
        likelihood_price: float,
        qfi_price: float,
        steps: int,
        tolerance: float,
        report: _StepReport,
    ) -> _Floats:
        """Improve the `factor` A in place, and return AA†."""

    def ascend(
        self,
        variables: _Floats,
        multiplier: _Floats,
        *,
        probabilities: _Floats,
        noise: _Floats,
        units: _Floats,
        stiffness: _Floats,
        steps: int,
        tolerance: float,
        report: _StepReport,
    ) -> None:
        """One round in place. The `variables` are the scores and then L, in their `units`."""

def polynomials(codes: _Bytes, factors: _Floats) -> _Floats:
    """For each row, the coefficients of Π_q (a + b·x), with (a, b) = `factors[q, code]`."""

def flip_gains(codes: _Bytes, factors: _Floats, scores: _Floats) -> _Floats:
    """(rows, N): what a row's `scores` times its polynomial gain if a code's low bit is flipped."""

def draw_bits(state: list[_Floats], effects: _Floats, shots: int, seed: int) -> _Bytes:
    """(shots, N) bits of a chain. Qubit q gives the bit b with the chance `effects[q, b]`·⟨σ⟩."""

def noisy(state: _Floats, qubits: int, rates: list[float], adjoint: bool) -> _Floats:
    """Packed spin blocks after the jumps σ_z/2, σ_+ and σ_− on every qubit, or their adjoint."""

def noise_slopes(state: _Floats, observable: _Floats, qubits: int) -> list[float]:
    """tr(observable · generator(state)) for each of those jumps."""

@final
class LightCones:
    """Means of Pauli strings after a circuit on all zeros. `rust/src/cones/` has the terms.

    Letters are the bits 1, 2, 4 and 8 for I, X, Y and Z. A gate on one wire has that wire twice.
    `pairs` has two families in each row. A `report` is called with the number of finished pairs.
    """

    def __new__(
        cls,
        qubits: int,
        wires: _Integers,
        transfers: _Floats,
        reach: _Bytes,
        ties: list[bool],
        families: list[list[tuple[int, int]]],
    ) -> Self: ...
    def wires(self) -> list[list[int]]:
        """The cone of each family. Families whose cones share no wire are not correlated."""

    def effort(self, pairs: _Integers) -> tuple[float, float]:
        """The multiplications for all these pairs, and the most entries that one of them holds."""

    def blocks(self, pairs: _Integers, is_imaginary: bool, report: _StepReport) -> _Floats:
        """Re ⟨AB⟩ or Im ⟨AB⟩ for the strings of each pair, one block after the other."""

    def multiply(self, pairs: _Integers, blocks: _Floats, x: _Floats) -> _Floats:
        """M·x for the symmetric M that has these blocks on one side of its diagonal."""

    def pull_back(
        self,
        pairs: _Integers,
        is_imaginary: bool,
        x: _Floats,
        factors: _Floats,
        report: _StepReport,
    ) -> _Floats:
        """The gradient of Σ factor·(x·block·x) by all transfer matrices, flattened."""
