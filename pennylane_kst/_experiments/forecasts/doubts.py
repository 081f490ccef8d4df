"""The warning before a run of `settings="auto"` that will prove little."""

import contextlib

from pennylane.exceptions import DeviceError

from ..._analysis.choice import sees_ghz
from ..._core.checks import warn
from ..._core.limits import MAX_FIXED_QUBITS
from ..._data.kinds import Kind
from ..._protocols import AUTO
from ..._protocols.plan import Plan
from ..planning import Call, Planned, Planner
from ..runs import SettingsRun
from .rehearsal import Rehearsal
from .stand_in import NotSimulableError
from .ways import USUAL_CIRCUITS, collective_way, echo_way, prospect

_NARROWEST = 8
"""On fewer qubits, "auto" measures a large part of all settings."""

_SHOTS, _RANDOM_SETTINGS = 50_000, 300
"""The rehearsals are smaller than the run, as they only have to show a large loss."""

_LITTLE, _NEXT_TO_NOTHING = 0.8, 0.2
"""Shares of what another way proves. The second is for random settings on few qubits, where slower
methods than the rehearsal's may prove much more."""


class Doubts:
    """Looks at the first call of a function from `collect` or `prepare`, as that takes a second."""

    def __init__(self) -> None:
        self._has_looked = False

    def warn_once(self, planner: Planner, planned: Planned, call: Call) -> None:
        run = planned.run
        if self._has_looked or not (isinstance(run, SettingsRun) and _is_guess(planner, run.plan)):
            return
        self._has_looked = True
        # A rehearsal that fails must not stop the run.
        with contextlib.suppress(NotSimulableError, ValueError, MemoryError, DeviceError):
            doubt = _doubt(Rehearsal(planner, call, _SHOTS), run.plan)
            if doubt:
                warn(
                    f"settings='auto' takes {run.total:,} circuits here, but {doubt}. Use "
                    "settings='best', or compare the ways with kst.forecast(qnode)"
                )


def _is_guess(planner: Planner, plan: Plan) -> bool:
    """Whether "auto" chose a way that suits only some probes."""
    vendor = planner.backend.vendor
    if planner.protocol != AUTO or vendor.settings is not None or plan.qubits < _NARROWEST:
        return False
    if plan.kind is Kind.COLLECTIVE:
        # So wide a rehearsal takes as long as a run on a simulator.
        return vendor.is_remote or planner.exports or len(plan.settings) <= USUAL_CIRCUITS
    return plan.has_gaps and not sees_ghz(plan.qubits, planner.shots)


def _doubt(rehearsal: Rehearsal, plan: Plan) -> str:
    shots, rivals = rehearsal.planner.shots, [echo_way(rehearsal)._replace(runs=1)]
    if plan.kind is Kind.COLLECTIVE:
        own, little = rehearsal.expected("collective", 1), _LITTLE
    elif rehearsal.subject.locality is None:
        own = rehearsal.run(min(len(plan.settings), _RANDOM_SETTINGS), shots).centre
        little = _NEXT_TO_NOTHING if plan.qubits <= MAX_FIXED_QUBITS else _LITTLE
        rivals.insert(0, collective_way())
    else:
        return ""
    found = [prospect(rehearsal, way, USUAL_CIRCUITS) for way in rivals]
    best = max(found, key=lambda each: each.bound or 0)
    separable = rehearsal.thresholds.separable or 0.0
    is_blind = own <= separable and little == _LITTLE
    if best.bound and (own < little * best.bound or (is_blind and best.bound > separable)):
        return (
            f"in a rehearsal they proved F_Q ≥ {own:.3g}, and the {best.circuits} circuits of "
            f"settings={best.way.name!r} proved {best.bound:.3g}"
        )
    if is_blind and separable and any(each.is_open for each in found):
        return "in a rehearsal they proved no entanglement"
    return ""
