"""The highest order that the data resolve.

B_n divides by the pivots of A. Where a pivot is mere noise, as every one past the terminal order
is, the quotient has no mean, and where it comes from a systematic error it inflates the bound.
"""

from collections.abc import Callable

import numpy as np

from ..._core.checks import Floats
from .hankel import jackknife_error, ritz_values

OrderTest = Callable[[Floats, Floats], tuple[int, str]]
"""`resolved_order`, given its last two arguments."""


def resolved_order(moments: Floats, pivots: Floats, floor: float, sigmas: float) -> tuple[int, str]:
    """The order to use, and why no higher one.

    Each pivot must lie so many `sigmas` above 0. `floor` is `Negativity.floor`.
    """
    errors = jackknife_error(pivots)
    for order, (pivot, error) in enumerate(zip(pivots[0], errors, strict=True), start=1):
        if np.isnan(error):
            return (
                order - 1,
                f"order {order} is left out, as testing it needs {2 * order + 2} batches",
            )
        # Rounding can leave a pivot that should vanish with a remainder that looks significant.
        if not pivot > sigmas * error + 1e-13 * abs(moments[0, 2 * order - 1]):
            return order - 1, f"order {order} adds nothing that these shots can resolve"
        ritz = ritz_values(moments, order)
        least, largest = ritz[0, 0], ritz[0, -1]
        # At order 1, a Ritz value above 1/2 only lowers the bound.
        too_large = order > 1 and not largest <= 0.5 + sigmas * jackknife_error(ritz)[-1]
        if too_large or not least > 0:
            return order - 1, f"order {order} is left out, as no quantum state has its moments"
        if least <= floor:
            return (
                order - 1,
                f"order {order} is left out, as systematic errors could have caused it",
            )
    return len(errors), f"the shots resolve order {len(errors)}, the highest that was asked for"
