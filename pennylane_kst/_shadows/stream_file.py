"""An accumulator in our own container, with all that it needs to continue."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Wires
from .._limits import MAX_BATCHES, MAX_QUBITS
from .census import Census
from .formats import archive
from .formats.archive import FilePath, corrupt
from .formats.native import checked_design, checked_record, record_arrays
from .record import concatenate
from .stream import Stream
from .sums import Sums
from .survey import Survey
from .tally import Tally

_KIND = "batch_shadows"
_PENDING = "pending_"


def write(path: FilePath, wires: Wires, batches: int, stream: Stream | None) -> None:
    meta: dict[str, Any] = {"wires": archive.encode_wires(wires), "batches": batches}
    arrays: dict[str, NDArray[Any]] = {}
    if stream is not None:
        survey, sums, census = stream.survey, stream.sums, stream.survey.census
        meta |= {
            "units": sums.units,
            "weight": sums.weight,
            "shots": survey.shots,
            "design": survey.design,
            "run_length": survey.run_length,
            "unordered": survey.unordered,
            "repeats": census.repeats,
            "openings": census.openings,
            "rotations": census.rotations,
        }
        arrays = {
            "sums": sums.values,
            "visits": census.visits,
            "opening": census.opening,
            "axis_moments": census.axis_moments,
        }
        if survey.tally is not None:
            arrays |= {"tally_cells": survey.tally.cells, "tally_counts": survey.tally.counts}
        if stream.pending:
            pending = concatenate(stream.pending)
            meta["pending_design"] = pending.design
            arrays |= {_PENDING + name: array for name, array in record_arrays(pending).items()}
    archive.write(path, _KIND, meta, arrays)


def read(path: FilePath) -> tuple[Wires, int, Stream | None]:
    meta, arrays = archive.read(path, _KIND)
    with archive.naming(path):
        wires = () if meta.get("wires") == [] else archive.decode_wires(meta.get("wires"))
        batches = _count(meta, "batches")
        if not 0 < batches <= MAX_BATCHES or len(wires) > MAX_QUBITS:
            raise corrupt(f"it claims {batches} batches of {len(wires)} qubits")
        return wires, batches, _stream(meta, arrays, len(wires), batches) if arrays else None


def _stream(
    meta: dict[str, Any], arrays: dict[str, NDArray[Any]], qubits: int, batches: int
) -> Stream:
    def array(name: str, dtype: str, *shape: int, below: float = np.inf) -> NDArray[Any]:
        found = arrays.get(name)
        if found is None or found.dtype != dtype or found.shape != (shape or (found.size,)):
            raise corrupt(f"{name} is missing or has the wrong shape or dtype")
        if not (np.isfinite(found) if dtype == "<f8" else (found >= 0) & (found < below)).all():
            raise corrupt(f"{name} holds impossible values")
        return found

    census = Census(
        array("visits", "<i8", 3**qubits),
        _count(meta, "repeats"),
        array("opening", "<u4"),
        _count(meta, "openings"),
        _count(meta, "rotations"),
        array("axis_moments", "<f8", qubits, 4, 3),
    )
    tally = None
    if "tally_cells" in arrays:
        cells = array("tally_cells", "<i8", below=6**qubits)
        tally = Tally(cells, array("tally_counts", "<i8", len(cells)))
    survey = Survey(
        census,
        tally,
        _count(meta, "shots"),
        checked_design(meta.get("design")),
        None if meta.get("run_length") is None else _count(meta, "run_length"),
        bool(meta.get("unordered")),
    )
    sums = Sums(
        array("sums", "<f8", batches, 4**qubits), _count(meta, "units"), _count(meta, "weight")
    )
    held = {k.removeprefix(_PENDING): v for k, v in arrays.items() if k.startswith(_PENDING)}
    if not held:
        return Stream(survey, sums, shots=survey.shots)
    pending = checked_record(held, meta.get("pending_design"), qubits)
    return Stream(survey, sums, (pending,), len(pending.codes), survey.shots + pending.shots)


def _count(meta: dict[str, Any], name: str) -> int:
    value = meta.get(name)
    if not isinstance(value, int) or value < 0:
        raise corrupt(f"its header lacks the count {name}")
    return value
