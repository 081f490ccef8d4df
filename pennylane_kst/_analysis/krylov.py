"""The paper's estimate, from the moments of batch shadows."""

import math
from collections.abc import Callable

from .._core.checks import Floats, warn
from .._krylov import hankel
from .._krylov.guard import resolved_order
from .._shadows.negativity import Negativity
from .results import Estimate


def krylov_estimate(
    batches: Floats, rows: Floats, guard: bool, shots: int, blame: Callable[[], str] = str
) -> Estimate:
    """From packed batches and their `moments`."""
    pivots, bounds = hankel.pivots_and_bounds(rows)
    order, reason = bounds.shape[1], "the guard is off"
    if guard:
        if len(batches) == 2 * order + 1:
            warn(
                f"the guard cannot test order {order} with {len(batches)} batches, and stops "
                f"below it; use {len(batches) + 1} batches, or guard=False"
            )
        negativity = Negativity.of(batches)
        negativity.report(blame)
        order, reason = resolved_order(rows, pivots, negativity.floor)
    used = bounds[:, order - 1] if order else 2 * rows[:, 0]
    return Estimate(
        value=float(used[0]),
        stderr=float(hankel.jackknife_error(used)) * unbiasing(len(batches), guard),
        order=order,
        reason=reason,
        krylov=bounds[0],
        krylov_stderr=hankel.jackknife_error(bounds),
        taylor=hankel.taylor_bounds(rows[0]),
        moments=rows[0],
        shots=shots,
        batches=len(batches),
    )


def unbiasing(count: int, guard: bool) -> float:
    """σ over the mean standard deviation of `count` normal samples: 1.05 for six."""
    if not guard:
        return 1.0
    return math.sqrt((count - 1) / 2) * math.gamma((count - 1) / 2) / math.gamma(count / 2)
