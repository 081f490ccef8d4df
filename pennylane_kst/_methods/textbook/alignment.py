"""Whether settings are collective once each qubit's frame is turned, and along which axes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core.checks import Bytes, Floats
from ..._data.design.decision import SAME_AXIS
from ..._protocols.collective import frames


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
