"""The value that a search reports: which QNode measures it, and what that may cost."""

import math
from dataclasses import replace

import pennylane as qml

from ..._protocols import AUTO
from ..._protocols.collective import Collective
from ..._protocols.echo import Scanning
from ..._protocols.pauli import Drawn
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.meter import Cost
from ..._qnode.forms import measuring
from ..._qnode.measurement import KrylovQFI
from ..._qnode.sampled import task_of
from ..._qnode.training.held import own_protocol
from ..._qnode.training.tunable import Tunable
from ..workloads import value_cost
from .objective import Objective

_MOST = 0.4
"""If "auto" would spend more of the circuits on the last value, that gets other settings."""

_OF_DRAWN = 0.2
"""The share of the circuits that random settings then take."""


def last_qnode(objective: Objective, tunable: Tunable, budget: Cost) -> qml.QNode:
    """The user's. If that leaves the settings to us, they are chosen to fit the `budget`."""
    qnode: qml.QNode = objective.qnode
    is_collective = tunable.echo is None and isinstance(own_protocol(tunable), Collective)
    if tunable.request.protocol != AUTO or is_collective:
        return qnode
    if most_cost(qnode, objective).circuits <= _MOST * budget.circuits:
        return qnode
    [ours] = qml.workflow.construct_tape(qnode, level="top")(
        objective.untraced(objective.start)
    ).measurements
    if tunable.echo:
        request = replace(ours.request, protocol=Scanning(), readout=None)
    else:
        fewest = task_of(ours.request, tunable.wires, tunable.shots, tunable.backend).batches()
        count = max(math.floor(_OF_DRAWN * budget.circuits), fewest)
        request = replace(ours.request, protocol=Drawn(count))
    return qnode.update(func=measuring(qnode.func, request))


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
