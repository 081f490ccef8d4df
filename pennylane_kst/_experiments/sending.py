"""Cuts a run into jobs, and sends or counts them."""

from collections.abc import Callable, Iterator
from itertools import islice, takewhile

from .._core.progress import progress_bar
from .._qnode.circuits.gate_counts import GateCounter
from .._qnode.circuits.quotas import Load, Quota
from .._qnode.circuits.reading import Reading
from .._qnode.circuits.vendors import noting_jobs
from .runs import CircuitRun, CircuitSettings


def loads_of(run: CircuitRun, reading: Reading, most: int) -> list[list[Load]]:
    """The circuits of each job of a new run, which this uses up. Nothing is sent."""
    counter = GateCounter(reading.backend.vendor)
    return [
        [reading.load(setting, size, counter) for setting in job]
        for settings, shots in run.rounds()
        for job, size in _jobs(settings, shots, 0, reading, most)
    ]


def complete(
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
                with run.log.job(), noting_jobs(run.log.job_ids):
                    bits = reading.bits(job, size)
                run.record(bits, shots)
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
