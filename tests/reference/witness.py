"""The operator of some scores, and its offset, by brute force."""

import numpy as np

from .states import PAULIS, kron


def projectors(axes):
    """(settings, 2^N) matrices, for a Bloch vector on each qubit of each setting."""
    halves = [[np.tensordot(axis, PAULIS, 1) / 2 for axis in setting] for setting in axes]
    return np.array(
        [
            [
                kron([np.eye(2) / 2 + (1 - 2 * b) * h for b, h in zip(bits, setting, strict=True)])
                for bits in np.ndindex(*[2] * len(setting))
            ]
            for setting in halves
        ]
    )


def offset(operator, H, points=2001):
    """The top eigenvalue of O − 4(H − μ)², at its highest on a fine grid of μ."""
    levels = np.linalg.eigvalsh(H)
    shifted = H - np.linspace(levels[0], levels[-1], points)[:, None, None] * np.eye(len(H))
    return np.linalg.eigvalsh(operator - 4 * shifted @ shifted)[:, -1].max()
