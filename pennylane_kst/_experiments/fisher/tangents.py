"""The derivatives of a state by its parameters, and the Fisher matrix that they give.

Each derivative is a weighted sum of states, by a shift rule where there is one and else by finite
differences. So it takes only simulations, and its own gradient is a sum of theirs.
"""

import numpy as np

from ..._core.checks import Floats
from ..._states.encoding import JUMP, Encoding
from ..._states.law import LawEncoding
from .differences import Derivative, derivatives
from .family import Family, at_edge
from .shifts import exact_derivatives

_NEARBY = 0.01
"""The share of a derivative's reach at which the rank of the state is compared."""

_AT_A_ZERO = (
    "classical_fisher has no gradient here: an outcome has the probability 0, so the matrix may "
    "jump when another argument changes; move the parameters slightly away from this point"
)


class Tangents:
    """`directions` has a column for each parameter: how it moves the family's `numbers`."""

    def __init__(self, family: Family, numbers: Floats, directions: Floats):
        self._family, self._numbers = family, numbers
        if not np.isfinite(directions).all():
            raise ValueError("the numbers in the gates have no finite derivative by the parameters")
        cornered = at_edge(numbers, np.array(family.tops))
        if directions[cornered].any():
            raise ValueError(JUMP)
        state = family.state(numbers)
        exact, rest = list(exact_derivatives(family, numbers, directions)), directions.copy()
        for members, _ in exact:
            rest[members] = 0
        self._tangents = []
        for direction, left in zip(directions.T, rest.T, strict=True):
            parts = [(0.0, Derivative(state, []))]
            parts += [(direction[members[0]], derivative) for members, derivative in exact]
            parts += derivatives(family, numbers, left, state)
            factors, each = zip(*parts, strict=True)
            self._tangents.append(Derivative.combined(each, factors))
        kind = LawEncoding if state[0].ndim == 1 else Encoding
        self._encoding: Encoding | LawEncoding = kind(
            state, [each.blocks for each in self._tangents]
        )
        self.matrix, self._is_limit = self._encoding.matrix, False
        if not self._encoding.has_kernel:
            return
        # Such a strength can only be at rest, as θ² is at 0, so no direction would show it.
        if (cornered & ~np.array(family.followed)).any():
            raise ValueError(JUMP)
        if isinstance(self._encoding, LawEncoding):
            self._add_null_outcomes(self._encoding, directions)
            return
        for a, (tangent, direction) in enumerate(zip(self._tangents, directions.T, strict=True)):
            step = _NEARBY * tangent.reach
            if np.isfinite(step):
                neighbours = [family.state(numbers + s * direction) for s in (step, -step)]
                self._encoding.require_constant_rank(a, neighbours, step)

    def _add_null_outcomes(self, encoding: LawEncoding, directions: Floats) -> None:
        """The steps are short beside the fringe's width, and beside the room of each strength."""

        def law_at(shift: Floats) -> Floats:
            return self._family.state(self._numbers + directions @ shift)[0].real

        speeds = np.abs(directions).sum(axis=0) + np.sqrt(self.matrix.diagonal()) + 1e-300
        tops = np.array(self._family.tops)
        rooms = np.where(np.isnan(tops), np.inf, np.minimum(self._numbers, tops - self._numbers))
        speeds += (np.abs(directions) / rooms.clip(1e-300)[:, None]).max(axis=0, initial=0)
        longest = _NEARBY * np.where(directions.any(axis=0), 1 / speeds, 1)
        shortest = np.minimum([_NEARBY * tangent.reach for tangent in self._tangents], longest)
        added = encoding.of_null_outcomes(law_at, shortest, longest)
        self.matrix, self._is_limit = self.matrix + added, bool(added.any())

    def gradients(self, weights: Floats) -> list[Floats]:
        """Of Σ weights·F, by the numbers and the directions. The `weights` must be symmetric.

        dF_ab = dC_a·L_b + dC_b·L_a − dρ·(L_a ∘ L_b), where C_a is the derivative of ρ.
        """
        if self._is_limit:
            raise ValueError(_AT_A_ZERO)
        slopes, numbers = self._family.slopes, self._numbers
        slds = [np.array(each) for each in zip(*self._encoding.slds, strict=True)]
        partners = [np.tensordot(weights, each, 1) for each in slds]
        products = (x * y if x.ndim == 2 else x @ y for x, y in zip(slds, partners, strict=True))
        by_numbers = slopes(numbers, [-each.sum(axis=0) for each in products])
        by_directions = np.zeros((len(numbers), len(weights)))
        for moved in np.flatnonzero(weights.any(axis=1)):
            partner = [2 * each[moved] for each in partners]
            by_directions[:, moved] = slopes(numbers, partner)
            for shift, weight in self._tangents[moved].terms:
                ahead, behind = (slopes(numbers + s, partner) for s in (shift, -shift))
                by_numbers += weight * (ahead - behind)
        return [by_numbers, by_directions.ravel()]
