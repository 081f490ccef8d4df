"""The paper's estimate, from the moments of batch shadows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..._core.checks import Floats, warn, whole_number
from ..._core.generator import Generator
from ..._core.limits import check_batches
from ..results import Estimate
from . import hankel
from .guard import OrderTest
from .matrix import Entry, usable_order
from .shadows import Corrected


def order_and_batches(qubits: int, order: int | None, batches: int | None) -> tuple[int, int]:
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


def krylov_estimate(rows: Floats, shots: int, test: OrderTest | None) -> Estimate:
    """From the `moments` of the batches. The guard is on if its `test` is given."""
    batches, guard = len(rows) - 1, test is not None
    pivots, bounds = hankel.pivots_and_bounds(rows)
    order, reason = bounds.shape[1], "the guard is off, so the order was not tested"
    if test is not None:
        if batches == 2 * order + 1:
            warn(
                f"the guard cannot test order {order} with {batches} batches, and stops "
                f"below it; use {batches + 1} batches, or guard=False"
            )
        order, reason = test(rows, pivots)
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


def shadow_estimate(
    shadows: Corrected, generator: Generator, rows: Floats, test: OrderTest | None
) -> Estimate:
    """With the noise of the calibration in its error."""
    found = krylov_estimate(rows, shadows.shots, test)
    if not shadows.has_noisy_calibration:
        return found
    orders = range(1, len(found.krylov) + 1)
    added = {
        order: shadows.calibration_error([generator], [hankel.slopes(found.moments, order)])
        for order in {found.order, *orders}
    }
    return replace(
        found,
        stderr=math.hypot(found.stderr, added[found.order]),
        krylov_stderr=np.hypot(found.krylov_stderr, [added[order] for order in orders]),
    )


def matrix_estimate(
    shadows: Corrected, generators: Sequence[Generator], test: OrderTest | None
) -> Estimate:
    """The bound on the QFI matrix."""
    rows, shots = [shadows.moments(generator) for generator in generators], shadows.shots
    singles = [
        shadow_estimate(shadows, generator, each, test)
        for generator, each in zip(generators, rows, strict=True)
    ]
    value, stderr = (np.diag([getattr(e, name) for e in singles]) for name in ("value", "stderr"))
    orders = [usable_order(single.moments, single.order) for single in singles]
    batches, guard = singles[0].batches, test is not None
    for a, b in combinations(range(len(generators)), 2):
        both = Generator.combined(pair := [generators[a], generators[b]], [1, 1])
        replicas = np.stack([rows[a], rows[b], shadows.moments(both)], axis=1)
        entries = [Entry(each, (orders[a], orders[b])) for each in replicas]
        values = np.array([entry.value() for entry in entries])
        error = float(hankel.jackknife_error(values)) * _unbiasing(batches, guard)
        if shadows.has_noisy_calibration:
            slopes = [*entries[0].slopes()]
            error = math.hypot(error, shadows.calibration_error([*pair, both], slopes))
        value[a, b] = value[b, a] = values[0]
        stderr[a, b] = stderr[b, a] = error
    reason = "\n".join(
        f"Generator {a} has order {e.order}; {e.reason}." for a, e in enumerate(singles)
    )
    return Estimate(
        value=value,
        stderr=stderr,
        order=min(single.order for single in singles),
        reason=reason,
        krylov=np.array([single.krylov for single in singles]),
        krylov_stderr=np.array([single.krylov_stderr for single in singles]),
        taylor=np.array([single.taylor for single in singles]),
        moments=np.array([single.moments for single in singles]),
        shots=shots,
        batches=batches,
    )


def _unbiasing(count: int, guard: bool) -> float:
    """σ over the mean standard deviation of `count` normal samples: 1.05 for six."""
    if not guard:
        return 1.0
    return math.sqrt((count - 1) / 2) * math.gamma((count - 1) / 2) / math.gamma(count / 2)
