"""Which circuits run. `settings` is parsed here, into a `Protocol`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from .._core.checks import whole_number
from .collective import Collective
from .echo import Echo, Scanning
from .pauli import Drawn, Grid, Listed
from .plan import Plan, Protocol, Task

__all__ = ["AUTO", "BEST", "OF_RUNS", "Protocol", "RunSettings", "Settings", "Task", "protocol_of"]

Settings = Literal["auto", "all", "collective", "echo"] | int | Sequence[str] | Echo
RunSettings = Settings | Literal["best"]

_MOST_CIRCUITS = 3**7


@dataclass(frozen=True)
class _Automatic(Protocol):
    """The device's own protocol, or else the first of collective, grid and drawn that suits."""

    argument = "auto"

    def resolved(self, task: Task) -> Protocol:
        if task.device_settings is not None:
            return protocol_of(task.device_settings)
        if not task.wants_random and Collective.is_needed(task):
            return Collective()
        most = min(_MOST_CIRCUITS, task.shots // task.shot_range.least)
        if 3**task.qubits <= min(most, task.shots // task.batches()):
            return Grid()
        return Drawn.within_budget(task, most)

    def plan(self, task: Task) -> Plan:
        return self.resolved(task).plan(task)


@dataclass(frozen=True)
class _Best(Protocol):
    """It has no plan. A forecast or a pilot replaces it with another protocol."""

    argument = "best"


AUTO, BEST = _Automatic(), _Best()

_OF_QNODES = AUTO, Grid(), Collective(), Scanning()

OF_RUNS = BEST, *_OF_QNODES
"""What `collect` and `prepare` know by name."""


def protocol_of(settings: object, named: Sequence[Protocol] = _OF_QNODES) -> Protocol:
    """From the word for one of the `named`, a number of random settings, a list of them, or an
    `Echo`."""
    if isinstance(settings, Echo) and Scanning() in named:
        return Scanning(settings)
    words = ", ".join(repr(protocol.argument) for protocol in named)
    choices = f"settings must be {words}, an integer or a list such as ['ZZ']"
    if isinstance(settings, str):
        for protocol in named:
            if protocol.argument == settings:
                return protocol
        hint = "; it is for kst.collect, and kst.forecast names what it stands for"
        raise ValueError(f"{choices}, but got {settings!r}{hint * (settings == BEST.argument)}")
    if not isinstance(settings, Iterable) or getattr(settings, "ndim", 1) == 0:
        return Drawn(whole_number(f"settings, if not {words} or a list,", settings, 1))
    listed = list(settings)
    for setting in listed or [""]:
        if not isinstance(setting, str) or not setting or set(setting.upper()) - set("XYZ"):
            fault = f"holds {setting!r}" if listed else "is empty"
            raise ValueError(f"{choices}, with X, Y or Z for each qubit, but the list {fault}")
    # A set has no order that lasts from one process to the next.
    ordered = sorted(listed) if isinstance(settings, set | frozenset) else listed
    return Listed(tuple(dict.fromkeys(str(setting).upper() for setting in ordered)))
