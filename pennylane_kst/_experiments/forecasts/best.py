"""What `settings="best"` stands for.

The choice never sees the shots that will be certified. A rehearsal has none of them, and those of a
pilot are thrown away. So a poor choice can lower the bound, but cannot make it false.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

from pennylane.exceptions import DeviceError

from ..._core.checks import held_warnings, warn
from ..._data.formats.spelling import quoted
from ..._data.scans.scan import Scan
from ..._protocols import Settings
from ..planning import Call, Planned, Planner
from .rehearsal import Rehearsal, TrialRun
from .ways import USUAL_CIRCUITS, Prospect, echo_way, prospects, winner

_PILOT_SHARE = 10
"""Each way in a pilot gets one in so many shots."""

_MOST_CONTENDERS = 3


class WayChoice:
    """Finds the planner of the way that proves the most, for one call of the QNode."""

    def __init__(self, planner: Planner, call: Call) -> None:
        self._planner, self._call, self._rehearsal = planner, call, Rehearsal(planner, call)
        self._pilot_shots = planner.shots // _PILOT_SHARE

    def decided(self, begun: Mapping[str, object], run: Callable[[Planned], None]) -> Planner:
        """`run` sends a pilot to the device. A checkpoint goes on as it has `begun`."""
        if begun:
            return self._as_begun(begun)
        piloted = self._piloted()
        if not piloted:
            return self._planner.with_settings(_settings(self._contenders[0]), self._planner.shots)
        best = max(piloted, key=lambda each: self._piloted_bound(each, run))
        return self._after_pilot(best, len(piloted))

    def dearest_runs(self) -> list[Planner]:
        """Those of any pilot, and then the one with the most circuits of those that may follow."""
        piloted = self._piloted()
        dearest = max(piloted or self._contenders[:1], key=lambda each: each.circuits)
        return [*map(self._pilot_of, piloted), self._after_pilot(dearest, len(piloted))]

    def for_export(self) -> Planner:
        """Exported circuits can have no pilot. So an echo takes the phases of its rehearsal."""
        best, *others = self._contenders
        if others:
            warn(
                f"{_names(self._contenders)} could not all be rehearsed, and exported circuits can "
                f"have no pilot; prepare takes the way '{best.way.name}'"
            )
        settings, echo = _settings(best), self._rehearsal.subject.echo
        if best.bound and echo.phases is None:
            data = self._rehearsal.run(settings, self._planner.shots).data
            if isinstance(data, Scan):
                settings = replace(echo, phases=data.phases[-2:])
        return self._planner.with_settings(settings, self._planner.shots)

    @cached_property
    def _contenders(self) -> list[Prospect]:
        """The rehearsal's winner, and the ways that were not rehearsed. The likeliest is first.

        A winner that proves no entanglement goes last, after the echo, which suits any probe.
        """
        found = prospects(self._rehearsal, USUAL_CIRCUITS)
        best, unknown = winner(found), [each for each in found if each.is_open]
        unknown.sort(key=lambda each: each.way.name != "echo")
        if best is None and not unknown:
            raise no_way(found)
        if best is None:
            return unknown
        is_entangled = (best.bound or 0) > (self._rehearsal.thresholds.separable or 0)
        return [best, *unknown] if is_entangled else [*unknown, best]

    def _piloted(self) -> list[Prospect]:
        """The contenders, if they are several and a pilot has enough shots for each."""
        pilots = [*map(self._pilot_of, self._contenders)]
        return self._contenders if len(pilots) > 1 and all(map(self._can_plan, pilots)) else []

    def _piloted_bound(self, each: Prospect, run: Callable[[Planned], None]) -> float:
        """What the way would prove with all the shots."""
        planned = self._pilot_of(each)(*self._call.args, **self._call.kwargs)
        try:
            run(planned)
        except (DeviceError, MemoryError):  # A simulator refuses a circuit only when it gets it.
            return -1.0
        data = planned.run.result({})
        return TrialRun(data, self._rehearsal.H, self._pilot_shots).bound_at(self._planner.shots)

    def _pilot_of(self, each: Prospect) -> Planner:
        return self._planner.with_settings(_settings(each), self._pilot_shots)

    def _after_pilot(self, each: Prospect, piloted: int) -> Planner:
        shots = self._planner.shots - piloted * self._pilot_shots
        return self._planner.with_settings(_settings(each), shots)

    def _as_begun(self, begun: Mapping[str, object]) -> Planner:
        """If the stored shots are not those of this call, the checkpoint will say so."""
        settings, stored, total = begun["settings"], begun["shots"], self._planner.shots
        if settings == "echo" or (isinstance(settings, list) and isinstance(settings[0], float)):
            settings = echo_way(self._rehearsal).settings()
        possible = (total - ways * self._pilot_shots for ways in range(_MOST_CONTENDERS + 1))
        shots = next((each for each in possible if each == stored), total)
        planner = self._planner.with_settings(settings, shots)  # type: ignore[arg-type]
        if not self._can_plan(planner):
            raise ValueError(
                f"this checkpoint belongs to a run with settings={quoted(settings)}, which do not "
                "suit this call; repeat that call to resume it, or name another file"
            )
        return planner

    def _can_plan(self, planner: Planner) -> bool:
        try:
            with held_warnings():
                planner.preview()(*self._call.args, **self._call.kwargs)
        except ValueError:
            return False
        return True


def no_way(found: list[Prospect]) -> ValueError:
    reasons = "".join(f"\n- {each.way.name}: {each.reason}" for each in found)
    cure = "\nTo allow more circuits, take the settings of kst.forecast(qnode, max_circuits=...)."
    return ValueError(f"no way suits this probe.{reasons}{cure * ('max_circuits' in reasons)}")


def _settings(each: Prospect) -> Settings:
    assert each.settings is not None
    return each.settings


def _names(found: list[Prospect]) -> str:
    return "the ways " + " and ".join(repr(each.way.name) for each in found)
