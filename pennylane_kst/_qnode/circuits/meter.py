"""Counts what is sent to devices, as `qml.Tracker` would, and stops a job that a budget lacks."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial

from pennylane.devices import Device
from pennylane.devices.qubit.sampling import get_num_shots_and_executions

from ..._compat.pennylane_devices import view_of
from .batch import Tape
from .gate_counts import GateCounter
from .quotas import UNLIMITED
from .vendors import Vendor, vendor_of

_RUNNING = "execute", *(f"execute_and_compute_{what}" for what in ("derivatives", "jvp", "vjp"))
"""The methods by which a device runs circuits."""


@dataclass(frozen=True)
class Cost:
    circuits: int = 0
    shots: int = 0
    jobs: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.circuits + other.circuits, self.shots + other.shots, self.jobs + other.jobs
        )

    def __sub__(self, other: "Cost") -> "Cost":
        return self + other * -1

    def __mul__(self, times: int) -> "Cost":
        return Cost(self.circuits * times, self.shots * times, self.jobs * times)

    def __floordiv__(self, parts: int) -> "Cost":
        return Cost(self.circuits // parts, self.shots // parts, self.jobs // parts)

    def __str__(self) -> str:
        return f"{self.circuits:,} circuits and {self.shots:,} shots"

    def times(self, other: "Cost") -> int:
        """How often this pays for the circuits and the shots of `other`."""
        pairs = (self.circuits, other.circuits), (self.shots, other.shots)
        return max(min(ours // theirs if theirs else UNLIMITED for ours, theirs in pairs), 0)


NO_LIMIT = Cost(UNLIMITED, UNLIMITED)


class OverBudgetError(RuntimeError):
    """A job was not sent."""


@dataclass(eq=False)
class Meter:
    """The account of one search.

    Attributes:
        budget: Its circuits and its shots are never exceeded.
        spent: The jobs whose results came back.
        unanswered: Those that were sent and gave no result. They may have been charged.
        reserved: What is kept back for later.
        on_sending: Is called before a job with shots leaves, once that counts as unanswered.
        is_remote: Whether any job went to a device that is not known to be a local simulator.
    """

    budget: Cost = NO_LIMIT
    spent: Cost = Cost()
    unanswered: Cost = Cost()
    reserved: Cost = Cost()
    on_sending: Callable[[], None] = lambda: None
    is_remote: bool = False

    @property
    def left(self) -> Cost:
        return self.budget - self.spent - self.unanswered - self.reserved

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """A jitted function keeps its device, so the budget is lifted when the block ends."""
        token = _active.set(self)
        try:
            yield
        finally:
            _active.reset(token)
            self.budget, self.on_sending = NO_LIMIT, lambda: None

    @contextlib.contextmanager
    def paying(self, cost: Cost) -> Iterator[None]:
        if not self.left.times(cost):
            raise OverBudgetError(f"the next job takes {cost}, which the budget does not have left")
        self.unanswered += cost
        if cost.shots:
            self.on_sending()
        yield
        self.unanswered -= cost
        self.spent += cost


_active: ContextVar[Meter | None] = ContextVar("meter", default=None)


def metered(device: Device) -> Device:
    """`device`, with its jobs counted by the running meter, if there is one."""
    meter = _active.get()
    if meter is None:
        return device
    vendor = vendor_of(device)
    meter.is_remote |= vendor.is_remote

    def run(name: str, circuits: Sequence[Tape], *args: object, **kwargs: object) -> object:
        with meter.paying(_cost(circuits, vendor)):
            return getattr(device, name)(circuits, *args, **kwargs)

    def counted(name: str) -> property:
        """Unlike a method, a property is not hidden by one that the user set on the device."""
        return property(lambda _: partial(run, name))

    return view_of(device, **{name: counted(name) for name in _RUNNING})


def _cost(circuits: Sequence[Tape], vendor: Vendor) -> Cost:
    runs, shots = map(sum, zip((0, 0), *map(get_num_shots_and_executions, circuits), strict=True))
    quota = vendor.quota()
    if quota is None:
        return Cost(runs, shots, 1)
    loads = [*map(GateCounter(vendor, preprocessed=True).load, circuits)]
    return Cost(runs, shots, len(quota.jobs(loads)))
