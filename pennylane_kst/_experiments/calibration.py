"""Calibration of a device's readout."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from .._core.checks import Floats, Wires, whole_number, wire_labels
from .._qnode.circuits import native
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.basis_changes import Rotated
from .._qnode.circuits.jobs import TRANSFORM_FIRST, adapted, within_quota
from .._qnode.circuits.reading import Reading
from .._qnode.circuits.vendors import Layout, Vendor
from .._qnode.circuits.wires import in_default_order
from .planning import Planner

WireLabels = Iterable[Hashable] | Hashable


def measure_readout(
    device: qml.devices.Device | qml.QNode, wires: WireLabels = None, *, shots: int = 20_000
) -> Any:
    """Measure each qubit's confusion matrix, to pass as `readout=`.

    One circuit prepares all qubits in 0, and another all in 1. A preparation error therefore counts
    as a readout error. Pass the same `shots` to the analysis as `readout_shots=`, so that error
    bars and certificates allow for the shot noise of this calibration.

    On hardware, give the QNode. A compiler places and moves the wires of a probe, and only the
    QNode tells on which physical qubits they are read.

    Args:
        device: A QNode, or a PennyLane device.
        wires: The wires of the probe, in its order. By default those that `collect` measures for
            the QNode, or all of the device's.
        shots: The total number of shots of the two circuits.

    Returns:
        For a device, an (N, 2, 2) array: the probability `[qubit, prepared, read]`. For a QNode, a
        function that takes the QNode's arguments and returns that array.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def probe(theta):
        ...     qml.RY(theta, 0)
        ...     return qml.krylov_qfi(kst.collective_spin([0]))
        >>> kst.measure_readout(probe)(0.3)
        array([[[1., 0.],
                [0., 1.]]])
    """
    if not isinstance(device, qml.devices.Device | qml.QNode):
        raise TypeError(
            f"measure_readout needs a QNode or a PennyLane device, but got {type(device).__name__}"
        )
    shots = whole_number("shots", shots, 2)
    if isinstance(device, qml.QNode):
        return _for_qnode(device, wires, shots)
    if wires is None and not device.wires:
        raise ValueError("this device has no fixed wires; name those to calibrate with `wires=`")
    labels = in_default_order(device.wires, device) if wires is None else wire_labels(wires)
    return _confusion(labels, shots, Backend(device, later=qml.CompilePipeline()), None)


def _for_qnode(qnode: qml.QNode, wires: WireLabels, shots: int) -> Callable[..., Floats]:
    with_shots = qml.set_shots(qnode, shots)
    planner = Planner("measure_readout", with_shots, wires, "auto", None, exports=False)

    def calibrate(*args: object, **kwargs: object) -> Floats:
        with qml.QueuingManager.stop_recording():
            circuits = planner.rotated(*args, **kwargs)
            layout = where_it_is_read(circuits, shots)
        return _confusion(circuits.wires, shots, circuits.backend, layout)

    return calibrate


def where_it_is_read(circuits: Rotated, shots: int) -> Layout | None:
    """The physical qubits of the device's wires behind the probe, if we compile it."""
    wires, backend = circuits.wires, circuits.backend
    along_z, readout = np.full((1, len(wires)), 2, np.uint8), [qml.probs(wires=[*wires])]
    [tape] = circuits.tapes(along_z, shots, readout)
    sent, empty = (backend.as_sent(each)[0] for each in (tape, tape.copy(operations=[])))
    if sent.measurements[0].wires != empty.measurements[0].wires:
        raise ValueError(f"a transform moves the probe to other wires; {TRANSFORM_FIRST}")
    placement = Reading.of(circuits, backend).placement(along_z)
    return None if placement is None else placement.end


def calibration_gates(wires: Wires, backend: Backend) -> list[list[Operator]]:
    """For all 0 and for all 1. Their probe is empty, so a compiler puts both on the same qubits."""
    fence, vendor = backend.fence(wires, is_echo=False), backend.vendor
    return [
        [*fence, *(gate for wire in wires for gate in _basis_state(bit, wire, vendor))]
        for bit in (0, 1)
    ]


def _confusion(wires: Wires, shots: int, backend: Backend, layout: Layout | None) -> Floats:
    backend.vendor.check_samples(one_job=True)
    with qml.QueuingManager.stop_recording():
        marginals = [qml.probs(wires=[wire]) for wire in wires]
        tapes = [
            qml.tape.QuantumScript(gates, marginals, shots=shots // 2)
            for gates in calibration_gates(wires, backend)
        ]
    device = within_quota(adapted(backend.device), layout)
    results = qml.execute(tapes, device, transform_program=backend.later)
    rows = np.array(results, np.float64).reshape(2, len(wires), 2)
    return np.ascontiguousarray(rows.transpose(1, 0, 2))


def _basis_state(bit: int, wire: Hashable, vendor: Vendor) -> list[Operator]:
    """Z leaves 0 as it is, and some services refuse an empty circuit."""
    if quarter := vendor.quarter_turn():
        return native.basis_state(quarter, bit, wire)
    return [qml.X([wire]) if bit else qml.Z([wire])]
