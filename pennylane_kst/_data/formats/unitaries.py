"""Records of arbitrary one-qubit rotations."""

from typing import Any

import numpy as np

from ..._core.checks import as_array
from ..record import Record

_TOLERANCE = 1e-3
"""Published unitaries are often rounded to four decimals."""


def rotations_record(unitaries: Any, bits: Any) -> Record:
    """Check (settings, N, 2, 2) rotations and the (settings, shots, N) bits read after them."""
    unitaries, bits = as_array("unitaries", unitaries), as_array("bits", bits)
    if unitaries.ndim != 4 or unitaries.shape[2:] != (2, 2):
        raise ValueError(
            f"unitaries must have shape (settings, N, 2, 2), but have {unitaries.shape}"
        )
    settings, qubits = unitaries.shape[:2]
    if bits.ndim != 3 or bits.shape[::2] != (settings, qubits) or not bits.size:
        raise ValueError(
            f"bits must have shape (settings, shots, N) = ({settings}, shots, {qubits}) and not be "
            f"empty, but have {bits.shape}"
        )
    if (wrong := (bits != 0) & (bits != 1)).any():
        raise ValueError(
            f"bits must be 0 (for +1) or 1 (for −1), but hold {bits[wrong][0]}; "
            "convert ±1 with (1 - signs) // 2, and unpack integers into one bit per qubit"
        )
    unitaries = unitaries.astype(np.complex128)
    defects = np.abs(unitaries @ unitaries.conj().swapaxes(2, 3) - np.eye(2)).max(axis=(2, 3))
    if (faulty := np.argwhere(~(defects <= _TOLERANCE))).size:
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
    codes = np.ascontiguousarray(bits != 0).view(np.uint8)
    starts = np.arange(settings + 1) * bits.shape[1]
    if (axes.max(axis=2) > 1 - _TOLERANCE**2).all():
        # Pauli settings in disguise, which may well be a grid.
        codes = codes + 2 * axes.argmax(axis=2).astype(np.uint8)[:, None]
        return Record(codes.reshape(-1, qubits), None, starts)
    return Record(codes.reshape(-1, qubits), None, starts, np.ascontiguousarray(axes))
