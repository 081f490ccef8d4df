"""The ways to measure a probe, and what a rehearsal expects of each."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from pennylane.exceptions import DeviceError

from ..._core.checks import held_warnings
from ..._data.snapshots import Snapshots
from ..._methods.fixed.choice import choose_settings
from ..._protocols import Settings
from ..._protocols.echo import Echo
from ..._qnode.circuits.quotas import UNLIMITED
from ..._qnode.circuits.reading import Reading
from ..sending import loads_of
from .rehearsal import WIDEST_STATE, Rehearsal
from .stand_in import NotSimulableError

USUAL_CIRCUITS = 64

_MOST_RANDOM, _SHOTS_OF_RANDOM = 3**7, 10

_NEARLY_ALL = 0.93
"""Once a way proves this share of the QFI, no other is tried."""

_ALIKE = 0.98
"""Ways within this ratio are equally good, as far as a rehearsal can tell. The earlier one wins."""

_TRUSTS_ROTATIONS = "its rotations, and equal misreading of 0 and 1"


class Way(NamedTuple):
    """`settings` gives the argument of `collect`. Its median takes so many `runs`."""

    name: str
    settings: Callable[[], Settings]
    trusts: str = _TRUSTS_ROTATIONS
    runs: int = 1


@dataclass(frozen=True)
class Prospect:
    """What a way would cost and prove.

    Attributes:
        settings: None if the way is ruled out.
        bound: The certificate to expect. None if the way was not rehearsed.
        reason: Why it was ruled out or not rehearsed.
    """

    way: Way
    settings: Settings | None = None
    circuits: int = 0
    jobs: int = 0
    bound: float | None = None
    reason: str = ""

    @property
    def is_open(self) -> bool:
        """Whether only the device could tell how good it is."""
        return self.settings is not None and self.bound is None


def collective_way() -> Way:
    return Way("collective", lambda: "collective")


def echo_way(rehearsal: Rehearsal) -> Way:
    """It has the QNode's own decoder and phases, if there are such. Its pilot round needs luck."""
    echo = rehearsal.subject.echo
    runs = 7 if len(rehearsal.H.wires) <= WIDEST_STATE else 3  # As many as are quick.
    return Way("echo", lambda: "echo" if echo == Echo() else echo, "the size of the phase θ", runs)


def prospects(rehearsal: Rehearsal, most_circuits: int) -> list[Prospect]:
    found: list[Prospect] = []
    for way in _ways(rehearsal, most_circuits):
        leader = winner(found)
        is_sure = leader is not None and leader.way.runs == 1  # An echo may have been lucky.
        if (
            leader is not None
            and is_sure
            and (leader.bound or 0) > _NEARLY_ALL * rehearsal.most_qfi
        ):
            reason = f"it cannot win, as {leader.way.name} proves nearly all of the QFI"
            found.append(Prospect(way, reason=reason))
        else:
            found.append(prospect(rehearsal, way, most_circuits))
    return found


def winner(found: list[Prospect]) -> Prospect | None:
    """The best of those that were rehearsed."""
    bounds = [each.bound for each in found if each.bound is not None]
    good = (each for each in found if each.bound is not None and each.bound >= _ALIKE * max(bounds))
    return next(good, None)


def prospect(rehearsal: Rehearsal, way: Way, most_circuits: int) -> Prospect:
    found = Prospect(way)
    try:
        settings = way.settings()
        found = _counted(rehearsal, way, settings)
        if found.circuits > most_circuits:
            reason = f"it takes {found.circuits:,} circuits, and max_circuits is {most_circuits:,}"
            return Prospect(way, reason=reason)
        return replace(found, bound=rehearsal.expected(settings, way.runs))
    except NotSimulableError as error:
        return replace(found, reason=str(error))
    except (ValueError, MemoryError, DeviceError) as error:
        return Prospect(way, reason=str(error).partition(". ")[0])


def corrected_bound(rehearsal: Rehearsal, settings: Settings) -> float | None:
    """What `readout=` would make of a rehearsed way. None if there is nothing left to correct."""
    shots = rehearsal.planner.shots
    run = rehearsal.run(settings, shots)
    with contextlib.suppress(NotSimulableError, ValueError, DeviceError):
        is_raw = isinstance(run.data, Snapshots) and run.readout is None
        if is_raw and rehearsal.confusion is not None:
            return replace(run, readout=rehearsal.confusion).bound_at(shots)
    return None


def _ways(rehearsal: Rehearsal, most_circuits: int) -> Iterator[Way]:
    yield collective_way()
    yield echo_way(rehearsal)
    qubits = len(rehearsal.H.wires)
    if qubits <= WIDEST_STATE:
        count = min(most_circuits, USUAL_CIRCUITS, 3**qubits)
        yield Way("chosen settings", lambda: choose_settings(rehearsal.state, rehearsal.H, count))
    else:
        count = min(most_circuits, _MOST_RANDOM, rehearsal.planner.shots // _SHOTS_OF_RANDOM)
        yield Way("random settings", lambda: count)


def _counted(rehearsal: Rehearsal, way: Way, settings: Settings) -> Prospect:
    planner, call = rehearsal.planner, rehearsal.call
    trial = planner.for_trial(settings, planner.shots, 0)
    with held_warnings():
        run, circuits, *_ = trial(*call.args, **call.kwargs)
        jobs = loads_of(run, Reading.of(circuits, trial.backend), UNLIMITED)
    return Prospect(way, settings, run.total, len(jobs))
