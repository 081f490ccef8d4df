"""Run the measurements of a probe, and keep the raw outcomes."""

import os
from collections.abc import Callable, Hashable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pennylane as qml

from .._core.checks import Seed, warn, whole_number
from .._data.formats.source import FilePath
from .._data.scans.scan import Scan
from .._data.snapshots import Snapshots
from .._protocols import BEST, RunSettings
from .._qnode.circuits import wide_samples
from .._qnode.circuits.quotas import UNLIMITED, Load, Quota
from .._qnode.circuits.reading import Reading
from .checkpoint import Saving, is_older, rescuing, resumed, stored_layout, stored_options
from .fingerprint import noise_digest
from .forecasts import Doubts, WayChoice
from .planning import Call, Planned, Planner
from .provenance import info_of_run
from .sending import complete, loads_of

_SAVED_AT_ONCE = 243
"""The most circuits in a job of a run with a checkpoint, if the device sets no limit."""


def collect(
    qnode: qml.QNode,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: RunSettings = "auto",
    seed: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    job_size: int | None = None,
    progress: bool | None = None,
) -> Callable[..., Any]:
    """Measure a QNode's state, so that one run serves many analyses.

    Args:
        qnode: A QNode with shots, which are the total for all circuits. The QNode's own
            measurements are not run.
        wires: The wires to measure. By default those of the QNode's `krylov_qfi` measurement, or
            else all that its gates touch.
        settings: "best" takes the way that `forecast` expects to prove the most, within 64
            circuits. If a way cannot be rehearsed, a pilot on the device decides, with further
            circuits and a tenth of the shots for each way. Or name the way, as for `krylov_qfi`:
            "all", a number of random settings, a list of them, "collective", "echo" or an `Echo`.
            "auto" goes by the number of qubits, and warns before a run that will prove little. It
            runs the QNode's echo if there is one, and ignores any other settings of the QNode.
            "best", collective settings and the echo use the QNode's H, or J_z if it has none.
        seed: Fixes the sequence of random settings over the calls of the returned function.
        checkpoint: A file that keeps the finished jobs. Repeat the call to resume an interrupted
            run. If the run is complete, the call returns its data and runs nothing. Without a
            checkpoint, a failed run saves its finished jobs to a temporary file, which the error
            names.
        job_size: The most circuits in a job. The default is the device's limit. If the device has
            none and there is a checkpoint, the default is 243.
        progress: Whether to show a progress bar; by default on a terminal, for a slow run.

    Returns:
        A function that takes the QNode's arguments and returns `Snapshots`, or an echo's `Scan`.
        `workload` counts what it would send.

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
    planner = Planner("collect", qnode, wires, settings, seed, exports=False)
    most = UNLIMITED
    if job_size is not None:
        most = whole_number("job_size", job_size, 1)
    elif checkpoint is not None and planner.backend.quota == Quota():
        most = _SAVED_AT_ONCE
    return Collection(planner, checkpoint, most, progress)


@dataclass(frozen=True, eq=False, repr=False)
class Collection:
    """Each call measures the QNode's state, in jobs of at most `_most` circuits."""

    _planner: Planner
    _checkpoint: FilePath | None
    _most: int
    _progress: bool | None
    _doubts: Doubts = field(default_factory=Doubts)

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def __call__(self, /, *args: object, **kwargs: object) -> Snapshots | Scan:
        call, checkpoint = Call(args, kwargs), self._checkpoint
        planner, begun = self._planner, stored_options(checkpoint)
        if planner.protocol == BEST:
            planner = WayChoice(planner, call).decided(begun, self._run_pilot)
        planned = planner(*args, **kwargs)
        if not begun:
            self._doubts.warn_once(planner, planned, call)
        run, reading = planned.run, Reading.of(planned.circuits, planner.backend)
        if checkpoint is not None and is_older(checkpoint):
            reading = _as_begun(reading, checkpoint)
        if checkpoint is not None:
            reading = replace(reading, layout=stored_layout(checkpoint, reading.backend))
        saving = partial(_saving, planned, reading)
        own = nullcontext(lambda: None) if checkpoint is None else saving(checkpoint)
        with rescuing(run, saving), own as save:
            complete(run, reading, self._most, save, self._progress)
            return run.result(info_of_run(planned, call, reading))

    def _run_pilot(self, planned: Planned) -> None:
        reading = Reading.of(planned.circuits, self._planner.backend)
        complete(planned.run, reading, self._most, lambda: None, self._progress)


@qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
def counted_jobs(collection: Collection, /, *args: object, **kwargs: object) -> list[list[Load]]:
    """The circuits of each job of a whole run. Nothing is sent."""

    def jobs_of(planner: Planner) -> list[list[Load]]:
        run, circuits, *_ = planner(*args, **kwargs)
        return loads_of(run, Reading.of(circuits, planner.backend), collection._most)

    planner = collection._planner.preview()
    is_best = planner.protocol == BEST
    runs = WayChoice(planner, Call(args, kwargs)).dearest_runs() if is_best else [planner]
    return [job for each in runs for job in jobs_of(each)]


def _saving(planned: Planned, reading: Reading, path: FilePath) -> Saving:
    run, identifying = planned.run, replace(reading, circuits=planned.circuits.identifying())
    typical, _ = reading.transforms(identifying.batch(run.typical, 1).tapes)
    placement = reading.placement(run.typical[:1])
    backend, noise = reading.backend, noise_digest(planned.circuits.examples(1), reading.backend)
    return resumed(path, run, planned.wires, typical, planned.options, backend, placement, noise)


def _as_begun(reading: Reading, checkpoint: FilePath) -> Reading:
    """Read a wide run as its older checkpoint began it.

    Such a run showed the transforms `qml.sample` and not `qml.probs`, so some readout noise models
    did not act on it.
    """
    backend, wires = reading.backend, reading.circuits.wires
    if wide_samples.is_tabulated(wires):
        return reading
    if missed := wide_samples.misses_readout(backend.later, backend.device, wires):
        warn(
            f"{os.fspath(checkpoint)} was begun without the readout noise of this noise model. "
            "The run continues without it, so that all shots are of the same state; to apply the "
            "readout noise, name another file"
        )
    if reading.as_histograms and not missed:
        return reading
    return replace(reading, as_histograms=False, transforms=backend.later, device=backend.device)
