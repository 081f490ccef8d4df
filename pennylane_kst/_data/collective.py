"""Settings that measure all qubits along one axis, each in a frame where H is J_z.

The frames must be proper rotations. A reflection on some qubits would be a partial transpose, which
can raise the QFI.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._core.checks import Bytes, Floats, Integers
from .._core.generator import Generator
from .record import Record

_TOLERANCE = 3e-4
"""Axes this close are the same. Published unitaries are often rounded to four decimals."""


def unsuitable(generator: Generator) -> str:
    """Why collective settings do not serve this H, or an empty string."""
    if (weights := generator.local_weights) is None:
        return "it is not a sum of one-qubit terms"
    if not weights.min():
        idle = [wire for wire, w in zip(generator.wires, weights, strict=True) if not w]
        return f"it does not act on the wires {idle[:8]}; leave them out of the measured wires"
    if np.ptp(weights) > 1e-6 * weights.max():
        return f"its weights range from {weights.min():.6g} to {weights.max():.6g}"
    return ""


def directions(generator: Generator) -> Floats:
    """(N, 3), the unit vector along which H turns each qubit."""
    if reason := unsuitable(generator):
        raise ValueError(
            "collective settings need an H with equal weights on one-qubit terms, such as "
            f"kst.collective_spin, but {reason}"
        )
    assert generator.fields is not None
    units: Floats = generator.fields / np.linalg.norm(generator.fields, axis=1, keepdims=True)
    return units


def field_strength(generator: Generator) -> float:
    """The w of H = w·J_z in those directions."""
    return float(np.sqrt(generator.ceiling)) / len(generator.wires)


def is_alike(record: Record) -> bool:
    """Whether in each setting all qubits have one and the same axis."""
    if record.axes is not None:
        return bool(np.abs(record.axes - record.axes[:, :1]).max() < _TOLERANCE)
    # The first rows settle it for nearly all other data.
    blocks = record.codes[:8], record.codes
    return all((codes >> 1 == codes[:, :1] >> 1).all() for codes in blocks)


def pauli_axes(record: Record) -> tuple[Floats, Integers] | None:
    """The axes of the distinct Pauli settings and the setting of each row, if they are collective
    after some turn of each qubit. Then there are at most three, and they agree on no qubit."""
    # The first rows settle it for nearly all other data.
    for codes in (record.codes[:8], record.codes):
        recipes = codes >> 1
        _, firsts, settings = np.unique(recipes[:, 0], return_index=True, return_inverse=True)
        distinct = recipes[firsts]
        apart = np.diff(np.sort(distinct, axis=0), axis=0).all()
        if not (apart and np.array_equal(recipes, distinct[settings])):
            return None
    return np.eye(3)[distinct], settings


def may_be_collective(record: Record) -> bool:
    """Whether some turn of each qubit could give all of them one axis in each setting."""
    if record.axes is None:
        return pauli_axes(record) is not None
    # Turns keep the angles between settings.
    ends = record.axes[[0, len(record.axes) // 2, -1]]
    overlaps = np.abs(np.einsum("sqa,tqa->stq", record.axes, ends))
    return bool(np.ptp(overlaps, axis=2).max() < 4 * _TOLERANCE)


def default_angles(qubits: int) -> tuple[Floats, Floats]:
    """The polar angles and the azimuths of the pole, and of N + 1 axes over half the equator."""
    steps = np.arange(-1, qubits + 1)
    return np.where(steps < 0, 0.0, np.pi / 2), np.pi * steps.clip(0) / (qubits + 1)


def default_axes(poles: Floats) -> Floats:
    """(N + 2, N, 3), the Bloch vectors of `default_angles` for these `directions`."""
    polar, azimuth = default_angles(len(poles))
    local = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    axes: Floats = np.einsum("qab,bs->sqa", _frames(poles), local, order="C")
    return axes


@dataclass(frozen=True, eq=False)
class Alignment:
    """Settings as the angles of one axis each.

    Attributes:
        flips: (settings, N), 1 where a qubit was measured along the opposite of that axis.
    """

    polar: Floats
    azimuth: Floats
    flips: Bytes

    @classmethod
    def of(cls, axes: Floats, poles: Floats) -> Self | None:
        """None unless turning each qubit's frame about its pole makes all axes agree up to sign."""
        x, y, z = np.einsum("qab,sqa->bsq", _frames(poles), axes)
        across = x + 1j * y
        pivot = across[np.abs(across[:, 0]).argmax()]
        across *= np.exp(1j * (np.angle(pivot[0]) - np.angle(pivot)))
        # The pivot fixes each turn up to a half. Of the two, take that which flips fewer bits.
        options = np.stack([across, -across])
        signs = np.where(z * z[:, :1] + (options * across[:, :1].conj()).real < 0, -1, 1)
        errors = np.hypot(signs * z - z[:, :1], np.abs(signs * options - across[:, :1]))
        costs = np.where(errors.max(axis=1) < _TOLERANCE, np.sum(signs < 0, axis=1), np.inf)
        if np.isinf(costs.min(axis=0)).any():
            return None
        flips = np.where(costs.argmin(axis=0), signs[1], signs[0]) < 0
        polar = _snapped(np.arctan2(np.abs(across[:, 0]), z[:, 0]))
        azimuth = np.where(polar % np.pi == 0, 0, np.angle(across[:, 0]).round(9) + 0.0)
        return cls(polar, azimuth, flips.astype(np.uint8))


def _frames(poles: Floats) -> Floats:
    """(N, 3, 3), the shortest rotation from z to each pole. To −z it is half a turn about x."""
    halfway = poles + np.array([0, 0, 1])
    lengths = np.linalg.norm(halfway, axis=1, keepdims=True)
    halfway = np.where(lengths > 1e-7, halfway / np.maximum(lengths, 1e-7), [0, 1, 0])
    frames: Floats = (2 * halfway[:, :, None] * halfway[:, None] - np.eye(3)) * [-1, -1, 1]
    return frames


def _snapped(polar: Floats) -> Floats:
    """Angles that differ by rounding alone as one, since each distinct one costs a map."""
    known = [0.0, np.pi / 2, np.pi]
    for angle in np.unique(polar):
        if np.abs(np.subtract(known, angle)).min() > _TOLERANCE:
            known.append(angle)
    snapped: Floats = np.array(known)[np.abs(polar[:, None] - known).argmin(axis=1)]
    return snapped
