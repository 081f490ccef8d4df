"""Run the measurements of a probe, and keep the raw outcomes."""

import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from .._core.checks import Bytes, Floats, Seed, Wires, as_array, warn
from .._core.limits import require_memory
from .._core.progress import progress_bar
from .._data import Snapshots
from .._data.counting import whole_counts
from .._data.formats.spelling import quoted
from .._data.record import digits
from .._data.snapshots import snapshots_of
from .._protocols import AUTO, Protocol, Settings, Task, protocol_of
from .._protocols.plan import MAX_CIRCUITS, Plan
from .._qnode import hook
from .._qnode.circuits import wide_samples
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.basis_changes import probabilities
from .._qnode.circuits.batch import Batch, Tape
from .._qnode.circuits.gate_checks import require_every_shot, require_physical
from .._qnode.circuits.wide_samples import HISTOGRAM_QUBITS
from .._qnode.circuits.wires import in_default_order, touched
from .._qnode.measurement import KrylovQFI, Request, check_seed, optional_wires
from .._qnode.sampled import numeric_generator
from .checkpoint import Run, is_older, resumed

_BATCHES = 6
"""The settings are planned as for an estimate of the default order."""

_SIMULATED_AT_ONCE = 243
"""A local simulator reports progress after this many circuits. Other devices get one job."""

_PROBABILITIES_AT_ONCE = 2**25
"""The most that one job returns, where a wide probe has to be read by its probabilities."""


class _Route(NamedTuple):
    """How settings become bits: their circuits, what transforms and runs them, and how many."""

    circuits: Callable[[Any, int], Batch]
    transforms: Any
    device: Any
    at_once: int = MAX_CIRCUITS


def collect(
    qnode: Any,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: Settings = "auto",
    seed: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Callable[..., Snapshots]:
    """Measure a QNode's state, so that one run serves many analyses.

    Args:
        qnode: A QNode with shots, which are the budget. What it returns is not measured.
        wires: The wires to measure. By default those of the QNode's `krylov_qfi` measurement, or
            else all that its gates touch.
        settings: "all", a number of random settings, a list of them, "collective" or "auto", as
            for `krylov_qfi`. Those of the QNode's own measurement are not used, and a warning says
            so. Collective axes follow the QNode's H, or J_z if it has none.
        seed: Fixes the sequence of random settings over the calls of the returned function.
        checkpoint: A file that keeps the finished circuits, which are then sent one at a time.
            The same call goes on from it, and once it is complete, returns it without running.
        progress: Whether to show a progress bar; by default on a terminal, for a slow run.

    Returns:
        A function that takes the QNode's arguments and returns `Snapshots`.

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
    def measure(*args: Any, **kwargs: Any) -> Snapshots:
        written = qml.workflow.construct_tape(qnode, level="top")(*args, **kwargs)
        labels = named or _default_wires(written, qnode.device)
        probe, wires = _probe(written, labels, before)
        requests = [m.request for m in written.measurements if isinstance(m, KrylovQFI)]
        task = Task(
            labels,
            qnode.shots.total_shots,
            backend.rng(seed),
            lambda: _BATCHES,
            lambda: numeric_generator(requests[0].H) if requests else None,
            backend.vendor.settings,
        )
        resolved = protocol.resolved(task)
        plan = resolved.plan(task)
        if protocol == AUTO:
            _warn_of_other_settings([r.protocol for r in requests], resolved, plan, task)
        require_memory(
            4 * len(plan.settings) * plan.shots * len(wires), "this record", "take fewer shots"
        )
        route = _route(probe, wires, backend, after, checkpoint)
        if checkpoint is None:
            run = Run(plan)
            local = backend.vendor.is_local
            at_once = min(route.at_once, _SIMULATED_AT_ONCE) if local else route.at_once
            _complete(run, route, at_once, backend, progress)
            return snapshots_of(run.plan.from_bits(run.bits), labels)
        all_y, _ = route.transforms(route.circuits(np.ones((1, len(wires)), np.uint8), 1).tapes)
        argument = (protocol if task.device_settings is None else resolved).argument
        options = {
            "shots": task.shots,
            "settings": list(argument) if isinstance(argument, tuple) else argument,
            "seed": None if seed is None or isinstance(seed, np.random.Generator) else int(seed),
        }
        with resumed(checkpoint, plan, labels, all_y, options, backend.name) as run:
            _complete(run, route, 1, backend, progress)
        return snapshots_of(run.plan.from_bits(run.bits), labels)

    return measure  # type: ignore[no-any-return]


def _complete(
    run: Run, route: _Route, at_once: int, backend: Backend, progress: bool | None
) -> None:
    """Run the circuits that are still missing, `at_once` of them in each job."""
    recipes = run.plan.settings
    if run.done < len(recipes):
        backend.vendor.check_samples(one_job=at_once >= len(recipes), shots=run.plan.shots)
    with progress_bar(progress, "measuring", len(recipes), "circuit") as bar:
        bar.update(run.done)
        for start in range(run.done, len(recipes), at_once):
            batch = route.circuits(recipes[start : start + at_once], run.plan.shots)
            results = qml.execute(
                batch.tapes,
                route.device,
                cache=False,
                mcm_method=backend.options["mcm_method"],
                transform_program=route.transforms,
            )
            run.add(batch.finish(results))
            bar.update(run.done - start)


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


def _probe(written: Tape, labels: Wires, transforms: Any) -> tuple[Tape, Wires]:
    """The circuit after the QNode's transforms, and what they made of the wire labels."""
    marker = KrylovQFI(Request(qml.Identity(list(labels)), wires=labels))
    probes, _ = transforms([written.copy(measurements=[marker])])
    if len(probes) != 1 or probes[0].batch_size is not None:
        raise ValueError(
            "collect measures one state, but broadcasting or a transform makes several of this "
            "circuit; call it once for each"
        )
    [probe], _ = qml.transforms.convert_to_numpy_parameters(probes[0])
    require_physical(probe)
    require_every_shot(probe)
    return probe, probe.measurements[0].measured_wires(probe, None)


def _route(
    probe: Tape,
    wires: Wires,
    backend: Backend,
    transforms: Any,
    checkpoint: str | os.PathLike[str] | None,
) -> _Route:
    device = backend.device
    histograms = _Route(partial(_histograms, probe, wires, backend), transforms, device)
    if len(wires) <= HISTOGRAM_QUBITS:
        return histograms
    samples = partial(wide_samples.samples, probe, wires, backend.vendor)
    only_histograms = backend.vendor.wide_results == "probabilities"
    if checkpoint is not None and is_older(checkpoint):
        missed = wide_samples.misses_readout(transforms, device, wires)
        if missed:
            warn(
                f"{os.fspath(checkpoint)} was begun without the readout noise of this model, and "
                "goes on without it so that its shots fit one state; name another file to apply it"
            )
        if missed or not only_histograms:
            return _Route(samples, transforms, device)
    if only_histograms:
        require_memory(
            48 << len(wires), f"the histogram that {backend.name} forms", "measure fewer"
        )
        return histograms._replace(at_once=max(_PROBABILITIES_AT_ONCE >> len(wires), 1))
    shown = wide_samples.shown_probabilities(transforms)
    return _Route(samples, shown, wide_samples.device_shown_probabilities(device))


def _histograms(probe: Tape, wires: Wires, backend: Backend, recipes: Bytes, shots: int) -> Batch:
    """The circuits of `recipes`, and their (circuits, shots, N) bits."""
    batch = probabilities(probe, wires, recipes, shots, backend)
    return batch.then(lambda table: _bits(as_array("probabilities", table), shots, backend))


def _bits(table: Floats, shots: int, backend: Backend) -> Bytes:
    """The shots behind each row of probabilities."""
    qubits = table.shape[1].bit_length() - 1
    counts = whole_counts(backend.vendor.as_sample(table, shots), shots)
    outcomes = [np.repeat(np.arange(len(row)), row) for row in counts]
    return digits(np.concatenate(outcomes), 2, qubits).reshape(len(table), shots, qubits)
