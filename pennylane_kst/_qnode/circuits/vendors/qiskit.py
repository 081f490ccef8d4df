"""The devices of Qiskit's plugin: Aer, the basic simulator and IBM's backends.

The plugin compiles each circuit by itself, and on `qiskit.remote` makes a job of each. We compile
a template in its place, bind the angles, and send one job.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.operation import Operator
from pennylane.typing import ResultBatch

from ...._compat import qiskit
from ...._compat.names import comes_from, notes_on
from ...._compat.pennylane_devices import bare
from ...._core.checks import Bytes, Floats, Wires, warn
from ..batch import Tape
from ..fence import count_fences, segments
from ..quotas import UNLIMITED, Quota
from ..skeleton import skeleton
from .vendor import GIVE_SHOTS, Placement, Vendor, note_job, warn_of_seed

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.providers import BackendV2
    from qiskit_aer.noise import NoiseModel

    from .qiskit_compiler import Compiler, Template

_AER_STRIDE = 2113
"""Aer seeds shot s of a job's circuit c with seed + 2113 c + s, even if it picks the seed."""

_IBM_SHOTS = 10**7
"""In one sampler job, by the page "Job limits" of IBM's manual."""

_AER_CURE = 'give the device or its AerSimulator method="density_matrix"'


@dataclass(frozen=True)
class _TemplateGroup:
    """The circuits of a job that share a `template`: their `places` in it, and their `values`."""

    template: "Template"
    places: list[int]
    values: Floats


class _Qiskit(Vendor):
    """What the plugin's two kinds of device share."""

    @property
    def binds_angles(self) -> bool:
        return self.compiles()

    def takes_fences(self) -> bool:
        return self.compiles()

    def needs_template(self) -> bool:
        return self.compiles()

    def to_pole(self, polar: float, azimuth: float, wire: Hashable) -> list[Operator]:
        """RZ(−azimuth) and RY(−polar), in gates that Aer's stabilizer method takes too."""
        turn = qml.SX([wire])
        return [qml.RZ(-azimuth, [wire]), turn, qml.RZ(np.pi - polar, [wire]), turn]

    def machine(self) -> str:
        return str(self.device.backend.name)

    def noise(self) -> str:
        """A fake backend's own noise goes with its name, and is set only once it has run."""
        model = self.device.backend.options.get("noise_model")
        if not model or qiskit.is_fake(self.device.backend):
            return ""
        errors = model.to_dict(serializable=True)["errors"]
        return repr([{key: error[key] for key in error if key != "id"} for error in errors])

    def placement(self, tape: Tape) -> Placement | None:
        if not self.compiles():
            return None
        return self._compiler().placement(segments(tape.operations)[0], self.layout)

    def compiled(self, tape: Tape) -> Tape:
        parts = _parts(tape)
        template = self._compiler().template(parts, self._read(tape), self.layout)
        measurements = [m.map_wires(template.read_on) for m in tape.measurements]
        return qml.tape.QuantumScript(template.gates(parts), measurements, tape.shots)

    def processor(self) -> "BackendV2 | None":
        return self.device.backend if self.compiles() else None

    def idles(self) -> bool:
        """Aer lets a qubit wait only in the delays of a scheduled circuit."""
        return not self._is_simulated() or bool(self._transpile_options().get("scheduling_method"))

    def has_hidden_noise(self) -> bool:
        backend = self.device.backend
        return qiskit.is_fake(backend) or not self._is_simulated() or bool(self.noise())

    def _is_simulated(self) -> bool:
        backend, simulators = self.device.backend, ("qiskit_aer", "qiskit.providers.basic_provider")
        return qiskit.is_fake(backend) or any(comes_from(backend, each) for each in simulators)

    def _transpile_options(self) -> dict[str, object]:
        raise NotImplementedError

    def _read(self, tape: Tape) -> Wires:
        """The wires whose bits the circuit returns."""
        raise NotImplementedError

    def _compiler(self) -> "Compiler":
        """It stays with the device, so that all calls find a probe where the first one put it."""
        from .qiskit_compiler import Compiler

        device, options = self.device, self._transpile_options()
        notes = notes_on(getattr(device, "target_device", None) or bare(device))
        compiler: Compiler | None = notes.get("compiler")
        if compiler is None or repr(compiler.options) != repr(options):
            backend = device.compile_backend or device.backend
            compiler = notes["compiler"] = Compiler(backend, options, tuple(device.wires))
        return compiler

    def _groups(self, job: Sequence[Tape]) -> list[_TemplateGroup]:
        """Compile each skeleton in `job` once, and find the angles of each circuit."""
        circuits, alike = [*map(_parts, job)], defaultdict(list)
        for place, (tape, parts) in enumerate(zip(job, circuits, strict=True)):
            alike[self._read(tape), *map(skeleton, parts)].append(place)
        groups = []
        for (read, *_), places in alike.items():
            template = self._compiler().template(circuits[places[0]], read, self.layout)
            self._compare_with_calibration(job[places[0]], template)
            if circuits[places[0]][0]:
                self._warn_of_idle_noise(template)
            values = np.array([template.values(circuits[place]) for place in places])
            groups.append(_TemplateGroup(template, places, values))
        return groups

    def _warn_of_idle_noise(self, template: "Template") -> None:
        model = self.device.backend.options.get("noise_model")
        noisy = set(model.noise_instructions if model else ()) - {"measure"}
        gates = template.circuit.count_ops()
        if noisy and noisy.isdisjoint(gates):
            warn(
                f"the noise model acts on {', '.join(sorted(noisy))}, but the compiled circuit has "
                f"only {', '.join(gates)}. So the result is that of gates without this noise. If "
                "the compiler removed the noisy gates, give the device optimization_level=0"
            )

    def _compare_with_calibration(self, tape: Tape, template: "Template") -> None:
        """Warn if a probe is read on other physical qubits than those that were calibrated."""
        if count_fences(tape) != 1:  # An echo needs no calibration.
            return
        compiler = self._compiler()
        read_on = {wire: template.read_on[wire] for m in tape.measurements for wire in m.wires}
        if segments(tape.operations)[0]:
            compiler.last_read = read_on
        elif read_on not in compiler.calibrated:
            compiler.calibrated.append(read_on)
        if self.layout is not None and not segments(tape.operations)[0]:
            return  # This is the calibration for a QNode, whose probe may be yet to come.
        probe, calibrated = compiler.last_read, compiler.calibrated
        if calibrated and all(_moves_a_wire(probe, each) for each in calibrated):
            warn(
                f"the probe's wires are read on the physical qubits {probe}, but the readout was "
                f"calibrated on {calibrated[-1]}. Correcting with that calibration gives a wrong "
                "result; use kst.measure_readout(qnode), which calibrates the probe's own qubits"
            )


class QiskitSimulator(_Qiskit):
    """`qiskit.aer` and `qiskit.basicsim`.

    Its `state` is "custom" if the plugin asks Aer for one, and draws all shots from that. Such a
    device has no noise, so the plugin may compile as it likes.
    """

    def quota(self) -> Quota:
        return Quota(circuits=self.device.backend.max_circuits or UNLIMITED)

    def run(self, job: Sequence[Tape], config: ExecutionConfig) -> ResultBatch:
        if not self.compiles():
            return super().run([*map(_without_barriers, job)], config)
        with qiskit.compiling(self.device, self._compiled):
            return super().run(job, config)

    def check_exact(self) -> None:
        self._require_averaged_noise(f", and the QNode {GIVE_SHOTS}")
        if self.state != "custom":
            self._refuse_exact()

    def check_samples(self, one_job: bool, shots: int = 0, compiled: bool = False) -> None:
        device = self.device
        self._require_averaged_noise("")
        one_job = one_job and not device.backend.max_circuits
        # Each job starts from the seed anew.
        if self.state != "custom" and (compiled or not one_job or device.num_executions):
            _warn_if_seeded(device.run_args, device.backend.options)
        if one_job and self._has_gate_noise() and _shares_noise(device, shots, len(device.wires)):
            warn(
                f"beyond {_AER_STRIDE} shots a circuit, Aer gives the circuits of different "
                "settings the same noise trajectories, but estimates need their noise to be "
                f"independent; {_AER_CURE}, or take fewer shots"
            )

    def _transpile_options(self) -> dict[str, object]:
        return dict(self.device.transpile_args)

    def _read(self, tape: Tape) -> Wires:
        return tuple(self.device.wires)

    def _compiled(self, job: Sequence[Tape]) -> list["QuantumCircuit"]:
        """In place of the plugin's method, which finds each result by the name of its circuit."""
        circuits = {}
        for group in self._groups(job):
            for place, values in zip(group.places, group.values, strict=True):
                circuits[place] = group.template.circuit.assign_parameters(values)
                circuits[place].name = f"circ{place}"
        return [circuits[place] for place in range(len(job))]

    def _require_averaged_noise(self, further_cure: str) -> None:
        if self.state == "custom" and self._noise_model():
            raise ValueError(
                "with the statevector and unitary methods, qiskit.aer follows one random "
                "trajectory of a noise model for all shots of a circuit, and drops its readout "
                f"errors; {_AER_CURE}{further_cure}"
            )

    def _has_gate_noise(self) -> bool:
        model = self._noise_model()
        errors = model.to_dict()["errors"] if model else []
        return any(error["type"] == "qerror" for error in errors)

    def _noise_model(self) -> "NoiseModel | None":
        model = self.device.name == "qiskit.aer" and self.device.backend.options.get("noise_model")
        return None if not model or model.is_ideal() else model


class QiskitRemote(_Qiskit):
    """`qiskit.remote`, on one of IBM's processors or on a local stand-in for one."""

    def quota(self) -> Quota:
        published = getattr(self.device.backend, "configuration", lambda: None)()
        shots = getattr(published, "max_shots", None) or UNLIMITED
        return Quota(shots=shots, total_shots=_IBM_SHOTS)

    def runs_alone(self, tape: Tape) -> bool:
        """Expectation values beside our measurement go to IBM's estimator, as without us."""
        first = tape.measurements[0]
        is_moment = isinstance(first, qml.measurements.ExpectationMP | qml.measurements.VarianceMP)
        return is_moment and bool(first.obs.pauli_rep)

    def run(self, job: Sequence[Tape], config: ExecutionConfig) -> ResultBatch:
        if self.runs_alone(job[0]):
            return super().run([*map(_without_barriers, job)], config)
        results = []
        for tape, bits in zip(job, self._sampled(job), strict=True):
            order, samples = qml.wires.Wires(self._read(tape)), bits.astype(np.int64)
            # The plugin's preprocessing expects a tuple, even for one measurement.
            results.append(tuple(m.process_samples(samples, order) for m in tape.measurements))
        self._track(job, results)
        return results

    def check_exact(self) -> None:
        self._refuse_exact()

    def check_samples(self, one_job: bool, shots: int = 0, compiled: bool = False) -> None:
        simulator = qiskit.sampler_options(self.device).get("simulator", {})
        _warn_if_seeded(simulator, self.device.backend.options)

    def _transpile_options(self) -> dict[str, object]:
        return qiskit.transpile_options(self.device)

    def _read(self, tape: Tape) -> Wires:
        return tuple(dict.fromkeys(wire for m in tape.measurements for wire in m.wires))

    def _sampled(self, job: Sequence[Tape]) -> list[Bytes]:
        """The (shots, wires) bits of each circuit, from one job of IBM's sampler."""
        from qiskit_ibm_runtime import SamplerV2

        device, groups, shots = self.device, self._groups(job), job[0].shots.total_shots
        runs = max(self._runs_of_each_circuit(group.template, shots) for group in groups)
        sampler = SamplerV2(mode=device.session or device.backend)
        sampler.options.update(**qiskit.sampler_options(device))
        pubs = [(group.template.circuit, group.values.repeat(runs, axis=0)) for group in groups]
        sent = sampler.run(pubs, shots=-(-shots // runs))
        note_job(str(sent.job_id()))
        results = sent.result()
        bits: dict[int, Bytes] = {}
        for group, result in zip(groups, results, strict=True):
            rows = result.data.c.to_bool_array(order="little")
            rows = rows.reshape(len(group.places), -1, rows.shape[-1])[:, :shots]
            bits.update(zip(group.places, rows.astype(np.uint8), strict=True))
        return [bits[place] for place in range(len(job))]

    def _runs_of_each_circuit(self, template: "Template", shots: int) -> int:
        """1, unless Aer stands in for the processor and would repeat its noise in a longer run."""
        from .qiskit_compiler import used_qubits

        device = self.device
        is_fake = qiskit.is_fake(device.backend)
        sources = device.backend.options, qiskit.sampler_options(device).get("simulator", {})
        is_noisy_aer = is_fake or any(source.get("noise_model") for source in sources)
        if is_noisy_aer and _shares_noise(device, shots, used_qubits(template)):
            return -(-shots // _AER_STRIDE)
        return 1

    def _track(self, job: Sequence[Tape], results: ResultBatch) -> None:
        """Count the job as the plugin would."""
        tracker = self.device.tracker
        if not tracker.active:
            return
        tracker.update(batches=1)
        tracker.record()
        for tape, result in zip(job, results, strict=True):
            tracker.update(
                executions=1,
                shots=tape.shots.total_shots,
                results=result[0] if len(result) == 1 else result,
                resources=tape.specs["resources"],
                errors=tape.specs["errors"],
            )
            tracker.record()


def _parts(tape: Tape) -> list[list[Operator]]:
    """The segments of a circuit, and then the gates that turn its observables to Z."""
    turns = tape.diagonalizing_gates
    return segments(tape.operations) + ([turns] if turns else [])


def _moves_a_wire(first: dict[Hashable, int], second: dict[Hashable, int]) -> bool:
    return any(second.get(wire, qubit) != qubit for wire, qubit in first.items())


def _without_barriers(tape: Tape) -> Tape:
    """The plugin fails on a barrier, except on one across all wires of a simulator."""
    return tape.copy(operations=[op for op in tape.operations if not isinstance(op, qml.Barrier)])


def _shares_noise(device: Device, shots: int, qubits: int) -> bool:
    """Whether noisy Aer follows trajectories, and gives two circuits of a job the same ones."""
    method = device.backend.options.get("method") or "automatic"
    is_averaged = method == "density_matrix" or (method == "automatic" and shots > 2**qubits)
    return shots > _AER_STRIDE and not is_averaged


def _warn_if_seeded(*sources: Mapping[str, object]) -> None:
    if any(source.get("seed_simulator") is not None for source in sources):
        warn_of_seed("seed_simulator", "leave seed_simulator out")
