"""The classical Fisher matrix F_ab = Σ ∂_a p ∂_b p / p, from a law and its derivatives.

An outcome with p = 0 has p ≈ δ·Aδ nearby. It adds 4A in the limit δ → 0 if A has rank 1, as it
always does for one parameter. Otherwise the limit depends on the direction of δ.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from .._core.checks import Floats
from .encoding import KERNEL
from .spins import Blocks

_NEGLIGIBLE = 1e-6
"""As a share of the diagonal of F."""

_SEEN = 1e-6
"""A probability that is far above rounding, and still grows as the square of the step."""

_NO_LIMIT = (
    "an outcome has the probability 0 at these parameters, and the Fisher matrix near them depends "
    "on the direction from which they are approached; move the parameters slightly away"
)


class LawEncoding:
    """The counterpart of `Encoding` for probabilities, which are its one block.

    Attributes:
        slds: For each parameter, the score ∂ log p.
        has_kernel: Whether some outcome has the probability 0.
    """

    def __init__(self, law: Blocks, tangents: Sequence[Blocks]) -> None:
        self._law, slopes = law[0].real, np.array([slope.real for [slope] in tangents])
        self._is_null = self._law <= KERNEL
        scores = slopes * ~self._is_null / np.maximum(self._law, KERNEL)
        self.matrix: Floats = scores @ slopes.T
        self.slds = [[score] for score in scores]
        self.has_kernel = bool(self._is_null.any())

    def of_null_outcomes(
        self, law_at: Callable[[Floats], Floats], shortest: Floats, longest: Floats
    ) -> Floats:
        """What they add in the limit. `law_at` takes the change of all parameters.

        The step of each grows from its `shortest`, until these outcomes stand out from rounding.
        """
        steps = shortest.copy()
        for a, unit in enumerate(np.eye(len(steps))):
            while steps[a] < longest[a] and law_at(steps * unit)[self._is_null].sum() < _SEEN:
                steps[a] = min(4 * steps[a], longest[a])

        def growth(shift: Floats) -> Floats:
            """shift·A·shift for each of them, with the error of fourth order taken off."""
            near, far = (
                (law_at(k * shift) + law_at(-k * shift) - 2 * self._law)[self._is_null] / 2
                for k in (1, 2)
            )
            return (16 * near - far) / 12

        shifts, size = np.diag(steps), len(steps)
        forms = np.zeros((np.count_nonzero(self._is_null), size, size))
        for a in range(size):
            forms[:, a, a] = growth(shifts[a])
        scales = self.matrix.diagonal() * steps**2 + 4 * forms.sum(axis=0).diagonal() + KERNEL
        if (4 * forms.sum(axis=0).diagonal() < _NEGLIGIBLE * scales + KERNEL).all():
            return np.zeros((size, size))
        for a, b in combinations(range(size), 2):
            both = growth(shifts[a] + shifts[b]) - forms[:, a, a] - forms[:, b, b]
            forms[:, a, b] = forms[:, b, a] = both / 2
        levels = np.linalg.eigvalsh(forms / np.sqrt(np.outer(scales, scales)))
        if 4 * np.abs(levels[:, :-1]).sum() > 100 * _NEGLIGIBLE:
            raise ValueError(_NO_LIMIT)
        added: Floats = 4 * forms.sum(axis=0) / np.outer(steps, steps)
        return added
