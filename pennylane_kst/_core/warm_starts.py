"""Warm starts: during an optimization, a device starts each solve from its last solution."""

import contextlib
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class WarmStarts:
    """What a device keeps from one value to the next.

    Attributes:
        latest: Its last solution of each problem.
        tolerance: The share by which its values may fall short, or 0 while all were exact.
    """

    latest: dict[Hashable, Any] = field(default_factory=dict)
    tolerance: float = 0.0


_active: ContextVar[WarmStarts | None] = ContextVar("warm_starts", default=None)


@contextlib.contextmanager
def warm_starts() -> Iterator[WarmStarts]:
    """Outside such a block, no value depends on those before it."""
    starts = WarmStarts()
    token = _active.set(starts)
    try:
        yield starts
    finally:
        _active.reset(token)


def active_starts() -> WarmStarts | None:
    return _active.get()
