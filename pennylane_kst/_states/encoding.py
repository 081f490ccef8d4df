"""The QFI matrix of a state that depends on parameters in any way, from its derivatives."""

from collections.abc import Sequence

import numpy as np

from .._core.checks import Floats
from .spins import Blocks

KERNEL = 1e-12
"""An eigenvalue below this is 0. PennyLane's channels add 1e-14 to every strength."""

JUMP = (
    "the rank of the state changes at these parameters, as at a noise strength within 1e-10 of 0 "
    "or 1, so its QFI jumps or is infinite here; move the parameters slightly away from this point"
)


class Encoding:
    """A state in blocks, and its derivative by each parameter.

    Attributes:
        matrix: F_ab = Re tr(ρ L_a L_b).
        slds: For each parameter, the blocks of L_a.
    """

    def __init__(self, state: Blocks, tangents: Sequence[Blocks]):
        self.matrix: Floats = np.zeros((len(tangents), len(tangents)))
        self.slds: list[Blocks] = [[] for _ in tangents]
        self._null: list[Floats] = []
        self._dropped = np.zeros(len(tangents))
        for b, rho in enumerate(state):
            p, basis = np.linalg.eigh(rho)
            C = basis.conj().T @ np.array([tangent[b] for tangent in tangents]) @ basis
            means = (p[:, None] + p) / 2
            kept = means > KERNEL
            L = C * kept / np.maximum(means, KERNEL)
            self.matrix += np.einsum("aij,bij->ab", C.conj(), L).real
            self._dropped += np.sum(np.abs(C[:, ~kept]) ** 2, axis=1) / KERNEL
            self._null.append(p[p <= KERNEL])
            for blocks, each in zip(self.slds, basis @ L @ basis.conj().T, strict=True):
                blocks.append(each)
        self.has_kernel = any(map(len, self._null))

    def require_constant_rank(self, a: int, neighbours: Sequence[Blocks], step: float) -> None:
        """From the states a `step` to either side. An eigenvalue ε·step² would add 4ε to F."""
        growth = sum(
            np.linalg.eigvalsh(rho)[: len(null)].sum() - null.sum()
            for state in neighbours
            for rho, null in zip(state, self._null, strict=True)
            if len(null)
        )
        if max(2 * growth / step**2, self._dropped[a]) > 1e-3 * self.matrix[a, a] + 1e-9 / step**2:
            raise ValueError(JUMP)
