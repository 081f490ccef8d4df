"""Per-shot arrays of bits and recipes, as `qml.classical_shadow` returns them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _kernel
from ..._core.checks import Bytes, as_array, require_unmasked
from ..record import Record
from .counts import has_rows, in_wire_order
from .npy import StoredArray
from .source import OpenFile, rows_per_chunk
from .spelling import MAX_WIDTH, checked_recipe_order, quoted

# So few rows of so many columns are qubits by shots, far more likely than shots by qubits.
_FEW_ROWS, _MANY_COLUMNS = 20, 160


def array_record(bits: ArrayLike, recipes: ArrayLike, recipe_order: str = "XYZ") -> Record:
    """Check two (shots, N) arrays of any framework, dtype and layout, or a string a shot."""
    recipe_order = checked_recipe_order(recipe_order)
    if _are_strings(bits):
        bits = _spelled_out("bits", bits, "01")
    if _are_strings(recipes):
        recipes, recipe_order = _spelled_out("recipes", recipes, "XYZ"), "XYZ"
    bits, recipes = as_array("bits", bits), as_array("recipes", recipes)
    if bits.shape != recipes.shape:
        transposed = "; one of them is transposed" if bits.shape == recipes.shape[::-1] else ""
        raise ValueError(
            "bits and recipes must have the same shape (shots, qubits), "
            f"but have {bits.shape} and {recipes.shape}{transposed}"
        )
    _check_shape(bits.shape)
    return Record(_relabelled(_codes(bits, recipes), recipe_order))


def read_npy(source: OpenFile) -> Iterator[Record]:
    """The (2, shots, N) array of `qml.classical_shadow`, as `np.save` wrote it."""
    array = StoredArray.open(source.file, source.size)
    if len(array.shape) != 3 or array.shape[0] != 2:
        raise ValueError(
            "the array must have the shape (2, shots, qubits), bits and then recipes, "
            f"but has {array.shape}; save np.stack([bits, recipes])"
        )
    _, shots, qubits = array.shape
    _check_shape((shots, qubits))
    origin = source.file.tell()

    def read_at(index: int, *shape: int) -> NDArray[np.number]:
        source.file.seek(origin + index * array.dtype.itemsize)
        return array.read(*shape)

    step = rows_per_chunk(qubits * array.dtype.itemsize)
    for first in range(0, shots, step):
        rows = min(step, shots - first)
        if array.fortran_order:
            columns = [read_at(2 * (q * shots + first), rows, 2) for q in range(qubits)]
            bits, recipes = np.transpose(columns)
        else:
            bits, recipes = (read_at((k * shots + first) * qubits, rows, qubits) for k in (0, 1))
        codes = _relabelled(_codes(bits, recipes, first), source.recipe_order)
        yield Record(in_wire_order(codes, source.bit_order))
        source.reached((first + rows) / shots)


def _are_strings(rows: object) -> bool:
    """Whether each row is a string, or a sequence of letters."""
    for _ in range(2):
        if not has_rows(rows):
            return False
        rows = rows.iloc[0] if hasattr(rows, "iloc") else rows[0]
        if isinstance(rows, str | bytes):
            return True
    return False


def _as_string(row: object) -> object:
    """A row of single letters as one string. Any other row stays as it is."""
    if isinstance(row, bytes):
        return row.decode("latin-1")
    if not isinstance(row, list | tuple):
        return row
    letters = [_as_string(letter) for letter in row]
    single = [letter for letter in letters if isinstance(letter, str) and len(letter) == 1]
    return "".join(single) if len(single) == len(letters) else row


def _spelled_out(name: str, strings: ArrayLike, alphabet: str) -> Bytes:
    require_unmasked(name, strings)
    listed = strings if isinstance(strings, list | tuple) else np.asarray(strings).tolist()
    rows: list[str] = []
    for index, given in enumerate(listed):
        row = _as_string(given.tolist() if isinstance(given, np.ndarray) else given)
        if (
            not isinstance(row, str)
            or row.upper().strip(alphabet)
            or (rows and len(row) != len(rows[0]))
        ):
            raise ValueError(
                f"{name} as strings must be equally long and made of {', '.join(alphabet)}, but "
                f"row {index} is {quoted(row)}"
            )
        rows.append(row)
    letters = np.frombuffer("".join(rows).upper().encode(), np.uint8)
    return letters.reshape(len(rows), -1) - np.uint8(ord(alphabet[0]))


def _relabelled(codes: Bytes, recipe_order: str) -> Bytes:
    if recipe_order == "XYZ":
        return codes
    return np.array([2 * "XYZ".index(s) + bit for s in recipe_order for bit in (0, 1)], np.uint8)[
        codes
    ]


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"bits and recipes must have the shape (shots, qubits), but have {shape}; "
            "reshape them to one row for each shot"
        )
    shots, qubits = shape
    if not shots or not qubits:
        raise ValueError(f"bits and recipes must hold at least one shot, but are empty: {shape}")
    if qubits > MAX_WIDTH or (shots <= _FEW_ROWS and qubits > _MANY_COLUMNS):
        limit = f", and the limit is {MAX_WIDTH} qubits" if qubits > MAX_WIDTH else ""
        raise ValueError(
            f"bits and recipes of shape {shape} would be {shots} shots of {qubits} qubits{limit}; "
            "they look transposed, so pass bits.T and recipes.T"
        )


def _codes(bits: NDArray[np.number], recipes: NDArray[np.number], first_row: int = 0) -> Bytes:
    narrow_bits, narrow_recipes = _as_bytes(bits), _as_bytes(recipes)
    if narrow_bits is not None and narrow_recipes is not None:
        codes: Bytes | None = _kernel.pack(narrow_bits, narrow_recipes)
        if codes is not None:
            return codes
    raise ValueError(_diagnosis(bits, recipes, first_row))


def _as_bytes(array: NDArray[np.number]) -> Bytes | None:
    """`array` as C-ordered bytes, or None if that would wrap or round a value into range."""
    if array.dtype.itemsize == 1:
        return np.ascontiguousarray(array).view(np.uint8)
    with np.errstate(invalid="ignore"):
        narrow: Bytes = array.real.astype(np.uint8, order="C")
    return narrow if np.array_equal(narrow, array) else None


def _diagnosis(bits: NDArray[np.number], recipes: NDArray[np.number], first_row: int) -> str:
    def within(array: NDArray[np.number], *values: int) -> bool:
        return bool(np.isin(array, values).all())

    def stray(array: NDArray[np.number], *values: int) -> str:
        row, column = np.unravel_index(np.isin(array, values).argmin(), array.shape)
        return f"but row {first_row + row}, column {column} holds {array[row, column]}"

    if not within(bits, 0, 1):
        fault = f"bits must be 0 or 1, {stray(bits, 0, 1)}"
        if within(bits, -1, 1):
            return f"{fault}; these look like eigenvalues ±1, so pass (1 - bits) // 2"
        if within(bits, 0, 1, 2, 3) and (within(recipes, 0, 1) or within(recipes, -1, 1)):
            return f"{fault}; bits and recipes look swapped, and the bits come first"
        return fault
    fault = f"recipes must be 0, 1 or 2 for X, Y or Z, {stray(recipes, 0, 1, 2)}"
    if within(recipes, 1, 2, 3):
        return f"{fault}; if 1, 2, 3 stand for X, Y, Z, pass recipes - 1"
    return fault
