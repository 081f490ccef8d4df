"""The file that keeps the finished circuits of a run.

The fields `circuit`, `wires`, `shots`, `settings`, `seed` and an echo's `H` identify the run. It
also notes the `device`, the version of `pennylane`, the `machine` behind a plugin, a SHA-256 of a
simulator's `noise`, and a `log` of `started`, `finished` and `job_ids`. On Qiskit, `compiled` has
the probe's `layout` and a `digest` of its two-qubit gates. An older file may lack a field, and is
then not compared by it. Its arrays:

- `recipes` (circuits, N), or for collective settings `axes` (circuits, N, 3): every planned
  setting. `draws`: the circuit of each random draw, absent for the full grid.
- `bits` (finished circuits, shots, N), and `partial` (shots, N) for a circuit of several jobs.
- For an echo instead: the `phases` and the `shots` of each circuit planned so far, the number of
  `pilots` among them, and the `packed` bits of all finished shots.
- `gates`: with `circuit`, the fingerprint. A file without it has that of `old_fingerprint.py`, and
  keeps it. Beyond 12 wires such a run lacks the readout noise of a `meas_eq(qml.probs)` model.
"""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import isclose
from pathlib import Path
from time import monotonic
from typing import Any

import pennylane as qml

from .._core.checks import Wires, warn
from .._data.formats.saved import archive
from .._data.formats.source import FilePath, naming
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.batch import Tape
from .._qnode.circuits.fence import adds_noise
from .._qnode.circuits.vendors import Layout, Placement
from .fingerprint import fingerprint
from .old_fingerprint import digest
from .run_log import RunLog
from .runs import ANOTHER_H, CircuitRun, ScanRun

_KIND = "checkpoint"

_RUN_PER_SAVE = 10
"""Each save rewrites the file, so the next one waits this many times as long as the last one took.
That keeps the cost linear, and on hardware still saves after every job."""

Saving = contextlib.AbstractContextManager[Callable[[], None]]


def is_older(path: FilePath) -> bool:
    """Whether `path` identifies its circuit by `old_fingerprint`. It is saved in that form too."""
    if not Path(path).exists():
        return False
    with Path(path).open("rb") as file, naming(path), archive.opened(file, _KIND) as held:
        return "gates" not in held[1]


def stored_options(path: FilePath | None) -> dict[str, object]:
    """The `settings` and the `shots` of the run in `path`. It is empty if no run has begun."""
    if path is None or not Path(path).exists():
        return {}
    with Path(path).open("rb") as file, naming(path), archive.opened(file, _KIND) as (meta, _):
        return {name: meta.get(name) for name in ("settings", "shots")}


def stored_layout(path: FilePath, backend: Backend) -> Layout | None:
    """The physical qubits on which the run in `path` began, if it can go on there."""
    if not Path(path).exists() or not backend.vendor.binds_angles:
        return None
    with Path(path).open("rb") as file, naming(path), archive.opened(file, _KIND) as held:
        meta = held[0]
    match meta:
        case {"compiled": {"layout": [*layout]}} if _is_same_place(meta, backend):
            fits = all(isinstance(qubit, int) for qubit in layout)
            return tuple(layout) if fits and len(layout) == len(backend.device.wires) else None
    return None


@contextlib.contextmanager
def resumed(
    path: FilePath,
    run: CircuitRun,
    wires: Wires,
    circuit: Sequence[Tape],
    options: Mapping[str, object],
    backend: Backend,
    placement: Placement | None,
    noise: str,
) -> Iterator[Callable[[], None]]:
    """Restore `run` from `path`, if that exists, and save it there on any exit.

    `circuit` identifies the run, and `noise` the noise that is added to it afterwards.
    Yields a function to call after each job, which saves the run if a save is due.
    """
    identity = {"wires": archive.encode_wires(wires), **options}
    place = _place_of(backend)
    compiled = placement and {"layout": [*placement.start], "digest": placement.digest}
    resuming = Path(path).exists()
    meta, arrays = archive.read(path, _KIND) if resuming else ({}, {})
    if resuming and "gates" not in arrays:
        name, gates = digest(circuit), {}
        same = meta.get("circuit") == name
    else:
        current = fingerprint(circuit)
        name, gates = current.layout, {"gates": current.table}
        same = resuming and current.matches(meta.get("circuit"), arrays["gates"])
    # The user can erase the fingerprint, to vouch that the circuit is the same.
    vouched = meta.get("circuit", "") is None
    if resuming:
        with naming(path):
            _require_same_run(meta, identity, same or vouched)
            if not _is_same_generator(meta.get("H"), run.identity().get("H")):
                raise ValueError(ANOTHER_H)
            run.resume(arrays)
            run.log = RunLog.restored(meta.get("log", {}))
            if run.progress > (0, 0) and run.done < run.total and not vouched:
                _check_compiled_alike(path, meta, compiled, run, backend)
        _warn_of_mixing(path, meta, place, vouched)
        if _is_same_place(meta, backend) and meta.get("noise", noise) != noise and not vouched:
            warn(
                f"{os.fspath(path)} was measured under other noise than the device now has. Its "
                "shots are kept, but they are of another state; name another file for a new run"
            )
    header = {"circuit": name, **identity, **place, "pennylane": qml.__version__}
    header |= run.identity() | {"compiled": compiled, "noise": meta.get("noise", noise)}
    due = 0.0

    def save() -> None:
        nonlocal due
        start = monotonic()
        archive.write(path, _KIND, header | {"log": run.log.saved()}, run.saved() | gates)
        run.kept, due = run.progress, start + (1 + _RUN_PER_SAVE) * (monotonic() - start)

    if not resuming or vouched:
        save()  # A path that cannot be written fails now, before any shot is paid for.
    try:
        yield lambda: save() if monotonic() >= due else None
    finally:
        if run.progress > run.kept:
            save()


@contextlib.contextmanager
def rescuing(run: CircuitRun, saving: Callable[[FilePath], Saving]) -> Iterator[None]:
    """If the run fails with finished jobs that no checkpoint holds, it gets a temporary one."""
    try:
        yield
    except BaseException as error:
        if run.progress > run.kept:
            try:
                with saving(path := Path(tempfile.mkdtemp(prefix="kst-"), "run.kst")):
                    note = f"are saved. To go on, repeat the call with checkpoint={str(path)!r}"
            except (OSError, TypeError, ValueError) as failure:
                note = f"could not be saved: {failure}"
            error.add_note(f"The finished jobs, {run.done:,} of {run.total:,} circuits, {note}")
        raise


def _require_same_run(
    meta: Mapping[str, object], identity: Mapping[str, object], circuit: bool
) -> None:
    refusal = (
        "this checkpoint belongs to a run with {}; repeat that call to resume it, or name another "
        "file"
    )
    for name, wanted in identity.items():
        if meta.get(name) != wanted:
            raise ValueError(refusal.format(f"{name}={meta.get(name)!r}, not {wanted!r}"))
    if circuit:
        return
    version = meta.get("pennylane", "0.45.1")  # The files that name no version are from this one.
    upgrade = (
        f"PennyLane {qml.__version__} builds its gates differently: resume it under {version}, or "
        if version != qml.__version__
        else ""
    )
    raise ValueError(
        f"{refusal.format('another circuit, or other arguments')}. If the call is the same, "
        f"{upgrade}skip this check, as the manual shows under Saved files, Checkpoints"
    )


def _is_same_generator(stored: Any, terms: Any) -> bool:
    """Of the terms of two echoes. A file need not name its H."""
    if stored is None or terms is None:
        return True
    try:
        given, known = (
            {frozenset(zip(places, letters, strict=True)): weight for places, letters, weight in H}
            for H in (terms, stored)
        )
        return given.keys() == known.keys() and all(isclose(given[w], known[w]) for w in given)
    except (TypeError, ValueError):
        raise archive.corrupt("its H is not a list of terms") from None


def _place_of(backend: Backend) -> dict[str, str]:
    return {"device": backend.name, "machine": backend.vendor.machine()}


def _is_same_place(meta: Mapping[str, object], backend: Backend) -> bool:
    return all(meta.get(key, value) == value for key, value in _place_of(backend).items())


def _check_compiled_alike(
    path: FilePath,
    meta: Mapping[str, object],
    compiled: Mapping[str, object] | None,
    run: CircuitRun,
    backend: Backend,
) -> None:
    """The circuits that are still to come must prepare the probe of those that are done."""
    if not _is_same_place(meta, backend):
        return  # That has a warning of its own.
    if meta.get("compiled", compiled) != compiled:
        raise ValueError(
            "the probe now compiles to other gates or qubits than when this checkpoint was "
            "begun, so its shots would be of two states. Use the same options of the device "
            "and the same version of Qiskit, or name another file"
        )
    had_noisy_fences = isinstance(run, ScanRun) and any(map(adds_noise, backend.stages))
    if "compiled" not in meta and (compiled or had_noisy_fences):
        cause = "compiled each circuit by itself" if compiled else "let noise act on its barriers"
        warn(
            f"{os.fspath(path)} was begun by a version of pennylane_kst that {cause}. Its shots "
            "are kept, but they may be of other states; name another file to start a new run"
        )


def _warn_of_mixing(
    path: FilePath, meta: Mapping[str, object], place: Mapping[str, str], vouched: bool
) -> None:
    if vouched:
        warn(
            f"{os.fspath(path)} names no circuit, so it now counts as a run of this circuit. "
            "If it was measured with another circuit, the shots mix two different states"
        )
    # Older files name no machine.
    if key := next((key for key in place if meta.get(key, place[key]) != place[key]), None):
        warn(
            f"{os.fspath(path)} was measured on {meta[key]}, not on {place[key]}. Its shots are "
            "kept, but they are of another state; name another file to start a new run"
        )
