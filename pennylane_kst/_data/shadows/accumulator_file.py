"""An accumulator in our own container, with all that it needs to continue.

One without data has only the fields `wires` and `batches`. Settings are numbered in base 3 and
outcomes in base 2, with wire 0 the most significant digit. Arrays, with their fields in brackets:

- `sums` (`batches`, `units`, `weight`): float64 (batches, 4^N), the summed signs of each Pauli
  word, over `units` settings or shots that each weigh `weight`.
- `tally_cells`, `tally_counts` (`shots`, `design`, `run_length`, `unordered`): the count of each
  setting·2^N + outcome, while the data may be a grid.
- `visits`, `opening`, `axis_moments` (`repeats`, `openings`, `rotations`): statistics of the
  settings, by which their design and their randomness are judged.
- `parts` (`parts_repeat`), optional: uint64, a digest of the first shots of each part that was
  added, and whether one came twice.
- `pending_codes`, `_starts`, `_counts`, `_axes` (`pending_design`), optional: shots not yet summed,
  laid out as snapshots are.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Wires
from ..._core.limits import MAX_BATCHES, MAX_QUBITS
from ..design.evidence import Evidence
from ..design.outcome_counts import OutcomeCounts
from ..design.setting_counts import SettingCounts
from ..formats.saved import archive
from ..formats.saved.archive import corrupt
from ..formats.saved.native import checked_design, checked_record, record_arrays
from ..formats.source import FilePath, naming
from ..record import concatenate
from ..repeats import SeenParts
from .accumulator_state import AccumulatorState
from .pauli_sums import PauliSums

_KIND = "batch_shadows"
_PENDING = "pending_"


def write(
    path: FilePath, wires: Wires, batches: int, state: AccumulatorState | None, seen: SeenParts
) -> None:
    meta: dict[str, object] = {"wires": archive.encode_wires(wires), "batches": batches}
    arrays: dict[str, NDArray[np.generic]] = {}
    if state is not None:
        evidence, sums, settings = state.evidence, state.sums, state.evidence.settings
        meta |= {
            "units": sums.units,
            "weight": sums.weight,
            "shots": evidence.shots,
            "design": evidence.design,
            "run_length": evidence.run_length,
            "unordered": evidence.unordered,
            "repeats": settings.repeats,
            "openings": settings.openings,
            "rotations": settings.rotations,
        }
        arrays = {
            "sums": sums.values,
            "visits": settings.visits,
            "opening": settings.opening,
            "axis_moments": settings.axis_moments,
        }
        if evidence.outcomes is not None:
            arrays |= {
                "tally_cells": evidence.outcomes.cells,
                "tally_counts": evidence.outcomes.counts,
            }
        if seen.repeat:
            meta["parts_repeat"] = True
        if seen.openings:
            arrays["parts"] = np.array(sorted(seen.openings), "<u8")
        if state.pending:
            pending = concatenate(state.pending)
            meta["pending_design"] = pending.design
            arrays |= {_PENDING + name: array for name, array in record_arrays(pending).items()}
    archive.write(path, _KIND, meta, arrays)


def read(path: FilePath) -> tuple[Wires, int, AccumulatorState | None, SeenParts]:
    meta, arrays = archive.read(path, _KIND)
    with naming(path):
        wires = () if meta.get("wires") == [] else archive.decode_wires(meta.get("wires"))
        batches = _count(meta, "batches")
        if not 0 < batches <= MAX_BATCHES or len(wires) > MAX_QUBITS:
            raise corrupt(f"it claims {batches} batches of {len(wires)} qubits")
        parts = arrays.get("parts", np.zeros(0, "<u8"))
        if parts.dtype != "<u8" or parts.ndim != 1:
            raise corrupt("parts has the wrong shape or dtype")
        state = _state(meta, arrays, len(wires), batches) if arrays else None
        seen = SeenParts(frozenset(parts.tolist()), bool(meta.get("parts_repeat")))
        return wires, batches, state, seen


def _state(
    meta: dict[str, object], arrays: dict[str, NDArray[Any]], qubits: int, batches: int
) -> AccumulatorState:
    def array(name: str, dtype: str, *shape: int, below: float = np.inf) -> NDArray[Any]:
        stored = arrays.get(name)
        if stored is None or stored.dtype != dtype or stored.shape != (shape or (stored.size,)):
            raise corrupt(f"{name} is missing or has the wrong shape or dtype")
        if not (np.isfinite(stored) if dtype == "<f8" else (stored >= 0) & (stored < below)).all():
            raise corrupt(f"{name} holds impossible values")
        return stored

    settings = SettingCounts(
        array("visits", "<i8", 3**qubits),
        _count(meta, "repeats"),
        array("opening", "<u4"),
        _count(meta, "openings"),
        _count(meta, "rotations"),
        array("axis_moments", "<f8", qubits, 4, 3),
    )
    outcomes = None
    if "tally_cells" in arrays:
        cells = array("tally_cells", "<i8", below=6**qubits)
        outcomes = OutcomeCounts(cells, array("tally_counts", "<i8", len(cells)))
    evidence = Evidence(
        settings,
        outcomes,
        _count(meta, "shots"),
        checked_design(meta.get("design")),
        None if meta.get("run_length") is None else _count(meta, "run_length"),
        bool(meta.get("unordered")),
    )
    sums = PauliSums(
        array("sums", "<f8", batches, 4**qubits), _count(meta, "units"), _count(meta, "weight")
    )
    held = {k.removeprefix(_PENDING): v for k, v in arrays.items() if k.startswith(_PENDING)}
    if not held:
        return AccumulatorState(evidence, sums, shots=evidence.shots)
    pending = checked_record(held, meta.get("pending_design"), qubits)
    return AccumulatorState(
        evidence, sums, (pending,), len(pending.codes), evidence.shots + pending.shots
    )


def _count(meta: dict[str, object], name: str) -> int:
    value = meta.get(name)
    if not isinstance(value, int) or value < 0:
        raise corrupt(f"its header lacks the count {name}")
    return value
