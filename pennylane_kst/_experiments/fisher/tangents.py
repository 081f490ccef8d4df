"""The derivatives of a state, as central differences extrapolated to a step of 0.

Unlike a shift rule, that serves every gate, evolution and channel on every simulator, and each
term is a state whose own gradient is known.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pennylane as qml

from ..._core.checks import Floats
from ..._states.encoding import JUMP, Encoding
from ..._states.spins import Blocks
from .family import Family

_TOLERANCE = 1e-9
_HALVINGS, _COLUMNS = 36, 6


class _Difference(NamedTuple):
    """Σ weight·(ρ(step) − ρ(−step)), and the weight of each step."""

    blocks: Blocks
    weights: dict[float, float]


class Tangents:
    """`directions` has a column for each parameter: how it moves the family's `numbers`."""

    def __init__(self, family: Family, numbers: Floats, directions: Floats):
        self._family, self._numbers, self._directions = family, numbers, directions.T
        state = family.state(numbers)
        found = [self._derivative(state, direction) for direction in self._directions]
        self._weights = [difference.weights for difference, _ in found]
        self._encoding = Encoding(state, [difference.blocks for difference, _ in found])
        # Such a strength can only be at rest, as θ² is at 0, so no direction would show it.
        if self._encoding.has_kernel and np.isin(numbers[family.strengths], (0, 1)).any():
            raise ValueError(JUMP)
        for a, (difference, neighbours) in enumerate(found):
            if neighbours:
                self._encoding.require_constant_rank(a, neighbours, min(difference.weights))
        self.matrix = self._encoding.matrix

    def gradients(self, a: int, b: int) -> list[Floats]:
        """By the numbers and the directions, from dF = dC_a·L_b + dC_b·L_a − dρ·(L_a ∘ L_b)."""
        slds = self._encoding.slds
        product = [-(x @ y + y @ x) / 2 for x, y in zip(slds[a], slds[b], strict=True)]
        by_numbers = self._family.slopes(self._numbers, product)
        by_directions = np.zeros_like(self._directions)
        for (moved, other), count in Counter([(a, b), (b, a)]).items():
            if not self._weights[moved]:
                by_directions[moved] += count * self._family.slopes(self._numbers, slds[other])
            for step, weight in self._weights[moved].items():
                ahead, behind = (
                    self._family.slopes(self._numbers + s * self._directions[moved], slds[other])
                    for s in (step, -step)
                )
                by_numbers += count * weight * (ahead - behind)
                by_directions[moved] += count * weight * step * (ahead + behind)
        return [by_numbers, by_directions.T]

    def _derivative(self, state: Blocks, direction: Floats) -> tuple[_Difference, list[Blocks]]:
        """Richardson's table until two estimates agree, and the two nearest states."""
        if not (speed := np.abs(direction).sum()):
            return _Difference([0 * block for block in state], {}), []
        row: list[_Difference] = []
        for step in 0.1 / speed / 2.0 ** np.arange(_HALVINGS):
            try:
                pair = [self._family.state(self._numbers + s * direction) for s in (step, -step)]
            except (ValueError, qml.exceptions.DeviceError):
                row = []  # The step leaves the range of a strength.
                continue
            blocks = [(ahead - behind) / (2 * step) for ahead, behind in zip(*pair, strict=True)]
            above, row = row, [_Difference(blocks, {step: 1 / (2 * step)})]
            for column, coarse in enumerate(above[: _COLUMNS - 1], start=1):
                row.append(_extrapolated(row[-1], coarse, 1 / (4**column - 1)))
            if above:
                pairs = zip(row[-1].blocks, above[-1].blocks, strict=True)
                error = max(np.abs(fine - coarse).max() for fine, coarse in pairs)
                if error <= _TOLERANCE * max(speed, *(np.abs(block).max() for block in blocks)):
                    return row[-1], pair
        raise ValueError(f"the state has no derivative from both sides. Usually {JUMP}")


def _extrapolated(fine: _Difference, coarse: _Difference, factor: float) -> _Difference:
    blocks = [f + factor * (f - c) for f, c in zip(fine.blocks, coarse.blocks, strict=True)]
    weights = {
        step: (1 + factor) * fine.weights.get(step, 0) - factor * coarse.weights.get(step, 0)
        for step in fine.weights | coarse.weights
    }
    return _Difference(blocks, weights)
