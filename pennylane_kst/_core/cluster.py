"""Running our tasks on Dask workers."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any, TypeVar

from .. import _kernel
from .checks import import_extra

if TYPE_CHECKING:
    from distributed import Client, Future

_Result = TypeVar("_Result")

_SENDINGS = 4
"""How often shared data are sent before the cluster is given up."""


def check_client(client: object) -> None:
    if not isinstance(client, import_extra("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, but got {client!r}")


def on_worker(function: Callable[..., _Result], *args: object) -> _Result:
    """Call `function` on a kernel pool of as many threads as Dask gave this worker.

    Tasks that run side by side share that one pool, so the cores are never oversubscribed.
    """
    before = _kernel.set_threads(import_extra("distributed", "dask").get_worker().state.nthreads)
    try:
        return function(*args)
    finally:
        _kernel.set_threads(before)


def result_of(future: "Future") -> Any:
    try:
        return future.result()
    except CancelledError as error:
        raise _cancelled() from error


def shared_out(
    client: "Client",
    function: Callable[..., _Result],
    shared: tuple[object, ...],
    tasks: Sequence[tuple[object, ...]],
) -> Generator[tuple[int, _Result], None, None]:
    """Each i with `function(*shared, *tasks[i])`, as they finish.

    Dask cannot recompute scattered data, and its memory manager drops spare copies. When their
    last holder dies it cancels the tasks, so the data and the unfinished tasks are sent again.
    """
    as_completed, left = import_extra("distributed", "dask").as_completed, dict(enumerate(tasks))
    for _ in range(_SENDINGS):
        copies, futures = client.scatter(list(shared), broadcast=True, hash=False), {}
        try:
            # As one graph: a second one on data that were just lost can make the scheduler of a
            # local cluster drop the client's connection.
            columns = zip(*((function, *copies, *task) for task in left.values()), strict=True)
            futures = dict(zip(client.map(on_worker, *columns, pure=False), left, strict=True))
            for future in as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
                del left[futures[future]]
            return
        except CancelledError as error:
            if client.status != "running" or _still_held(client, copies):
                raise _cancelled() from error
        finally:
            if client.status == "running":
                client.cancel([*futures, *copies])
    raise RuntimeError(
        f"the Dask cluster lost the job's data {_SENDINGS} times; see in the workers' logs why "
        "they die (often for lack of memory), or run without the cluster"
    )


def _still_held(client: "Client", copies: list["Future"]) -> bool:
    """The scheduler is asked, since word of a loss may reach us after that of its tasks."""
    try:
        return all(client.who_has(copies).values())
    except CancelledError:
        return False


def _cancelled() -> RuntimeError:
    return RuntimeError(
        "a Dask task was cancelled, by a client or because the scheduler restarted or was lost, "
        "so there is no result; run the job again"
    )
