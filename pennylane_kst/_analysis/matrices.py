"""The estimate of the bound on the QFI matrix, from batch shadows."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from .._core.checks import Floats
from .._core.generator import Generator
from .._krylov.hankel import jackknife_error
from .._krylov.matrix import Entry, usable_order
from .krylov import krylov_estimate, unbiasing
from .results import Estimate

NEEDS_SHADOWS = (
    "a matrix for several generators needs random settings or all of them, since fixed and "
    "collective ones bound each direction on its own; take one generator at a time, or let "
    "kst.certify find the best combination"
)


def matrix_estimate(
    batches: Floats,
    generators: Sequence[Generator],
    moments: Callable[[Generator], Floats],
    guard: bool,
    shots: int,
    blame: Callable[[], str],
) -> Estimate:
    rows = [moments(generator) for generator in generators]
    singles = [krylov_estimate(batches, each, guard, shots, blame) for each in rows]
    value, stderr = (np.diag([getattr(e, name) for e in singles]) for name in ("value", "stderr"))
    orders = [usable_order(single.moments, single.order) for single in singles]
    for a, b in combinations(range(len(generators)), 2):
        both = moments(Generator.combined([generators[a], generators[b]], [1, 1]))
        replicas = np.stack([rows[a], rows[b], both], axis=1)
        entries = np.array([Entry(each, (orders[a], orders[b])).value() for each in replicas])
        value[a, b] = value[b, a] = entries[0]
        stderr[a, b] = stderr[b, a] = jackknife_error(entries) * unbiasing(len(batches), guard)
    names = "krylov", "krylov_stderr", "taylor", "moments"
    krylov, errors, taylor, raw = (np.array([getattr(e, name) for e in singles]) for name in names)
    reason = "\n".join(
        f"Generator {a}, order {e.order}: {e.reason}." for a, e in enumerate(singles)
    )
    lowest = min(single.order for single in singles)
    return Estimate(value, stderr, lowest, reason, krylov, errors, taylor, raw, shots, len(batches))
