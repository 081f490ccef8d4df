"""Estimates of a lower bound on the QFI, with error bars."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from .._core.checks import Wires, warn
from .._core.cluster import check_client
from .._core.generator import Generator, is_list
from .._core.limits import MAX_QUBITS
from .._data.readout_errors import Readout
from .._data.record import Record
from .._data.snapshots import Snapshots, record_of
from .._krylov.moments import moments
from .._krylov.options import Options, checked_guard, order_and_batches
from .._shadows.batch_shadows import BatchShadows, Source, packed_batches, report_copies
from .bit_order import blame
from .ceiling import BROKEN, above, clearly_above
from .fixed import FixedData, needs_collective
from .krylov import krylov_estimate
from .matrices import NEEDS_SHADOWS, matrix_estimate
from .results import Estimate
from .sources import Load, Replay, gathered


@dataclass(frozen=True, eq=False)
class Job:
    """The arguments of `estimate` beside the data. Most can be checked only with them."""

    H: Any
    order: int
    batches: int | None = None
    guard: bool = True
    readout: Any = None
    client: Any = None
    progress: bool | None = None

    @property
    def generators(self) -> list[Any]:
        return list(self.H) if is_list(self.H) else [self.H]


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
    """Estimate a lower bound on the QFI from measured data.

    For random settings or the full grid that is the Krylov bound. Any other settings are taken as
    given, and the result is the bound that they can prove: `order` and `batches` then play no part.

    Args:
        data: `Snapshots`, `BatchShadows`, or anything that `BatchShadows.update` takes.
        H: The generator: a PennyLane operator on the data's wires, or a dense or sparse matrix.
            A list of them gives the bound on the QFI matrix.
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
    if client is not None:
        check_client(client)
    job = Job(H, order, batches, guard, readout, client, progress)
    if isinstance(data, BatchShadows):
        return estimate_of(data, job, lambda: None)
    data, load = _gathered(data, job)
    return estimate_of(data, job, load)


def estimate_of(data: BatchShadows | Snapshots, job: Job, load: Load) -> Estimate:
    """From shadows, or from shots in fixed settings. `load` fetches the shots for a diagnosis."""
    if isinstance(data, BatchShadows) and job.batches not in (None, data.batches):
        raise ValueError(
            f"these BatchShadows have {data.batches} batches, but got batches={job.batches}"
        )
    if not data.shots:
        raise ValueError("too few shots: the data are empty")

    several, qubits = is_list(job.H), len(data.wires)
    generators = [Generator.of(each, data.wires) for each in job.generators]
    cause = cache(lambda: blame(load, generators[0], Readout.of(job.readout, qubits)))
    if isinstance(data, BatchShadows):
        options = Options.checked(qubits, job.order, data.batches, job.guard, job.readout)
        report_copies(data)
        packed = packed_batches(data, options.readout)
        rows = partial(
            moments, packed, order=options.order, client=job.client, progress=job.progress
        )
        if several:
            result = matrix_estimate(packed, generators, rows, options.guard, data.shots, cause)
        else:
            result = krylov_estimate(packed, rows(generators[0]), options.guard, data.shots, cause)
    elif several:
        raise ValueError(NEEDS_SHADOWS)
    else:
        record, [generator] = record_of(data), generators
        fixed = FixedData.collective(record, generator) or FixedData.of(record, generator)
        readout, guard = Readout.of(job.readout, qubits), checked_guard(job.guard)
        result = fixed.estimate(readout, guard, job.progress, cause)
    for a, generator in enumerate(generators if job.guard else []):
        entry = {"value": result.value[a, a], "stderr": result.stderr[a, a]} if several else {}
        _report(replace(result, **entry), generator)
    return result


def _report(result: Estimate, generator: Generator) -> None:
    if above(result.value, generator.ceiling):
        # Without the value, so that Python shows it once in a loop.
        where = f"above (λmax − λmin)² = {generator.ceiling:.6g}, which no state exceeds for this H"
        if clearly_above(result, generator.ceiling):
            warn(f"the estimate lies clearly {where}, {BROKEN}")
        else:
            warn(
                f"the estimate lies {where}. Its error can explain that; quote it only with its "
                "error bar, or use certify"
            )


def _gathered(data: Source, job: Job) -> tuple[BatchShadows | Snapshots, Load]:
    """All that can be is checked before the work is done, or an iterator used up."""
    if isinstance(data, Snapshots):
        record = record_of(data)
        if record.design == "fixed" or _is_collective(record, job.generators[0], data.wires):
            order_and_batches(1, job.order, job.batches)  # Unused here, but refused as for a file.
            return data, lambda: data
        options = Options.checked(len(data.wires), job.order, job.batches, job.guard, job.readout)
        whole = gathered(
            lambda: BatchShadows(data.wires, options.batches).update(data),
            lambda: data,
            lambda: data,
        )
        return whole, lambda: data
    _, count = order_and_batches(1, job.order, job.batches)
    for each in job.generators:
        if len(getattr(each, "wires", [0])) in range(1, MAX_QUBITS + 1):
            Generator.of(each)
    replay, empty = Replay(data), BatchShadows(None, count)
    accumulate = partial(empty.update, replay, client=job.client, progress=job.progress)
    load = cache(replay.load)
    return gathered(accumulate, load, replay.opening), load


def _is_collective(record: Record, H: Any, wires: Wires) -> bool:
    if needs_collective(record):
        return True
    return record.axes is not None and bool(FixedData.collective(record, Generator.of(H, wires)))
