"""Keeps the noise of a device's model the same at all the angles of a difference.

Such a model acts on the gates that the device runs. For plain numbers those are PennyLane's
decomposition, which has fewer gates at an angle of 0. The state would jump there, and a difference
of states would not be its derivative.
"""

from collections.abc import Sequence

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from ..._compat.pennylane_devices import added_stages
from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.evolutions import same_objects
from ..._qnode.circuits.fence import adds_noise
from ..._qnode.circuits.jobs import left_to, with_steady_constants
from ..._qnode.circuits.noise_checks import warn_of_our_parts
from ..._qnode.circuits.parameters import with_numbers
from ..._qnode.circuits.steady import kind_of, steadied
from ..._qnode.circuits.vendors import vendor_of


def steady_device(device: Device, tape: Tape, moving: Sequence[Operator]) -> Device:
    """Return a device that runs the same gates for `tape`, whatever the angles of `moving` are.

    The user is warned if its model then meets other gates than in a call of their QNode.
    """
    vendor, stages = vendor_of(device), added_stages(device)
    if vendor.is_ours or not any(map(adds_noise, stages)):
        return device  # Its decompositions are steady already.
    if all(kind_of(op).replaced == "never" for op in moving):
        return device
    [as_usual], _ = steadied(with_numbers(tape), left_to(device))
    changed = []
    for op in as_usual.operations:
        [steady], _ = steadied(qml.tape.QuantumScript([op]), vendor.takes_whole)
        if not same_objects(steady.operations, [op]):
            changed.append(op)
    if changed:
        warn_of_our_parts(changed, "in a Fisher matrix", stages)
    return with_steady_constants(device)
