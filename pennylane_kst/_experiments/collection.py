"""Run the measurements of a probe, and keep the raw outcomes."""

import contextlib
import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

from .._core.checks import Seed, Wires, warn
from .._core.operators import collective_spin
from .._core.progress import progress_bar
from .._data.formats.source import FilePath
from .._data.formats.spelling import quoted
from .._protocols import AUTO, Protocol, Settings, Task, protocol_of
from .._protocols.plan import Plan
from .._qnode import hook
from .._qnode.autodiff.generator import numeric_generator
from .._qnode.circuits import wide_samples
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.basis_changes import Rotated
from .._qnode.circuits.batch import Tape
from .._qnode.circuits.gate_checks import require_every_shot, require_physical
from .._qnode.circuits.parameters import constant
from .._qnode.circuits.reading import Circuits, Reading
from .._qnode.circuits.wires import in_default_order, touched
from .._qnode.echo.circuits import EchoCircuits
from .._qnode.echo.phase_gates import as_terms
from .._qnode.measurement import KrylovQFI, Request, check_seed, optional_wires
from .checkpoint import is_older, resumed
from .runs import Run, ScanRun, SettingsRun

_BATCHES = 6
"""The settings are planned as for an estimate of the default order."""


def collect(
    qnode: Any,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: Settings = "auto",
    seed: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Callable[..., Any]:
    """Measure a QNode's state, so that one run serves many analyses.

    Args:
        qnode: A QNode with shots, which are the budget. What it returns is not measured.
        wires: The wires to measure. By default those of the QNode's `krylov_qfi` measurement, or
            else all that its gates touch.
        settings: "all", a number of random settings, a list of them, "collective", "echo", an
            `Echo` or "auto", as for `krylov_qfi`. "auto" follows an echo in the QNode's own
            measurement. Its other settings are not used, and a warning says so. Collective axes
            and the echo follow the QNode's H, or J_z if it has none.
        seed: Fixes the sequence of random settings over the calls of the returned function.
        checkpoint: A file that keeps the finished circuits, which are then sent one at a time.
            The same call goes on from it, and once it is complete, returns it without running.
        progress: Whether to show a progress bar; by default on a terminal, for a slow run.

    Returns:
        A function that takes the QNode's arguments and returns `Snapshots`, or an echo's `Scan`.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit", seed=1), shots=9000)
        ... def bell():
        ...     qml.Hadamard(0)
        ...     qml.CNOT([0, 1])
        ...     return qml.probs()
        >>> snapshots = kst.collect(bell)()
        >>> [round(kst.estimate(snapshots, kst.collective_spin([0, 1], a)).value) for a in "xyz"]
        [4, 0, 4]
    """
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"collect needs a QNode, but got {type(qnode).__name__}")
    if not qnode.shots or qnode.shots.has_partitioned_shots:
        raise ValueError(
            "collect needs a QNode with one number of shots, as in qml.set_shots(qnode, 10_000), "
            f"but this one has {qnode.shots}"
        )
    if qnode.compile_pipeline.has_final_transform:
        raise ValueError("collect needs the QNode itself, without a gradient or final transform")
    protocol = protocol_of(settings)
    check_seed(seed)
    named = optional_wires(wires)
    before, after = hook.split(qnode.compile_pipeline)
    backend = replace(Backend.of(qnode), later=after, streams={})

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def measure(*args: Any, **kwargs: Any) -> Any:
        written = qml.workflow.construct_tape(qnode, level="top")(*args, **kwargs)
        labels = named or _default_wires(written, qnode.device)
        ours = [m for m in written.measurements if isinstance(m, KrylovQFI)]
        task = Task(
            labels,
            qnode.shots.total_shots,
            backend.rng(seed),
            lambda: _BATCHES,
            lambda: numeric_generator(ours[0].request.H) if ours else None,
            backend.vendor.settings,
            any(m.request.locality for m in ours),
        )
        if (echo := _echo(protocol, ours, labels)) is not None:
            run, circuits, argument = _scan(written, echo, task, before, backend)
        else:
            run, circuits, argument = _settings(written, protocol, ours, task, before, backend)
        reading = Reading.of(circuits, backend)
        saving: Any = contextlib.nullcontext()
        if checkpoint is not None:
            reading = _as_begun(reading, checkpoint) if is_older(checkpoint) else reading
            typical, _ = reading.transforms(reading.batch(run.typical, 1).tapes)
            options = {
                "shots": task.shots,
                "settings": list(argument) if isinstance(argument, tuple) else argument,
                "seed": None
                if seed is None or isinstance(seed, np.random.Generator)
                else int(seed),
            }
            saving = resumed(checkpoint, run, labels, typical, options, backend.name)
        with saving as save:
            _complete(run, reading, save, progress)
        return run.result()

    return measure  # type: ignore[no-any-return]


def _echo(protocol: Protocol, ours: list[KrylovQFI], labels: Wires) -> KrylovQFI | None:
    """The measurement whose phase is to be scanned, if any."""
    if protocol.echo:
        request = ours[0].request if ours else Request(collective_spin(labels))
        plain = replace(request, wires=labels, protocol=protocol, readout=None, locality=None)
        return KrylovQFI(plain)
    echoes = [m for m in ours if m.request.protocol.echo] if protocol == AUTO else []
    if len(echoes) > 1:
        raise ValueError(f"collect takes one scan, but the QNode asks for {len(echoes)} echoes")
    return echoes[0].on(labels) if echoes else None


def _scan(
    written: Tape, echo: KrylovQFI, task: Task, transforms: Any, backend: Backend
) -> tuple[Run, Circuits, Any]:
    """The run, its circuits, and what a checkpoint keeps of `settings`."""
    probe, mapped = _probe(written, echo, transforms)
    request, decoder = mapped.request, mapped.decoder and [*map(constant, mapped.decoder)]
    require_physical(qml.tape.QuantumScript(decoder))
    H, wires = numeric_generator(request.H), mapped.measured_wires(probe, None)
    circuits = EchoCircuits(probe, H, wires, request.protocol.echo, decoder, backend)
    circuits.check_fence(task.shots)
    run = ScanRun(circuits, as_terms(numeric_generator(echo.request.H), task.wires), task.shots)
    return run, circuits, "echo" if circuits.phases is None else circuits.phases.tolist()


def _settings(
    written: Tape,
    protocol: Protocol,
    ours: list[KrylovQFI],
    task: Task,
    transforms: Any,
    backend: Backend,
) -> tuple[Run, Circuits, Any]:
    """As `_scan`."""
    marker = KrylovQFI(Request(qml.Identity(list(task.wires)), wires=task.wires))
    probe, mapped = _probe(written, marker, transforms)
    require_every_shot(probe)
    resolved = protocol.resolved(task)
    plan = resolved.plan(task)
    if protocol == AUTO:
        _warn_of_other_settings([m.request.protocol for m in ours], resolved, plan, task)
    return (
        SettingsRun(plan, task.wires, task.shots),
        Rotated(probe, mapped.measured_wires(probe, None), backend),
        (protocol if task.device_settings is None else resolved).argument,
    )


def _complete(
    run: Run, reading: Reading, save: Callable[[], None] | None, progress: bool | None
) -> None:
    """Run the circuits that are still missing. Where they are saved, each is a job of its own."""
    first = run.done
    with progress_bar(progress, "measuring", run.total, "circuit") as bar:
        bar.update(run.done)
        while run.done < run.total:
            settings, shots = run.pending()
            settings = settings[: 1 if save else reading.at_once(shots)]
            if run.done == first:
                reading.backend.vendor.check_samples(len(settings) == run.total, shots)
            run.add(reading.bits(settings, shots))
            if save:
                save()
            bar.update(len(settings))


def _warn_of_other_settings(own: list[Protocol], used: Protocol, plan: Plan, task: Task) -> None:
    """Before anything is sent: "auto" does not follow the settings of the QNode's measurement."""
    if own and all(protocol.resolved(task) != used for protocol in own):
        argument = list(own[0].argument) if isinstance(own[0].argument, tuple) else own[0].argument
        warn(
            f"collect does not follow the settings of the QNode's krylov_qfi, and will send "
            f"{len(plan.settings):,} circuits of its own choice; to measure the QNode's, write "
            f"kst.collect(qnode, settings={quoted(argument)})"
        )


def _default_wires(tape: Tape, device: Any) -> Wires:
    ours = [m for m in tape.measurements if isinstance(m, KrylovQFI)]
    if len(ours) == 1:
        return ours[0].measured_wires(tape, device)
    return in_default_order(touched([*tape.operations, *ours]), device)


def _probe(written: Tape, marker: KrylovQFI, transforms: Any) -> tuple[Tape, KrylovQFI]:
    """The circuit after the QNode's transforms, and what they made of the measurement `marker`."""
    probes, _ = transforms([written.copy(measurements=[marker])])
    if len(probes) != 1 or probes[0].batch_size is not None:
        raise ValueError(
            "collect measures one state, but broadcasting or a transform makes several of this "
            "circuit; call it once for each"
        )
    [probe], _ = qml.transforms.convert_to_numpy_parameters(probes[0])
    require_physical(probe)
    return probe, probes[0].measurements[0]


def _as_begun(reading: Reading, checkpoint: FilePath) -> Reading:
    """A wide run in an older checkpoint showed its samples to the transforms as they were."""
    backend, wires = reading.backend, reading.circuits.wires
    if len(wires) <= wide_samples.HISTOGRAM_QUBITS:
        return reading
    if missed := wide_samples.misses_readout(backend.later, backend.device, wires):
        warn(
            f"{os.fspath(checkpoint)} was begun without the readout noise of this model, and "
            "goes on without it so that its shots fit one state; name another file to apply it"
        )
    if reading.as_histograms and not missed:
        return reading
    return replace(reading, as_histograms=False, transforms=backend.later, device=backend.device)
