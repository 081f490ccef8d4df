"""Krylov bounds from measured data."""

import math
from dataclasses import dataclass
from typing import Any, Self

from scipy import special

from .._checks import Floats, probability, warn
from .._cluster import check_client
from .._generator import Generator
from .._limits import MAX_QUBITS
from .._shadows.batch_shadows import BatchShadows, Source
from .._shadows.snapshots import Snapshots
from . import hankel
from .ceiling import BROKEN, above, clearly_above
from .guard import resolved_order
from .moments import moments
from .options import Options, order_and_batches
from .physical import Negativity


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An estimate of a lower bound on the QFI. Like any estimate, it can come out above its target.

    Attributes:
        value: The estimate of B_order.
        stderr: Its standard error, by the jackknife over batches; NaN without a spare batch. With
            the guard it is corrected for the few percent by which so few batches understate it.
        order: The order used. 0 stands for the Taylor bound 2·T_0.
        reason: Why that order was used.
        krylov: The raw B_1..B_n up to the order asked for, unguarded.
        krylov_stderr: Their plain jackknife errors.
        taylor: The Taylor bounds B_0..B_2n−1 from the same moments.
        moments: T_0..T_2n−1.
        shots: The number of shots.
        batches: The number of batches.
    """

    value: float
    stderr: float
    order: int
    reason: str
    krylov: Floats
    krylov_stderr: Floats
    taylor: Floats
    moments: Floats
    shots: int
    batches: int

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A two-sided interval for B_order that allows for the few batches behind `stderr`."""
        level = (1 + probability("confidence", confidence)) / 2
        half = float(special.stdtrit(self.batches - 1, level)) * self.stderr
        return self.value - half, self.value + half

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        bound = f"Krylov bound B_{self.order}" if self.order else "Taylor bound 2·T_0"
        if math.isnan(self.stderr):
            number = f"{self.value:.4g} (an error bar needs {2 * self.order + 2} batches)"
        else:
            places = max(0, 1 - math.floor(math.log10(self.stderr))) if self.stderr else 3
            number = f"{self.value:.{places}f} ± {self.stderr:.{places}f}"
        return (
            f"{bound} = {number}, from {self.shots:,} shots in {self.batches} batches\n"
            f"Order {self.order} of {len(self.krylov)}: {self.reason}."
        )

    @classmethod
    def _of(cls, batches: Floats, rows: Floats, guard: bool, shots: int) -> Self:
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
            negativity.report()
            order, reason = resolved_order(rows, pivots, negativity.floor)
        used = bounds[:, order - 1] if order else 2 * rows[:, 0]
        return cls(
            value=float(used[0]),
            stderr=float(hankel.jackknife_error(used)) * (_unbiasing(len(batches)) if guard else 1),
            order=order,
            reason=reason,
            krylov=bounds[0],
            krylov_stderr=hankel.jackknife_error(bounds),
            taylor=hankel.taylor_bounds(rows[0]),
            moments=rows[0],
            shots=shots,
            batches=len(batches),
        )


def _unbiasing(count: int) -> float:
    """σ over the mean standard deviation of `count` normal samples: 1.05 for six."""
    return math.sqrt((count - 1) / 2) * math.gamma((count - 1) / 2) / math.gamma(count / 2)


def estimate(
    data: BatchShadows | Source,
    H: Any,
    order: int = 2,
    *,
    batches: int | None = None,
    guard: bool = True,
    readout: Any = None,
    client: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the Krylov bound on the QFI from measured data.

    Args:
        data: `Snapshots`, `BatchShadows`, or anything that `BatchShadows.update` takes.
        H: The generator: a PennyLane operator on the data's wires, or a dense or sparse matrix.
        order: The highest order to use.
        batches: By default 2·order + 2. The time doubles with each further batch.
        guard: Stop at the highest order that the data resolve, and warn if they fit no state
            or the value lies above (λmax − λmin)² of H, which no state exceeds.
            `guard=False, batches=2*order+1` is the paper's procedure, which has heavy tails.
        readout: Readout errors to undo: a flip probability, or a 2 × 2 confusion matrix
            `[prepared, read]`; or for each qubit one of those, or a pair (0→1, 1→0).
        client: A `dask.distributed.Client` on which to read the files and contract.
        progress: Whether to show bars. By default a slow job shows them on a terminal.

    Examples:
        >>> ghz = np.zeros(8)
        >>> ghz[[0, 7]] = np.sqrt(0.5)
        >>> rho = 0.9 * np.outer(ghz, ghz) + 0.1 * np.eye(8) / 8
        >>> result = kst.estimate(kst.sample(rho, 100_000, seed=1), kst.collective_spin(range(3)))
        >>> result.order, round(result.value)
        (1, 8)
    """
    if isinstance(data, BatchShadows):
        if batches not in (None, data.batches):
            raise ValueError(
                f"these BatchShadows have {data.batches} batches, but got batches={batches}"
            )
        batches = data.batches
    if client is not None:
        check_client(client)
    if not isinstance(data, BatchShadows | Snapshots):
        # The wires are not known yet. Check all else before an iterator is used up.
        _, batches = order_and_batches(1, order, batches)
        if len(getattr(H, "wires", [0])) in range(1, MAX_QUBITS + 1):
            Generator.of(H)
        data = BatchShadows(None, batches).update(data, client=client, progress=progress)
    if not data.shots:
        raise ValueError("too few shots: the data are empty")

    options = Options.checked(len(data.wires), order, batches, guard, readout)
    generator = Generator.of(H, data.wires)
    if isinstance(data, Snapshots):
        data = BatchShadows(data.wires, options.batches).update(data)
    packed = data._packed(options.readout)
    rows = moments(packed, generator, options.order, client, progress)
    result = Estimate._of(packed, rows, options.guard, data.shots)
    if options.guard and above(result.value, generator.ceiling):
        # Without the value, so that Python shows it once in a loop.
        where = f"above (λmax − λmin)² = {generator.ceiling:.6g}, which no state exceeds for this H"
        if clearly_above(result.value, result.stderr, result.batches, generator.ceiling):
            warn(f"the estimate lies clearly {where}, {BROKEN}")
        else:
            warn(
                f"the estimate lies {where}. Its error can explain that; quote it only with its "
                "error bar, or use certify"
            )
    return result
