"""Calibration of a device's readout."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pennylane as qml

from .._core.checks import Floats, whole_number, wire_labels
from .._qnode.circuits.vendors import vendor_of
from .._qnode.circuits.wires import in_default_order


def measure_readout(
    device: Any, wires: Iterable[Hashable] | Hashable = None, *, shots: int = 20_000
) -> Floats:
    """Measure each qubit's confusion matrix, to pass as `readout=`.

    Two circuits prepare all qubits in 0 and all in 1, so an error of the preparation counts as one
    of the readout. Error bars do not include the sampling error of the result: spend about as many
    shots here as on the probe.

    Args:
        device: A PennyLane device.
        wires: The wires of the probe, in its order. By default all of the device's.
        shots: The budget of the two circuits together.

    Returns:
        An (N, 2, 2) array: the probability `[qubit, prepared, read]`.

    Examples:
        >>> kst.measure_readout(qml.device("default.qubit", wires=1))
        array([[[1., 0.],
                [0., 1.]]])
    """
    if not isinstance(device, qml.devices.Device):
        raise TypeError(f"device must be a PennyLane device, but got {type(device).__name__}")
    if wires is None and not device.wires:
        raise ValueError("this device has no fixed wires; name those to calibrate with `wires=`")
    labels = in_default_order(device.wires, device) if wires is None else wire_labels(wires)
    shots = whole_number("shots", shots, 2)
    vendor_of(device).check_samples(one_job=True)
    with qml.QueuingManager.stop_recording():
        marginals = [qml.probs(wires=[wire]) for wire in labels]
        # Z leaves 0 as it is, and some services refuse an empty circuit.
        tapes = [
            qml.tape.QuantumScript([gate([wire]) for wire in labels], marginals, shots=shots // 2)
            for gate in (qml.Z, qml.X)
        ]
    rows = np.array(qml.execute(tapes, device), np.float64).reshape(2, len(labels), 2)
    return np.ascontiguousarray(rows.transpose(1, 0, 2))
