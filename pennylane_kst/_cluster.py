"""Running our tasks on Dask workers."""

from collections.abc import Callable
from typing import Any, TypeVar

from . import _kernel
from ._checks import import_extra

_Result = TypeVar("_Result")


def check_client(client: Any) -> None:
    if not isinstance(client, import_extra("distributed", "dask").Client):
        raise TypeError(f"client must be a dask.distributed.Client, but got {client!r}")


def on_worker(function: Callable[..., _Result], *args: Any) -> _Result:
    """Call `function` on a kernel pool of as many threads as Dask gave this worker.

    Tasks that run side by side share that one pool, so the cores are never oversubscribed.
    """
    before = _kernel.set_threads(import_extra("distributed", "dask").get_worker().state.nthreads)
    try:
        return function(*args)
    finally:
        _kernel.set_threads(before)
