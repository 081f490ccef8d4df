"""From a QNode and its arguments to the circuits that measure its state."""

import copy
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pennylane as qml

from .._core.checks import Seed, Wires, check_seed, warn
from .._core.generator import GeneratorLike
from .._core.operators import collective_spin
from .._data.formats.spelling import quoted
from .._protocols import AUTO, OF_RUNS, Protocol, RunSettings, Task, protocol_of
from .._protocols.echo import Echo
from .._protocols.plan import Plan
from .._qnode import hook
from .._qnode.autodiff.generator import numeric_generator
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.basis_changes import Rotated
from .._qnode.circuits.batch import Tape
from .._qnode.circuits.gate_checks import require_every_shot, require_physical
from .._qnode.circuits.noise_checks import warn_of_idle_noise
from .._qnode.circuits.parameters import constant, in_numpy
from .._qnode.circuits.wires import in_default_order, touched
from .._qnode.echo.circuits import EchoCircuits
from .._qnode.echo.phase_gates import as_terms
from .._qnode.echo.rounds import first_phases
from .._qnode.measurement import KrylovQFI, Request, optional_wires
from .runs import CircuitRun, ScanRun, SettingsRun

ProbeCircuits = Rotated | EchoCircuits

_BATCHES = 6
"""The settings are planned as for an estimate of the default order."""


class Call(NamedTuple):
    """The arguments of a QNode."""

    args: tuple[object, ...]
    kwargs: dict[str, object]


class Planned(NamedTuple):
    """A run that has not begun. A checkpoint must have the same `options` to resume it."""

    run: CircuitRun
    circuits: ProbeCircuits
    wires: Wires
    options: dict[str, object]


class Subject(NamedTuple):
    """What a QNode asks about: `H` on `wires`, perhaps with its own `echo` or `locality`.

    Attributes:
        corrects_readout: Whether it has a `readout`, which shows that the user corrects the bits.
    """

    H: GeneratorLike
    wires: Wires
    echo: Echo
    locality: int | None
    corrects_readout: bool


class Planner:
    """Plans a run for each call of a QNode.

    `caller` is the public function that errors name. With `exports`, the circuits suit any device
    and none depends on the results of another.
    """

    def __init__(
        self,
        caller: str,
        qnode: qml.QNode,
        wires: Iterable[Hashable] | Hashable,
        settings: RunSettings,
        seed: Seed,
        exports: bool,
    ) -> None:
        if not isinstance(qnode, qml.QNode):
            raise TypeError(f"{caller} needs a QNode, but got {type(qnode).__name__}")
        if not qnode.shots or qnode.shots.has_partitioned_shots:
            raise ValueError(
                f"{caller} needs a QNode with one number of shots, as in "
                f"qml.set_shots(qnode, 10_000), but this one has {qnode.shots}"
            )
        if qnode.compile_pipeline.has_final_transform:
            raise ValueError(
                f"{caller} needs the QNode itself, without a gradient or final transform"
            )
        self.caller, self._qnode, self.exports = caller, qnode, exports
        self.protocol, self._seed = protocol_of(settings, OF_RUNS), seed
        self.shots: int = qnode.shots.total_shots
        check_seed(seed)
        self._wires = optional_wires(wires)
        self._before, after = hook.split(qnode.compile_pipeline)
        self.backend = replace(Backend.of(qnode), later=after, streams={})

    def __call__(self, /, *args: object, **kwargs: object) -> Planned:
        backend, seed = self.backend, self._seed
        written, ours, labels = self._written(args, kwargs)
        task = Task(
            labels,
            self.shots,
            backend.rng(seed),
            batches=lambda: _BATCHES,
            H=lambda: numeric_generator(ours[0].request.H) if ours else None,
            device_settings=backend.vendor.settings,
            wants_random=any(m.request.locality for m in ours),
            shot_range=backend.shot_range,
        )
        if (echo := self._echo(ours, labels)) is not None:
            run, circuits, argument = self._scan(written, echo, task)
        else:
            run, circuits, argument = self._settings(written, ours, task)
        circuits.check(task.shots)
        options = {
            "shots": task.shots,
            "settings": _as_written(argument),
            "seed": None if seed is None or isinstance(seed, np.random.Generator) else int(seed),
        }
        return Planned(run, circuits, labels, options)

    def rotated(self, /, *args: object, **kwargs: object) -> Rotated:
        """The probe for these arguments, to be measured in any settings."""
        written, _, labels = self._written(args, kwargs)
        return self._rotated(written, labels)

    def preview(self) -> Self:
        """A planner that leaves every random stream as it is."""
        other = copy.copy(self)
        other.backend = replace(self.backend, streams=None)
        return other

    def with_settings(self, settings: RunSettings, shots: int) -> Self:
        other = copy.copy(self)
        other.protocol, other.shots = protocol_of(settings, OF_RUNS), shots
        return other

    def for_trial(self, settings: RunSettings, shots: int, seed: int) -> Self:
        """A preview of a run on the QNode's own device, whose random settings are its own."""
        other = self.preview().with_settings(settings, shots)
        other._seed, other.exports = seed, False
        return other

    def subject(self, /, *args: object, **kwargs: object) -> Subject:
        """Without a `krylov_qfi`, H is J_z."""
        _, ours, labels = self._written(args, kwargs)
        request = ours[0].request if ours else Request(collective_spin(labels))
        H, echo = numeric_generator(request.H), request.protocol.echo or Echo()
        return Subject(H, labels, echo, request.locality, request.readout is not None)

    @property
    def _target(self) -> Backend:
        return Backend(later=self.backend.later, exports=True) if self.exports else self.backend

    def _written(
        self, args: tuple[object, ...], kwargs: dict[str, object]
    ) -> tuple[Tape, list[KrylovQFI], Wires]:
        """The circuit as the user wrote it, our measurements in it, and the wires to measure."""
        written = qml.workflow.construct_tape(self._qnode, level="top")(*args, **kwargs)
        ours = [m for m in written.measurements if isinstance(m, KrylovQFI)]
        return written, ours, self._wires or _default_wires(written, ours, self._qnode.device)

    def _rotated(self, written: Tape, wires: Wires) -> Rotated:
        marker = KrylovQFI(Request(qml.Identity(list(wires)), wires=wires))
        probe, mapped = self._probe(written, marker)
        require_every_shot(probe)
        return Rotated(probe, mapped.measured_wires(probe, None), self._target)

    def _echo(self, ours: list[KrylovQFI], labels: Wires) -> KrylovQFI | None:
        """The measurement whose phase is to be scanned, if any."""
        if (protocol := self.protocol).echo:
            request = ours[0].request if ours else Request(collective_spin(labels))
            plain = replace(request, wires=labels, protocol=protocol, readout=None, locality=None)
            return KrylovQFI(plain)
        echoes = [m for m in ours if m.request.protocol.echo] if protocol == AUTO else []
        if len(echoes) > 1:
            raise ValueError(
                f"{self.caller} takes one scan, but the QNode asks for {len(echoes)} echoes; "
                "give each echo a QNode of its own"
            )
        return echoes[0].on(labels) if echoes else None

    def _scan(
        self, written: Tape, echo: KrylovQFI, task: Task
    ) -> tuple[CircuitRun, ProbeCircuits, object]:
        """An echo's run, its circuits, and what a checkpoint keeps of `settings`."""
        probe, mapped = self._probe(written, echo)
        request, decoder = mapped.request, mapped.decoder and [*map(constant, mapped.decoder)]
        require_physical(qml.tape.QuantumScript(decoder))
        H, wires = numeric_generator(request.H), mapped.measured_wires(probe, None)
        circuits = EchoCircuits(probe, H, wires, request.protocol.echo, decoder, self._target)
        if self.exports:
            circuits.phases = first_phases(circuits)
        run = ScanRun(circuits, as_terms(numeric_generator(echo.request.H), task.wires), task.shots)
        return run, circuits, "echo" if circuits.phases is None else circuits.phases.tolist()

    def _settings(
        self, written: Tape, ours: list[KrylovQFI], task: Task
    ) -> tuple[CircuitRun, ProbeCircuits, object]:
        """The run of a plan, its circuits, and what a checkpoint keeps of `settings`."""
        circuits = self._rotated(written, task.wires)
        resolved = self.protocol.resolved(task)
        plan = resolved.for_export(task) if self.exports else resolved.plan(task)
        if self.protocol == AUTO:
            self._warn_of_other_settings([m.request.protocol for m in ours], resolved, plan, task)
        return (
            SettingsRun(plan, task.wires, task.shots),
            circuits,
            (self.protocol if task.device_settings is None else resolved).argument,
        )

    def _warn_of_other_settings(
        self, own: list[Protocol], used: Protocol, plan: Plan, task: Task
    ) -> None:
        """Before anything is sent: "auto" does not follow the settings of the measurement."""
        if own and all(protocol.resolved(task) != used for protocol in own):
            warn(
                f"{self.caller} does not follow the settings of the QNode's krylov_qfi, and will "
                f"send {len(plan.settings):,} circuits of its own choice; to measure the QNode's, "
                f"write kst.{self.caller}(qnode, settings={quoted(_as_written(own[0].argument))})"
            )

    def _probe(self, written: Tape, marker: KrylovQFI) -> tuple[Tape, KrylovQFI]:
        """The circuit after the QNode's transforms, and what they made of the `marker`."""
        marked = written.copy(measurements=[marker])
        warn_of_idle_noise([marked], self._before, with_readout=False)
        probes, _ = self._before([marked])
        if len(probes) != 1 or probes[0].batch_size is not None:
            raise ValueError(
                f"{self.caller} measures one state, but broadcasting or a transform makes several "
                "of this circuit; call it once for each"
            )
        probe = in_numpy(probes[0])
        require_physical(probe)
        return probe, probes[0].measurements[0]


def _as_written(argument: object) -> object:
    return list(argument) if isinstance(argument, tuple) else argument


def _default_wires(tape: Tape, ours: list[KrylovQFI], device: qml.devices.Device) -> Wires:
    if len(ours) == 1:
        return ours[0].measured_wires(tape, device)
    return in_default_order(touched([*tape.operations, *ours]), device)
