"""Records of arbitrary one-qubit rotations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import Integers, as_array
from ..record import Record, starts_of

_TOLERANCE = 1e-3
"""Published unitaries are often rounded to four decimals."""


def rotations_record(unitaries: ArrayLike, bits: object) -> Record:
    """Check (settings, N, 2, 2) rotations, and the (shots, N) bits that were read after each."""
    unitaries = as_array("unitaries", unitaries)
    if unitaries.ndim != 4 or unitaries.shape[2:] != (2, 2):
        raise ValueError(
            f"unitaries must have shape (settings, N, 2, 2), but have {unitaries.shape}"
        )
    rows, shots = _rows(bits, settings=unitaries.shape[0], qubits=unitaries.shape[1])
    wrong = (rows != 0) & (rows != 1)
    if wrong.any():
        raise ValueError(
            f"bits must be 0 (for +1) or 1 (for −1), but hold {rows[wrong][0]}; "
            "convert ±1 with (1 - signs) // 2, and unpack integers into one bit per qubit"
        )
    unitaries = unitaries.astype(np.complex128)
    defects = np.abs(unitaries @ unitaries.conj().swapaxes(2, 3) - np.eye(2)).max(axis=(2, 3))
    faulty = np.argwhere(~(defects <= _TOLERANCE))
    if faulty.size:
        setting, qubit = faulty[0]
        raise ValueError(
            f"unitaries must be unitary, but for setting {setting} and qubit {qubit} U U† differs "
            f"from 1 by {defects[setting, qubit]:.3g}"
        )

    # The Bloch vector of U†|0⟩ = (a*, b*). In real numbers, since how NumPy rounds a complex
    # product may depend on where the arrays lie in memory.
    a, b = unitaries[:, :, 0, 0], unitaries[:, :, 0, 1]
    x, y = a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag
    axes = np.stack([2 * x, 2 * y, a.real**2 + a.imag**2 - b.real**2 - b.imag**2], axis=2)
    axes /= np.linalg.norm(axes, axis=2, keepdims=True)
    codes = np.ascontiguousarray(rows != 0).view(np.uint8)
    record = Record(codes, None, starts_of(shots), np.ascontiguousarray(axes))
    if (axes.max(axis=2) > 1 - _TOLERANCE**2).all():
        # Pauli settings in disguise, which may well be a grid.
        recipes = record.per_row(axes.argmax(axis=2).astype(np.uint8))
        return Record(codes + 2 * recipes, None, record.starts)
    return record


def _rows(bits: object, settings: int, qubits: int) -> tuple[NDArray[np.number], Integers]:
    """All shots in one table, and how many of them each setting has."""
    wanted = f"bits must have shape (settings, shots, N) = ({settings}, shots, {qubits})"
    if isinstance(bits, np.ndarray) and bits.dtype == object and bits.ndim == 1:
        bits = list(bits)
    if isinstance(bits, list | tuple) and len(bits) == settings > 0:
        tables = [as_array("bits", table) for table in bits]
        for setting, table in enumerate(tables):
            if table.shape[1:] != (qubits,) or not table.size:
                raise ValueError(
                    f"{wanted} and not be empty, but those of setting {setting} have {table.shape}"
                )
        return np.concatenate(tables), np.array([*map(len, tables)])
    if isinstance(bits, list | tuple) and len(bits) != settings:
        raise ValueError(f"{wanted}, but hold {len(bits)} settings")
    bits = as_array("bits", bits)
    if bits.ndim != 3 or bits.shape[::2] != (settings, qubits) or not bits.size:
        raise ValueError(f"{wanted} and not be empty, but have {bits.shape}")
    return bits.reshape(-1, qubits), np.full(settings, bits.shape[1])
