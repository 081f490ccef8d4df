"""The U-statistics of the moments T_k, here or on a Dask cluster."""

from contextlib import closing
from itertools import pairwise
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

import numpy as np

from ... import _kernel
from ..._core.checks import Floats
from ..._core.cluster import shared_out
from ..._core.generator import Generator
from ..._core.limits import spare_memory
from ..._core.progress import progress_bar

if TYPE_CHECKING:
    from distributed import Client
    from tqdm import tqdm

_LONG_JOB = 1e10
"""Operations from which a progress bar is worth setting up."""

_RANGES_PER_THREAD = 4
"""Enough to even out the workers, and to lose little when one of them dies."""

_rooms: WeakValueDictionary[int, Floats] = WeakValueDictionary()


def room_for_products(batches: Floats, order: int) -> Floats:
    """Where `moments` can keep its products for a gradient, of as many sign vectors as fit.

    All rooms that are in use share the spare memory.
    """
    entries = max(batches.shape[1], 8) ** 2
    # Unlike `values`, this is safe while another thread adds a room.
    in_use = (reference() for reference in _rooms.valuerefs())
    left = max(spare_memory() - sum(room.nbytes for room in in_use if room is not None), 0)
    vectors = min(2 ** (len(batches) - 1), int(left // (8 * order * entries)))
    room = np.empty((vectors, order, entries))
    _rooms[id(room)] = room
    return room


def moments(
    batches: Floats,
    generator: Generator,
    order: int,
    client: "Client | None" = None,
    progress: bool | None = None,
    kept: Floats | None = None,
) -> Floats:
    """(B + 1, 2n): T_0..T_2n−1 from all packed batches, then with each batch left out in turn.

    `kept`, a `room_for_products`, is filled by a local job only.
    """
    vectors = 2 ** (len(batches) - 1)
    if client is None and not progress and vectors * order * batches.shape[1] ** 3 < _LONG_JOB:
        return _kernel.u_statistics(_rows(batches, generator, order, 0, vectors, None, kept))
    with progress_bar(progress, "Contracting", vectors, " signs") as bar:
        if client is None:
            table = _rows(
                batches, generator, order, 0, vectors, lambda done: bar.update(done - bar.n), kept
            )
            bar.update(vectors - bar.n)
        else:
            table = _table_on(client, batches, generator, order, bar)
    return _kernel.u_statistics(table)


def _rows(batches: Floats, generator: Generator, *arguments: Any) -> Floats:
    return _kernel.moment_table(batches, generator.for_kernel(), *arguments)


def _table_on(
    client: "Client", batches: Floats, generator: Generator, order: int, bar: "tqdm[Any]"
) -> Floats:
    """Share out ranges of sign vectors. The rows, and so the result, are the local ones."""
    vectors = 2 ** (len(batches) - 1)
    ranges = min(vectors, _RANGES_PER_THREAD * max(1, sum(client.nthreads().values())))
    tasks = [(order, *ends) for ends in pairwise(i * vectors // ranges for i in range(ranges + 1))]
    rows = {}
    with closing(shared_out(client, _rows, (batches, generator), tasks)) as finished:
        for index, table in finished:
            rows[index] = table
            bar.update(len(table))
    return np.concatenate([rows[index] for index in range(ranges)])
