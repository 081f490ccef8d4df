"""The real plugins of cloud services, each with a simulator in place of its service."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pennylane as qml
from braket.aws import AwsDevice, AwsDeviceType
from braket.devices import LocalSimulator
from braket.emulation.passes.generic import ProgramSetValidator
from braket.pennylane_plugin import braket_device
from braket.program_sets import ProgramSet
from pennylane_ionq import QPUDevice

PROGRAM_SETS = "braket.ir.openqasm.program_set"


def braket_cloud(wires, shots_range=(1, 100_000), program_sets=True, native=(), lost=0, **options):
    """Its `jobs` are the circuits and the shots of each task, and `limit` makes one of them fail.

    With `native` gates it runs verbatim. Of each task, so many shots are `lost`.
    """
    local, service = LocalSimulator(), SimpleNamespace(jobs=[], tasks=[], limit=np.inf)
    properties = local.properties.copy(deep=True)
    if native:
        vars(properties)["paradigm"] = SimpleNamespace(nativeGateSet=native)
        properties.action["braket.ir.openqasm.program"].supportedPragmas.append("verbatim")
        options["verbatim"] = True
    properties.service.shotsRange = shots_range
    if not program_sets:
        del properties.action[PROGRAM_SETS]

    def run(task, shots, inputs=None, **_):
        if len(service.jobs) >= service.limit:
            raise ConnectionError
        circuits = task.total_executables if isinstance(task, ProgramSet) else 1
        assert shots_range[0] <= shots // circuits <= shots_range[1]
        if isinstance(task, ProgramSet):
            ProgramSetValidator(properties.action).validate(task)
        service.jobs.append((circuits, shots // circuits))
        service.tasks.append(task)
        return local.run(task, shots=shots - lost, inputs=inputs)

    def run_batch(tasks, shots, inputs=(), **_):
        results = [
            run(task, shots, given).result()
            for task, given in zip(tasks, inputs or [None] * len(tasks), strict=True)
        ]
        service.batches.append(len(tasks))
        return SimpleNamespace(results=lambda **_: results)

    vars(service).update(properties=properties, run=run, run_batch=run_batch, batches=[])
    vars(service).update(name="QPU", type=AwsDeviceType.QPU, aws_session=mock.Mock())
    stand_in = mock.Mock(return_value=service, DEFAULT_SHOTS_QPU=AwsDevice.DEFAULT_SHOTS_QPU)
    with mock.patch.object(braket_device, "AwsDevice", stand_in):
        return braket_device.BraketAwsQubitDevice(wires, "none", **options), service


_IONQ_GATES = {
    **{"x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.H, "s": qml.S, "cnot": qml.CNOT},
    **{"rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "t": qml.T, "v": qml.SX},
}


def _operation(gate):
    """Native gates as IonQ defines them: turns about axes in the equator."""
    wires = gate.get("targets") or [gate[role] for role in ("control", "target") if role in gate]
    if gate["gate"] in _IONQ_GATES:
        return [_IONQ_GATES[gate["gate"]](*[gate[k] for k in ("rotation",) if k in gate], wires)]
    phases = 2 * np.pi * np.array(gate.get("phases") or [gate["phase"]])
    turn = {"gpi": (qml.RX, np.pi), "gpi2": (qml.RX, np.pi / 2), "ms": (qml.IsingXX, np.pi / 2)}
    rotation, angle = turn[gate["gate"]]
    return [*map(qml.RZ, -phases, wires), rotation(angle, wires), *map(qml.RZ, phases, wires)]


def ionq_cloud(wires, simulated=True, **options):
    """Its `jobs` are the circuits and the gates of each. The device keeps its `requests`."""
    jobs, rng = [], np.random.default_rng(1)

    def histogram(gates, shots):
        with qml.QueuingManager.stop_recording():
            operations = [op for gate in gates * simulated for op in _operation(gate)]
            used = sorted(qml.wires.Wires.all_wires([op.wires for op in operations])) or [0]
            tape = qml.tape.QuantumScript(operations, [qml.probs(wires=used[::-1])])
        [exact] = qml.execute([tape], qml.device("default.qubit")) if simulated else [[1.0]]
        counts = rng.multinomial(shots, exact / np.sum(exact))
        numbers = {
            k: sum((int(k) >> j & 1) << w for j, w in enumerate(used)) for k in counts.nonzero()[0]
        }
        return {str(number): counts[k] / shots for k, number in numbers.items()}

    class Offline(QPUDevice):
        requests = []  # noqa: RUF012

        def _submit_job(self):
            self.requests.append(self.job)
            circuits = [each["circuit"] for each in self.input.get("circuits", [self.input])]
            jobs.append((len(circuits), sum(map(len, circuits))))
            self.histograms = [histogram(gates, self.job["shots"]) for gates in circuits]

    return qml.devices.LegacyDeviceFacade(Offline(wires, **options)), jobs
