"""The limits within which the parameters of a search must stay."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from .._core.checks import Floats

BoundsLike: TypeAlias = Bounds | Sequence[tuple[float | None, float | None]] | ArrayLike | None


class Box(NamedTuple):
    """The lowest and the highest value of each parameter. They may be infinite."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, bounds: BoundsLike, shape: tuple[int, ...]) -> "Box":
        """From bounds as SciPy takes them, for the flattened parameters of this `shape`.

        The pairs may also stand in that shape, and one pair stands for all.
        """
        size = math.prod(shape)
        if isinstance(bounds, Bounds):
            bounds = np.stack([bounds.lb, bounds.ub], axis=-1)
        try:
            pairs = np.array([(None, None)] if bounds is None else bounds, object)
            ends = np.where(np.equal(pairs, None), [-np.inf, np.inf], pairs)  # type: ignore[call-overload]
            low, high = np.broadcast_to(ends.astype(np.float64).reshape(-1, 2), (size, 2)).T
            fits = pairs.shape in ((2,), (1, 2), (size, 2), (*shape, 2))
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise ValueError(
                f"bounds must have a pair (low, high) for each of the {size} parameters, with None "
                f"for no limit, but got {bounds!r}"
            )
        is_wrong = ~(low <= high) | (low == np.inf) | (high == -np.inf)
        if is_wrong.any():
            k = int(is_wrong.argmax())
            raise ValueError(f"bounds leave no value to parameter {k}: from {low[k]} to {high[k]}")
        return cls(low, high)

    def clip(self, points: Floats) -> Floats:
        return np.clip(points, self.low, self.high)

    def around(self, point: Floats, reach: float, rng: np.random.Generator) -> Floats:
        """A random point in the box, with each parameter within `reach` of that of `point`."""
        down, up = np.maximum(self.low - point, -reach), np.minimum(self.high - point, reach)
        return self.clip(point + rng.uniform(down, up))
