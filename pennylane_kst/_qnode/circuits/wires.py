"""Which wires are measured when the user names none, and in which order."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator

from ..._core.checks import Wires, wire_labels


def touched(operators: Iterable[Operator]) -> list[Hashable]:
    """The wires of `operators` in order of first use, less the scratch wires of `qml.allocate`."""
    wires = dict.fromkeys(wire for operator in operators for wire in operator.wires)
    return [wire for wire in wires if not isinstance(wire, qml.allocation.DynamicWire)]


def in_default_order(wires: Iterable[Hashable], device: Device | None) -> Wires:
    """Integers ascending; other labels as the device lists them, or else as they came."""
    labels: list[Any] = list(wires)
    if all(isinstance(label, Integral) for label in labels):
        labels.sort()
    elif device is not None and device.wires and set(labels) <= set(device.wires):
        labels.sort(key=device.wires.index)
    return wire_labels(labels)
