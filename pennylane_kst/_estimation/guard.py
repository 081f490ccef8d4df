"""The highest order that the data resolve.

B_n divides by the pivots of A. Where a pivot is mere noise, as every one past the terminal order
is, the quotient has no mean, and where it comes from a systematic error it inflates the bound.
"""

import numpy as np

from .._checks import Floats
from .hankel import jackknife_error, ritz_values

SIGMAS = 2.5


def resolved_order(moments: Floats, pivots: Floats, floor: float) -> tuple[int, str]:
    """The order to use, and why no higher one. `floor` is `Negativity.floor`."""
    errors = jackknife_error(pivots)
    for order, (pivot, error) in enumerate(zip(pivots[0], errors, strict=True), start=1):
        if np.isnan(error):
            return order - 1, f"the guard needs {2 * order + 2} batches to test order {order}"
        # Rounding leaves a pivot that should vanish with a significant-looking remainder.
        if not pivot > SIGMAS * error + 1e-13 * abs(moments[0, 2 * order - 1]):
            return order - 1, (
                f"the data do not resolve order {order}: its pivot {pivot:.2g} ± {error:.2g} is not "
                "clearly positive"
            )
        ritz = ritz_values(moments, order)
        least, largest = ritz[0, 0], ritz[0, -1]
        # At order 1 a Ritz value outside (0, 1/2] lowers the bound or means that T_0 is noise.
        if order > 1 and not (least > 0 and largest <= 0.5 + SIGMAS * jackknife_error(ritz)[-1]):
            return order - 1, (
                f"order {order} fits no state: its Ritz values run from {least:.2g} to {largest:.2g}, "
                "outside (0, 1/2]"
            )
        if not least > floor:
            return order - 1, (
                f"order {order} rests on the Ritz value {least:.2g}, which is not clear of "
                f"{'zero' if floor == 0 else f'the negative eigenvalues of the mean shadow ({-floor:.2g})'}"
            )
    return len(errors), "the data resolve the order asked for"
