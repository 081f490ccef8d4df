"""Estimates of a lower bound on the QFI, with error bars."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._core.cluster import check_client
from .._core.generator import (
    Generator,
    GeneratorLike,
    checked_generators,
    is_list,
    require_generator,
)
from .._core.limits import MAX_QUBITS
from .._data.dataset import Streamed
from .._data.readout_errors import Readout, calibration_shots
from .._data.scans.scan import Scan, holds_scan
from .._data.shadows import BatchShadows
from .._data.shadows.batch_shadows import holds_shadows
from .._data.shadows.stream import Source
from .._methods.ceiling import report_above
from .._methods.krylov.estimate import order_and_batches
from .._methods.results import Estimate, MethodName
from .._methods.thresholds import Thresholds, ceiling_of
from .advice import advice
from .choice import for_estimate, for_scan, naming_other_methods
from .options import Options
from .reporting import described_estimate, described_matrix
from .scans import refuse_for_scans, scanned

if TYPE_CHECKING:
    from distributed import Client


def estimate(
    data: BatchShadows | Scan | Source,
    H: GeneratorLike | Sequence[GeneratorLike] | None = None,
    order: int = 2,
    *,
    batches: int | None = None,
    guard: bool = True,
    readout: ArrayLike | None = None,
    readout_shots: int | None = None,
    locality: int | None = None,
    method: MethodName | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate a lower bound on the QFI from measured data.

    Random settings, or all 3^N, give the Krylov bound, or on many qubits a few-body bound. Any
    other settings give the bound that they can prove. A scan gives the Fisher information of its
    measurement. `order` and `batches` are for the Krylov bound alone.

    Args:
        data: `Snapshots`, `BatchShadows`, anything that `BatchShadows.update` takes, or a `Scan`.
        H: The generator: a PennyLane operator on the data's wires, or a dense or sparse matrix.
            A list of them gives the bound on the QFI matrix. For a scan it may be left out, and is
            then the one that `collect` applied, or else J_z.
        order: The highest order to use.
        batches: By default 2·order + 2. The time doubles with each further batch.
        guard: Stop at the highest order that the data resolve, and warn if they fit no state
            or the value lies above (λmax − λmin)² of H, which no state exceeds.
            `guard=False, batches=2*order+1` is Wang and Zhang's procedure, which can be far off.
        readout: Readout errors to undo: a flip probability, or a 2 × 2 confusion matrix
            `[prepared, read]`; or for each qubit one of those, or a pair (0→1, 1→0).
        readout_shots: The shots behind `readout`, half with the qubits in 0 and half in 1, as
            `measure_readout` counts them. Their noise then enters the errors. A witness is fitted
            with more caution, which can move the value. Rates that are the same on all qubits count
            as one measurement, whose error they share.
        locality: For random settings of any width: estimate the bound whose L is a sum of strings
            on at most so many qubits. It asks for the few-body method, in which `order` and
            `batches` play no part.
        method: "krylov", "witness", "few-body" or "scan". By default the data decide.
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
    calibration_shots(readout, readout_shots)
    if isinstance(data, str | os.PathLike) and holds_scan(data):
        data = Scan.load(data)
    elif isinstance(data, str | os.PathLike) and holds_shadows(data):
        data = BatchShadows.load(data)
    if isinstance(data, Scan):
        refuse_for_scans(is_list(H), readout, locality)
    options = Options(method, order, batches, locality, guard, client=client, progress=progress)
    if isinstance(data, Scan):
        return _of_scan(data, H, options)
    require_generator(H)
    if client is not None:
        check_client(client)
    source, saved = ([], data) if isinstance(data, BatchShadows) else (data, None)
    if saved and batches not in (None, saved.batches):
        raise ValueError(
            f"these BatchShadows have {saved.batches} batches, but got batches={batches}"
        )
    if saved:
        options = replace(options, batches=saved.batches)
    _, batches = order_and_batches(1, order, options.batches)
    if isinstance(data, Iterator):
        _check_operators(H)
    start = saved or BatchShadows(None, batches)
    stream = Streamed(start, source, client=client, progress=progress)
    return estimate_of(stream, H, readout, readout_shots, options)


def estimate_of(
    data: Streamed,
    H: GeneratorLike | Sequence[GeneratorLike],
    readout: ArrayLike | None,
    readout_shots: int | None,
    options: Options,
) -> Estimate:
    """`estimate`, for a stream that is already open."""
    if data.is_empty:
        raise ValueError("too few shots: the data are empty")
    generators = checked_generators(H, data.wires)
    correction = Readout.of(readout, len(data.wires), readout_shots)
    with naming_other_methods():
        if isinstance(generators, Generator):
            result = _number(data, generators, correction, options)
        else:
            result = _matrix(data, generators, correction, options)
    return result if readout_shots is None else replace(result, readout_shots=int(readout_shots))


def _number(data: Streamed, H: Generator, readout: Readout, options: Options) -> Estimate:
    method = for_estimate(data, [H], options)
    thresholds = Thresholds.of(H)
    result = described_estimate(method.estimate(data, H, readout), H, thresholds)
    ceiling = thresholds.ceiling
    if options.guard:
        report_above(result, ceiling)
    cure = advice(method.advice, result.value - 2 * result.stderr, ceiling, readout)
    if not cure:
        return result
    return replace(result, reason=f"{result.reason}. {cure[0].upper()}{cure[1:]}")


def _matrix(
    data: Streamed, generators: Sequence[Generator], readout: Readout, options: Options
) -> Estimate:
    result = for_estimate(data, generators, options).matrix(data, generators, readout)
    if options.guard:
        for a, H in enumerate(generators):
            entry = replace(result, value=result.value[a, a], stderr=result.stderr[a, a])
            report_above(entry, ceiling_of(H))
    return described_matrix(result, generators)


def _of_scan(scan: Scan, H: GeneratorLike | None, options: Options) -> Estimate:
    method = for_scan(options)
    record, imprint, _, generator = scanned(scan, H)
    result = described_estimate(method.estimate(record, imprint), generator, imprint.thresholds)
    if options.guard:
        report_above(result, imprint.thresholds.ceiling)
    return result


def _check_operators(H: object) -> None:
    """Refuse a bad H before an iterator is used up."""
    for each in H if isinstance(H, list | tuple) and is_list(H) else [H]:
        if 0 < len(getattr(each, "wires", ())) <= MAX_QUBITS:
            Generator.of(each)
