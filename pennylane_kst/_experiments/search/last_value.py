"""The value that a search reports: which QNode measures it, and what that may cost."""

import math
from dataclasses import replace

import pennylane as qml

from ..._core.checks import warn
from ..._protocols import AUTO
from ..._protocols.collective import Collective
from ..._protocols.echo import Scanning
from ..._protocols.pauli import Drawn
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.meter import Cost
from ..._qnode.forms import measuring
from ..._qnode.measurement import KrylovQFI
from ..._qnode.sampled import task_of
from ..._qnode.training.held import can_echo, own_protocol
from ..._qnode.training.tunable import Tunable
from ..workloads import value_cost
from .objective import Objective

_MOST = 0.4
"""If "auto" would spend more of the circuits on the last value, that gets other settings."""

_AT_A_PINCH = 0.7
"""The same, for a probe that no echo can undo."""


def last_qnode(objective: Objective, tunable: Tunable, budget: Cost) -> qml.QNode:
    """The user's. If that leaves the settings to us, they are chosen to fit the `budget`."""
    qnode: qml.QNode = objective.qnode
    is_collective = tunable.echo is None and isinstance(own_protocol(tunable), Collective)
    if tunable.request.protocol != AUTO or is_collective:
        return qnode
    own = most_cost(qnode, objective).circuits
    if own <= _MOST * budget.circuits:
        return qnode
    params = objective.untraced(objective.start)
    [ours] = qml.workflow.construct_tape(qnode, level="top")(params).measurements
    if ours.request.locality is None and can_echo(tunable):
        request = replace(ours.request, protocol=Scanning(), readout=None)
        echo = qnode.update(func=measuring(qnode.func, request))
        return echo if most_cost(echo, objective).circuits < own else qnode
    # A few random settings may all miss the signal, so they are the last resort.
    if own <= _AT_A_PINCH * budget.circuits:
        return qnode
    fewest = task_of(ours.request, tunable.wires, tunable.shots, tunable.backend).batches()
    count = max(math.floor(_MOST * budget.circuits), fewest)
    if ours.request.locality is None:
        warn(
            f"the budget has no room for the {own:,} circuits of the QNode's value, so the last "
            f"value will come from {count:,} random settings. It may be far off; raise max_circuits"
        )
    return qnode.update(func=measuring(qnode.func, replace(ours.request, protocol=Drawn(count))))


def most_cost(qnode: qml.QNode, objective: Objective) -> Cost:
    """Of one value. A random setting that is drawn twice runs once, so draws differ in cost."""
    params = objective.untraced(objective.start)
    cost, tape = value_cost(qnode, params), qml.workflow.construct_tape(qnode, level="top")(params)
    shots, circuits = tape.shots.total_shots or 0, cost.circuits
    for ours in (m for m in tape.measurements if shots and isinstance(m, KrylovQFI)):
        wires = ours.measured_wires(tape, qnode.device)
        task = task_of(ours.request, wires, shots, Backend.of(qnode))
        if isinstance(protocol := ours.request.protocol.resolved(task), Drawn):
            circuits = max(circuits, min(protocol.argument, 3 ** len(wires)))
    return Cost(circuits, max(cost.shots, shots), cost.jobs)
