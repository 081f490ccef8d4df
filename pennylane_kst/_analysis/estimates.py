"""Estimates of a lower bound on the QFI, with error bars."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._core.cluster import check_client
from .._core.generator import Generator, is_list
from .._core.limits import MAX_QUBITS
from .._data.dataset import Streamed
from .._data.readout_errors import Readout
from .._data.shadows import BatchShadows
from .._data.shadows.stream import Source
from .._methods.ceiling import report_above
from .._methods.krylov.estimate import order_and_batches
from .._methods.method import Question
from .._methods.results import Estimate
from .choice import choose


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
    source, saved = ([], data) if isinstance(data, BatchShadows) else (data, None)
    if saved and batches not in (None, saved.batches):
        raise ValueError(
            f"these BatchShadows have {saved.batches} batches, but got batches={batches}"
        )
    order, batches = order_and_batches(1, order, saved.batches if saved else batches)
    for each in H if is_list(H) else [H]:  # A bad H must not use up an iterator.
        if isinstance(data, Iterator) and 0 < len(getattr(each, "wires", ())) <= MAX_QUBITS:
            Generator.of(each)
    stream = Streamed(
        saved or BatchShadows(None, batches), source, client=client, progress=progress
    )
    options = {"batches": batches, "guard": guard, "client": client, "progress": progress}
    return estimate_of(stream, H, readout, order=order, **options)


def estimate_of(data: Streamed, H: Any, readout: Any, **options: Any) -> Estimate:
    """The `options` are those of a `Question`."""
    if data.first_chunk is None and not data.shadows.shots:
        raise ValueError("too few shots: the data are empty")
    several = is_list(H)
    generators = [Generator.of(each, data.wires) for each in (H if several else [H])]
    question = Question(lambda: generators[0], Readout.of(readout, len(data.wires)), **options)
    method = choose(data, question)
    result = method.matrix(generators, question) if several else method.estimate(question)
    for a, generator in enumerate(generators if question.guard else []):
        entry = {"value": result.value[a, a], "stderr": result.stderr[a, a]} if several else {}
        report_above(replace(result, **entry), generator.ceiling)
    return result
