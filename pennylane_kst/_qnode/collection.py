"""Run the measurements of a probe, and keep the raw outcomes."""

import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from .._checks import Bytes, Floats, Seed, Wires, as_array
from .._limits import require_memory
from .._progress import progress_bar
from .._shadows import Snapshots
from .._shadows.plan import Plan, Settings, whole_counts
from .._shadows.record import digits
from . import hook
from .backend import Backend
from .batch import Batch, Tape
from .checkpoint import Run, resumed
from .fingerprint import fingerprint
from .inspection import require_finite
from .measurement import KrylovQFI, Request, check_seed, check_settings, optional_wires
from .rotations import probabilities, rotated
from .sampled import require_every_shot
from .wires import in_default_order, touched

_BATCHES = 6
"""The settings are planned as for an estimate of the default order."""

_HISTOGRAM_QUBITS = 12
"""Wider probes return samples, as their 2^N probabilities are mostly zeros."""

_SIMULATED_AT_ONCE = 243
"""A local simulator reports progress after this many circuits. Other devices get one job."""


def collect(
    qnode: Any,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: Settings = "auto",
    seed: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Callable[..., Snapshots]:
    """Measure a QNode's state in Pauli settings, so that one run serves many analyses.

    Args:
        qnode: A QNode with shots, which are the budget. What it returns is not measured.
        wires: The wires to measure. By default those of the QNode's `krylov_qfi` measurement, or
            else all that its gates touch.
        settings: "all", a number of random settings, or "auto", as for `krylov_qfi`.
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
    check_settings(settings)
    check_seed(seed)
    named = optional_wires(wires)
    before, after = hook.split(qnode.compile_pipeline)
    backend = replace(Backend.of(qnode), followed=bool(after), streams={})

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def measure(*args: Any, **kwargs: Any) -> Snapshots:
        written = qml.workflow.construct_tape(qnode, level="top")(*args, **kwargs)
        labels = named or _default_wires(written, qnode.device)
        probe, wires = _probe(written, labels, before)
        plan = Plan.draw(len(wires), qnode.shots.total_shots, settings, _BATCHES, backend.rng(seed))
        require_memory(
            4 * len(plan.recipes) * plan.shots * len(wires), "this record", "take fewer shots"
        )
        circuits = partial(_circuits, probe, wires, backend)
        if checkpoint is None:
            run = Run(plan)
            local = backend.name.startswith(("default.", "lightning."))
            at_once = _SIMULATED_AT_ONCE if local else len(plan.recipes)
            _complete(run, circuits, at_once, backend, after, progress)
            return run.snapshots(labels)
        all_y = circuits(np.ones((1, len(wires)), np.uint8), 1)
        identity = {
            "circuit": fingerprint(after(all_y.tapes)[0]),
            "shots": qnode.shots.total_shots,
            "settings": settings if isinstance(settings, str) else int(settings),
            "seed": None if seed is None or isinstance(seed, np.random.Generator) else int(seed),
        }
        with resumed(checkpoint, plan, labels, identity, backend.name) as run:
            _complete(run, circuits, 1, backend, after, progress)
        return run.snapshots(labels)

    return measure  # type: ignore[no-any-return]


def _complete(
    run: Run,
    circuits: Callable[[Bytes, int], Batch],
    at_once: int,
    backend: Backend,
    transforms: Any,
    progress: bool | None,
) -> None:
    """Run the circuits that are still missing, `at_once` of them in each job."""
    recipes = run.plan.recipes
    if run.done < len(recipes):
        backend.warn_of_shared_randomness(one_job=at_once >= len(recipes))
    with progress_bar(progress, "measuring", len(recipes), "circuit") as bar:
        bar.update(run.done)
        for start in range(run.done, len(recipes), at_once):
            batch = circuits(recipes[start : start + at_once], run.plan.shots)
            results = qml.execute(
                batch.tapes,
                backend.device,
                cache=False,
                mcm_method=backend.options["mcm_method"],
                transform_program=transforms,
            )
            run.add(batch.finish(results))
            bar.update(run.done - start)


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
    require_finite(probe)
    require_every_shot(probe)
    return probe, probe.measurements[0].measured_wires(probe, None)


def _circuits(probe: Tape, wires: Wires, backend: Backend, recipes: Bytes, shots: int) -> Batch:
    """The circuits of `recipes`, and their (circuits, shots, N) bits."""
    if len(wires) <= _HISTOGRAM_QUBITS:
        histograms = probabilities(probe, wires, recipes, shots, backend)
        return histograms.then(lambda table: _bits(as_array("probabilities", table), shots))
    if "braket" in backend.name.lower():  # It samples observables only.
        tapes = rotated(probe, wires, recipes, shots, [qml.sample(qml.Z([w])) for w in wires])
        return Batch(tapes, lambda signs: np.reshape(signs, (-1, len(wires), shots)).mT < 0)
    tapes = rotated(probe, wires, recipes, shots, [qml.sample(wires=list(wires))])
    return Batch(tapes, lambda samples: np.array(samples, np.uint8).reshape(-1, shots, len(wires)))


def _bits(table: Floats, shots: int) -> Bytes:
    """The shots behind each row of probabilities."""
    outcomes = digits(np.arange(table.shape[1]), 2, table.shape[1].bit_length() - 1)
    return np.stack([np.repeat(outcomes, row, axis=0) for row in whole_counts(table, shots)])
