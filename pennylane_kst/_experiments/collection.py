"""Run the measurements of a probe, and keep the raw outcomes."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, takewhile
from typing import Any

import pennylane as qml

from .._core.checks import Seed, warn, whole_number
from .._core.progress import progress_bar
from .._data.formats.source import FilePath
from .._data.scans.scan import Scan
from .._data.snapshots import Snapshots
from .._protocols import Settings
from .._qnode.circuits import wide_samples
from .._qnode.circuits.gate_counts import GateCounter
from .._qnode.circuits.quotas import UNLIMITED, Load, Quota
from .._qnode.circuits.reading import Reading
from .checkpoint import Saving, is_older, rescuing, resumed, stored_layout
from .fingerprint import noise_digest
from .planning import Planned, Planner
from .runs import CircuitRun, CircuitSettings

_SAVED_AT_ONCE = 243
"""The most circuits in a job of a run with a checkpoint, if the device sets no limit."""


def collect(
    qnode: qml.QNode,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: Settings = "auto",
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
        settings: "all", a number of random settings, a list of them, "collective", "echo", an
            `Echo` or "auto", as for `krylov_qfi`. If the QNode's `krylov_qfi` asks for an echo,
            "auto" runs that echo. If it asks for other settings, "auto" ignores them and warns.
            Collective settings and the echo use the QNode's H, or J_z if it has none.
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

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def __call__(self, /, *args: object, **kwargs: object) -> Snapshots | Scan:
        planned, checkpoint = self._planner(*args, **kwargs), self._checkpoint
        run, reading = planned.run, Reading.of(planned.circuits, self._planner.backend)
        if checkpoint is not None and is_older(checkpoint):
            reading = _as_begun(reading, checkpoint)
        if checkpoint is not None:
            reading = replace(reading, layout=stored_layout(checkpoint, reading.backend))
        saving = partial(_saving, planned, reading)
        own = nullcontext(lambda: None) if checkpoint is None else saving(checkpoint)
        with rescuing(run, saving), own as save:
            _complete(run, reading, self._most, save, self._progress)
            return run.result()


@qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
def rehearse(collection: Collection, /, *args: object, **kwargs: object) -> list[list[Load]]:
    """The circuits of each job of a whole run. Nothing is sent."""
    planner = collection._planner.preview()
    planned = planner(*args, **kwargs)
    reading = Reading.of(planned.circuits, planner.backend)
    counter = GateCounter(planner.backend.vendor)
    return [
        [reading.load(setting, size, counter) for setting in job]
        for settings, shots in planned.run.rehearsal()
        for job, size in _jobs(settings, shots, 0, reading, collection._most)
    ]


def _saving(planned: Planned, reading: Reading, path: FilePath) -> Saving:
    run, identifying = planned.run, replace(reading, circuits=planned.circuits.identifying())
    typical, _ = reading.transforms(identifying.batch(run.typical, 1).tapes)
    placement = reading.placement(run.typical[:1])
    backend, noise = reading.backend, noise_digest(planned.circuits.examples(1), reading.backend)
    return resumed(path, run, planned.wires, typical, planned.options, backend, placement, noise)


def _complete(
    run: CircuitRun, reading: Reading, most: int, save: Callable[[], None], progress: bool | None
) -> None:
    """Run the circuits that are still missing, with at most `most` of them in a job."""
    vendor, first = reading.backend.vendor, run.progress
    reading.backend.quota.check_queue(run.total - run.done)
    with progress_bar(progress, "measuring", run.total, "circuit") as bar:
        bar.update(before := run.done)
        while run.done < run.total:
            settings, shots = run.pending()
            for job, size in _jobs(settings, shots, len(run.partial), reading, most):
                if run.progress == first:
                    vendor.check_samples(len(job) * size == run.total * shots, size)
                run.record(reading.bits(job, size), shots)
                save()
                bar.update(run.done - before)
                before = run.done


def _jobs(
    settings: CircuitSettings, shots: int, taken: int, reading: Reading, most: int
) -> Iterator[tuple[CircuitSettings, int]]:
    """The settings of each job of a round, and the shots of each circuit in it."""
    quota = reading.backend.quota
    while len(settings):
        places, size = _next_job(settings, shots, taken, reading, quota, most)
        yield settings[places], size
        finished, taken = divmod(taken + len(places) * size, shots)
        settings = settings[finished:]


def _next_job(
    settings: CircuitSettings, shots: int, taken: int, reading: Reading, quota: Quota, most: int
) -> tuple[list[int], int]:
    """The indices in `settings` of the next job's circuits, and the shots of each.

    An index repeats if its `shots` are too many for one circuit. The first setting has had `taken`
    of its shots in earlier jobs.
    """
    pieces = (
        (place, size)
        for place in range(len(settings))
        for size in quota.pieces(shots if place else shots - taken)
    )
    size = quota.pieces(shots - taken)[0]
    alike = takewhile(lambda piece: piece[1] == size, pieces)
    places = [place for place, _ in islice(alike, min(most, quota.circuits, reading.at_once(size)))]
    if quota == Quota():
        return places, size
    counter = GateCounter(reading.backend.vendor)
    return places[: quota.fitting(reading.load(settings[k], size, counter) for k in places)], size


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
