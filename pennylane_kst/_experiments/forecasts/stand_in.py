"""Our simulators in the place of a QNode's device, with its noise as far as that is known."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator

from ..._core.checks import Bytes, Complexes, Wires
from ..._core.generator import GeneratorLike
from ..._core.terms import PauliSum
from ..._devices.chain.device import QuickChainDevice
from ..._devices.processor.calibration import Calibration, depolarizing, is_calibrated
from ..._devices.processor.schedule import Schedule, small_gates
from ..._devices.symmetric.device import SymmetricDevice
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.fence import adds_noise
from ..._qnode.circuits.gate_checks import is_gate, primitives
from ..._qnode.circuits.vendors import Layout
from ..._qnode.measurement import KrylovQFI, Request

_GATE_ERROR, _READOUT_ERROR = 0.01, 0.01
"""Of each two-qubit gate and each bit, on a processor of which nothing is known."""

_CHAIN_WORK = 4e10
"""The most shots times entries of the state in one rehearsal, which then takes a few seconds."""

_MOST_ENTRIES = 2e6
"""With few shots, building the state takes the time."""

_WIDEST_VECTOR, _WIDEST_MATRIX = 16, 6


class NotSimulableError(Exception):
    """The device may run the circuits, but none of our simulators does so in seconds."""


@dataclass(frozen=True, eq=False)
class StandIn:
    """Runs the circuits that were written for `backend`.

    Attributes:
        noise: Where the noise comes from, in words.
        with_noise: Gives a circuit that ends in `qml.probs` the gates and channels that it meets.
            A compiled one starts on the given layout, if there is one.
        is_the_device: Whether the QNode's device is one of our simulators, which then stands in
            for itself.
    """

    backend: Backend
    noise: str
    with_noise: Callable[[Tape, Layout | None], Tape]
    is_the_device: bool = False

    @classmethod
    def of(cls, backend: Backend, exports: bool, probe: Tape) -> Self:
        """Circuits that it `exports` will run elsewhere, and there they meet noise."""
        vendor, processor = backend.vendor, backend.vendor.processor()
        if processor is not None and vendor.has_hidden_noise() and is_calibrated(processor):
            calibrated = partial(_compiled, backend, Calibration(processor))
            return cls(backend, f"the calibration of {processor.name}", calibrated)
        has_model = any(map(adds_noise, backend.stages))
        if vendor.has_hidden_noise() or (exports and not has_model):
            unknown = "the processor" if exports else backend.name
            assumed = (
                f"assumed, as that of {unknown} is not known: an error of {_GATE_ERROR:.0%} in "
                f"each two-qubit gate, and of {_READOUT_ERROR:.0%} in each bit. For other noise, "
                "give the forecast a simulator with qml.add_noise"
            )
            return cls(backend, assumed, partial(_with_typical_noise, backend))
        own = partial(_with_own_noise, backend, has_model)
        is_noisy = has_model or not all(map(is_gate, primitives(probe.operations)))
        noise = (
            "that of the QNode" if is_noisy else "none, as the QNode and its simulator have none"
        )
        return cls(backend, noise, own, vendor.is_ours)

    def bits(self, tapes: Sequence[Tape], seed: int, total: int, layout: Layout | None) -> Bytes:
        """(circuits, shots, N), for one round of a run that has `total` shots."""
        noisy = [self.with_noise(tape, layout) for tape in tapes]
        sampled = [
            qml.tape.QuantumScript(
                tape.operations, [qml.sample(wires=tape.measurements[0].wires)], tape.shots
            )
            for tape in noisy
        ]
        results = self._executed(sampled, seed, min(_CHAIN_WORK / total, _MOST_ENTRIES))
        return np.array(results, np.uint8).reshape(len(tapes), tapes[0].shots.total_shots, -1)

    def state(self, probe: Tape, wires: Wires) -> Complexes:
        """The density matrix of a few wires, without the noise of their readout."""
        noisy = self._noisy_probe(probe, wires)
        if len(noisy.wires) > 2 * len(wires):
            raise NotSimulableError("the probe uses too many further wires for a density matrix")
        return np.asarray(self._executed([noisy], 0, _MOST_ENTRIES)[0])

    def symmetric_qfi(self, probe: Tape, wires: Wires, H: GeneratorLike) -> float:
        """It raises a `DeviceError` unless the noisy probe is permutation-symmetric."""
        noisy = self._noisy_probe(probe, wires)
        if tuple(noisy.measurements[0].wires) != wires or not isinstance(H, PauliSum):
            raise DeviceError("a compiler has moved the wires, or H is a matrix")
        words = qml.pauli.PauliSentence({qml.pauli.PauliWord(word): c for word, c in H.terms})
        exact = noisy.copy(measurements=[KrylovQFI(Request(words.operation(), None, wires))])
        return float(SymmetricDevice().execute([exact])[0])

    def _noisy_probe(self, probe: Tape, wires: Wires) -> Tape:
        state = qml.density_matrix([*wires])
        return self.with_noise(qml.tape.QuantumScript(probe.operations, [state]), None)

    def _executed(self, tapes: Sequence[Tape], seed: int, most_entries: float) -> Sequence[object]:
        """By the first simulator that takes them. A refusal by the device's own kind stands."""
        is_binding = self.is_the_device and bool(tapes[0].shots)
        for simulator in _simulators(len(tapes[0].wires), seed, most_entries):
            if is_binding and simulator.name != self.backend.name:
                continue
            with contextlib.suppress(MemoryError, *(() if is_binding else (DeviceError,))):
                return qml.execute(tapes, simulator, cache=False)  # type: ignore[no-any-return]
        raise NotSimulableError("the circuits are too entangled to simulate in seconds")


def _simulators(qubits: int, seed: int, most_entries: float) -> Iterator[Device]:
    yield SymmetricDevice(seed=seed)
    yield QuickChainDevice(seed, most_entries)
    if qubits <= _WIDEST_VECTOR:
        yield qml.devices.DefaultQubit(seed=seed)
    if qubits <= _WIDEST_MATRIX:
        yield qml.devices.DefaultMixed(seed=seed)


def _with_own_noise(backend: Backend, has_model: bool, tape: Tape, _: Layout | None) -> Tape:
    """A noise model must see the gates into which its own device takes the circuit apart."""
    return _one(backend.as_sent(tape) if has_model else _transformed(backend, tape), tape)


def _with_typical_noise(backend: Backend, tape: Tape, _: Layout | None) -> Tape:
    """The average error e of a pair gate leaves 1 − 4e/3 of each Pauli word."""

    def noisy(op: Operator) -> Iterator[Operator]:
        is_whole = isinstance(op, qml.ops.Conditional) or not (is_gate(op) or op.has_decomposition)
        for gate in [op] if is_whole else small_gates(op):
            yield gate
            if len(gate.wires) == 2 and is_gate(gate) and not isinstance(gate, qml.Barrier):
                yield from depolarizing(1 - 4 * _GATE_ERROR / 3, tuple(gate.wires))

    tape = _one(_transformed(backend, tape), tape)
    gates = (gate for op in tape.operations for gate in noisy(op))
    return _misread(tape, gates, lambda wire: depolarizing(1 - 2 * _READOUT_ERROR, (wire,)))


def _compiled(
    backend: Backend, calibration: Calibration, tape: Tape, layout: Layout | None
) -> Tape:
    """The very gates that would be sent, with their routing."""
    vendor, [measurement] = replace(backend.vendor, layout=layout), tape.measurements
    sent = _one(
        backend.as_sent(tape.copy(measurements=[qml.probs(measurement.wires)], shots=1)), tape
    )
    compiled = vendor.compiled(sent.copy(measurements=[measurement], shots=tape.shots))
    schedule = Schedule(calibration, vendor.idles())
    gates = (each for op in compiled.operations for each in (op, *schedule.noise_after(op)))
    return _misread(compiled, gates, calibration.misreading)


def _misread(
    tape: Tape, gates: Iterable[Operator], misreading: Callable[[object], list[Operator]]
) -> Tape:
    [measurement] = tape.measurements
    read = measurement.wires if isinstance(measurement, qml.measurements.ProbabilityMP) else ()
    operations = [*gates, *(channel for wire in read for channel in misreading(wire))]
    return qml.tape.QuantumScript(operations, [measurement], tape.shots)


def _transformed(backend: Backend, tape: Tape) -> Sequence[Tape]:
    return backend.later([tape])[0] if backend.later else [tape]


def _one(tapes: Sequence[Tape], written: Tape) -> Tape:
    widths = [len(m.wires) for tape in tapes for m in tape.measurements]
    if widths != [len(written.measurements[0].wires)]:
        raise NotSimulableError("a transform changes what the circuits measure")
    return tapes[0]
