"""Whether settings are collective once each qubit's frame is turned, and along which axes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.checks import Bytes, Floats, Integers
from ..._data.design.decision import SAME_AXIS
from ..._data.record import Record
from ..._protocols.collective import frames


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
    return bool(np.ptp(overlaps, axis=2).max() < 4 * SAME_AXIS)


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
        x, y, z = np.einsum("qab,sqa->bsq", frames(poles), axes)
        across = x + 1j * y
        pivot = across[np.abs(across[:, 0]).argmax()]
        across *= np.exp(1j * (np.angle(pivot[0]) - np.angle(pivot)))
        # The pivot fixes each turn up to a half. Of the two, take that which flips fewer bits.
        options = np.stack([across, -across])
        signs = np.where(z * z[:, :1] + (options * across[:, :1].conj()).real < 0, -1, 1)
        errors = np.hypot(signs * z - z[:, :1], np.abs(signs * options - across[:, :1]))
        costs = np.where(errors.max(axis=1) < SAME_AXIS, np.sum(signs < 0, axis=1), np.inf)
        if np.isinf(costs.min(axis=0)).any():
            return None
        flips = np.where(costs.argmin(axis=0), signs[1], signs[0]) < 0
        polar = _snapped(np.arctan2(np.abs(across[:, 0]), z[:, 0]))
        azimuth = np.where(polar % np.pi == 0, 0, np.angle(across[:, 0]).round(9) + 0.0)
        return cls(polar, azimuth, flips.astype(np.uint8))


def _snapped(polar: Floats) -> Floats:
    """Angles that differ by rounding alone as one, since each distinct one costs a map."""
    known = [0.0, np.pi / 2, np.pi]
    for angle in np.unique(polar):
        if np.abs(np.subtract(known, angle)).min() > SAME_AXIS:
            known.append(angle)
    snapped: Floats = np.array(known)[np.abs(polar[:, None] - known).argmin(axis=1)]
    return snapped
