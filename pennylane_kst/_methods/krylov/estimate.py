"""The paper's estimate, from the moments of batch shadows."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..._core.checks import Floats, warn, whole_number
from ..._core.generator import Generator
from ..._core.limits import check_batches
from ..results import Estimate
from . import hankel
from .guard import resolved_order
from .matrix import Entry, usable_order
from .negativity import Negativity


def order_and_batches(qubits: int, order: Any, batches: Any) -> tuple[int, int]:
    if order is None:
        raise ValueError(
            "order=None, the QFI itself, needs the exact state; with shots, take an order such as 2"
        )
    order = whole_number("order", order, 1)
    if batches is None:
        batches = 2 * order + 2
    batches = whole_number(f"batches, for order {order},", batches, 2 * order + 1)
    check_batches(qubits, batches, order)
    return order, batches


def krylov_estimate(rows: Floats, shots: int, negativity: Negativity | None) -> Estimate:
    """From the `moments` of the batches. The guard is on if their `negativity` is given."""
    batches, guard = len(rows) - 1, negativity is not None
    pivots, bounds = hankel.pivots_and_bounds(rows)
    order, reason = bounds.shape[1], "the guard is off"
    if negativity is not None:
        if batches == 2 * order + 1:
            warn(
                f"the guard cannot test order {order} with {batches} batches, and stops "
                f"below it; use {batches + 1} batches, or guard=False"
            )
        order, reason = resolved_order(rows, pivots, negativity.floor)
    used = bounds[:, order - 1] if order else 2 * rows[:, 0]
    return Estimate(
        value=float(used[0]),
        stderr=float(hankel.jackknife_error(used)) * _unbiasing(batches, guard),
        order=order,
        reason=reason,
        krylov=bounds[0],
        krylov_stderr=hankel.jackknife_error(bounds),
        taylor=hankel.taylor_bounds(rows[0]),
        moments=rows[0],
        shots=shots,
        batches=batches,
    )


def matrix_estimate(
    generators: Sequence[Generator],
    moments: Callable[[Generator], Floats],
    shots: int,
    negativity: Negativity | None,
) -> Estimate:
    """The bound on the QFI matrix."""
    rows = [moments(generator) for generator in generators]
    singles = [krylov_estimate(each, shots, negativity) for each in rows]
    value, stderr = (np.diag([getattr(e, name) for e in singles]) for name in ("value", "stderr"))
    orders = [usable_order(single.moments, single.order) for single in singles]
    batches, guard = singles[0].batches, negativity is not None
    for a, b in combinations(range(len(generators)), 2):
        both = moments(Generator.combined([generators[a], generators[b]], [1, 1]))
        replicas = np.stack([rows[a], rows[b], both], axis=1)
        entries = np.array([Entry(each, (orders[a], orders[b])).value() for each in replicas])
        value[a, b] = value[b, a] = entries[0]
        stderr[a, b] = stderr[b, a] = hankel.jackknife_error(entries) * _unbiasing(batches, guard)
    names = "krylov", "krylov_stderr", "taylor", "moments"
    krylov, errors, taylor, raw = (np.array([getattr(e, name) for e in singles]) for name in names)
    reason = "\n".join(
        f"Generator {a}, order {e.order}: {e.reason}." for a, e in enumerate(singles)
    )
    lowest = min(single.order for single in singles)
    return Estimate(value, stderr, lowest, reason, krylov, errors, taylor, raw, shots, batches)


def _unbiasing(count: int, guard: bool) -> float:
    """σ over the mean standard deviation of `count` normal samples: 1.05 for six."""
    if not guard:
        return 1.0
    return math.sqrt((count - 1) / 2) * math.gamma((count - 1) / 2) / math.gamma(count / 2)
