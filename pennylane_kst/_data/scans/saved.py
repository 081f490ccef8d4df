"""A scan in our own container."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..._core.terms import PauliSum
from ..formats.saved import archive
from ..formats.saved.archive import corrupt
from ..formats.source import FilePath, naming
from ..formats.spelling import MAX_WIDTH, quoted
from .record import ScanRecord

KIND = "scan"


def save_scan(path: FilePath, record: ScanRecord) -> None:
    meta: dict[str, object] = {
        "bits": record.width,
        "qubits": record.qubits,
        "pilots": record.pilots,
    }
    if record.H is not None:
        meta |= encode_generator(record.H)
    arrays = {
        name: np.asarray(getattr(record, name), dtype)
        for name, dtype in _dtypes(record.width).items()
    }
    archive.write(path, KIND, meta | archive.encode_info(record.info), arrays)


def load_scan(path: FilePath) -> ScanRecord:
    meta, arrays = archive.read(path, KIND)
    with naming(path):
        match meta:
            case {
                "bits": int(width),
                "qubits": int() | float() as qubits,
                "pilots": int(pilots),
            } if 0 <= width <= MAX_WIDTH and not isinstance(qubits, bool):
                _check(arrays, width, pilots)
            case _:
                raise corrupt("its header lacks a field")
        record = ScanRecord.of(width=width, qubits=qubits, **arrays)
        H = decode_generator(meta) if "H" in meta else None
        return replace(record, pilots=pilots, H=H, info=archive.decode_info(meta))


def _dtypes(width: int) -> dict[str, str]:
    return {"phases": "<f8", "runs": "<i8", "outcomes": "u1" if width else "<f8", "counts": "<i8"}


def _check(arrays: Mapping[str, NDArray[np.number]], width: int, pilots: int) -> None:
    if {name: array.dtype for name, array in arrays.items()} != _dtypes(width):
        raise corrupt(f"its arrays are {quoted([*arrays])}, or of other types than a scan's")
    phases, runs, outcomes, counts = (arrays[name] for name in _dtypes(width))
    shape = (counts.size, -(-width // 8)) if width else (counts.size,)
    if not (
        phases.ndim == 1 and runs.shape == counts.shape == shape[:1] and outcomes.shape == shape
    ):
        raise corrupt("the shapes of its arrays do not fit together")
    in_range = counts.size and counts.min() >= 1 and 0 <= runs.min() <= runs.max() < len(phases)
    if not (in_range and 0 <= pilots <= runs.max() and np.isfinite(phases).all()):
        raise corrupt("it holds an impossible count, run or phase")
    if not np.isfinite(outcomes).all():
        raise corrupt("it holds an outcome that is not finite")


def encode_generator(H: PauliSum) -> dict[str, object]:
    place = {wire: q for q, wire in enumerate(H.wires)}
    terms = [[[place[w] for w in word], "".join(word.values()), weight] for word, weight in H.terms]
    return {"wires": archive.encode_wires(H.wires), "H": terms}


def decode_generator(meta: Mapping[str, object]) -> PauliSum:
    wires, terms = archive.decode_wires(meta.get("wires")), []
    for term in meta["H"] if isinstance(meta["H"], list) else [None]:
        match term:
            case [list(places), str(letters), float(weight)] if (
                len(places) == len(letters)
                and not letters.strip("XYZ")
                and all(isinstance(q, int) and 0 <= q < len(wires) for q in places)
                and math.isfinite(weight)
            ):
                terms.append(({wires[q]: p for q, p in zip(places, letters, strict=True)}, weight))
            case _:
                raise corrupt(f"its H has the term {quoted(term)}")
    return PauliSum(tuple(terms), wires)
