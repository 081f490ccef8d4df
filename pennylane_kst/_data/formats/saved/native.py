"""A `Record` in our own container."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np
from numpy.typing import NDArray

from ...._core.checks import Integers, Wires
from ...._core.plain import Info
from ...record import Design, Record
from ..counts import changes, check_shots
from ..npy import StoredArray
from ..source import FilePath, OpenFile, naming, rows_per_chunk
from ..spelling import MAX_WIDTH, quoted
from . import archive
from .archive import corrupt

_KIND = "snapshots"
_DTYPES = {"codes": "u1", "counts": "<i8", "starts": "<i8", "axes": "<f8"}


def save_record(path: FilePath, record: Record, wires: Wires, info: Info | None = None) -> None:
    """Save atomically, to exactly `path`."""
    meta: dict[str, object] = {"wires": archive.encode_wires(wires), "design": record.design}
    if record.symmetrized:
        meta["symmetrized"] = True
    archive.write(path, _KIND, meta | archive.encode_info(info or {}), record_arrays(record))


def saved_info(path: FilePath) -> Info:
    """That of saved snapshots. Files of other formats have none."""
    with Path(path).open("rb") as file, naming(path):
        if not archive.is_ours(file):
            return {}
        with archive.opened(file, _KIND) as (meta, _):
            return archive.decode_info(meta)


def record_arrays(record: Record) -> dict[str, NDArray[np.generic]]:
    """The arrays of a record as they are stored."""
    return {
        name: np.asarray(array, dtype)
        for name, dtype in _DTYPES.items()
        if (array := getattr(record, name)) is not None
    }


def checked_record(arrays: Mapping[str, NDArray[Any]], design: object, qubits: int) -> Record:
    """Undo `record_arrays`, for a record that is read whole."""
    _check_layout(arrays, qubits)
    codes, starts = arrays["codes"], arrays.get("starts")
    if starts is not None and (starts[0] or starts[-1] != len(codes) or min(np.diff(starts)) < 1):
        raise corrupt("its settings do not divide its rows")
    record = Record(codes, arrays.get("counts"), starts, arrays.get("axes"), checked_design(design))
    _check_values(record)
    return record


def checked_design(design: object) -> Design:
    if design not in get_args(Design):
        raise corrupt(f"its design is {quoted(design)}")
    return cast(Design, design)


def read_native(source: OpenFile) -> Iterator[tuple[Record, Wires]]:
    """The saved record in chunks, each checked against all that `Record` promises."""
    with archive.opened(source.file, _KIND) as (meta, arrays):
        wires, design = archive.decode_wires(meta.get("wires")), checked_design(meta.get("design"))
        _check_layout(arrays, len(wires))
        symmetrized = meta.get("symmetrized", False)
        if symmetrized is not False and not (
            symmetrized is True and design == "fixed" and {"axes", "counts"} <= arrays.keys()
        ):
            raise corrupt("it is marked as symmetrized, but is not laid out so")
        source.ignore_bit_order()
        rows, shots = 0, 0.0
        for record in _chunks(arrays, design, symmetrized):
            _check_values(record)
            rows += len(record.codes)
            if record.counts is not None:
                check_shots(shots := shots + record.counts.sum(dtype=float))
            yield record, wires
            source.reached(rows / arrays["codes"].shape[0])


def _check_layout(arrays: Mapping[str, StoredArray | NDArray[np.generic]], qubits: int) -> None:
    needed = {"codes", "starts"} if len(arrays) > 1 else {"codes"}
    if not needed <= arrays.keys() <= _DTYPES.keys():
        raise corrupt(f"its arrays are {quoted([*arrays])}")
    if qubits > MAX_WIDTH:
        raise ValueError(f"the record has {qubits} qubits, and the limit is {MAX_WIDTH}")
    lengths = {name: max(array.shape[:1], default=0) for name, array in arrays.items()}
    rows, settings = max(lengths["codes"], 1), max(lengths.get("starts", 0) - 1, 1)
    shapes = {
        "codes": (rows, qubits),
        "counts": (rows,),
        "starts": (settings + 1,),
        "axes": (settings, qubits, 3),
    }
    for name, array in arrays.items():
        if array.shape != shapes[name] or array.dtype != _DTYPES[name]:
            raise corrupt(f"{name} has shape {array.shape} and dtype {array.dtype}")


def _chunks(
    arrays: Mapping[str, StoredArray], design: Design, symmetrized: bool
) -> Iterator[Record]:
    codes, counts, axes = arrays["codes"], arrays.get("counts"), arrays.get("axes")
    rows, qubits = codes.shape
    if "starts" not in arrays:
        step = rows_per_chunk(qubits)
        for first in range(0, rows, step):
            yield Record(codes.read(min(step, rows - first), qubits), design=design)
        return
    for starts in _whole_settings(arrays["starts"], rows, qubits):
        yield Record(
            codes.read(starts[-1], qubits),
            None if counts is None else counts.read(starts[-1]),
            starts,
            None if axes is None else axes.read(len(starts) - 1, qubits, 3),
            design,
            symmetrized,
        )


def _whole_settings(stored: StoredArray, rows: int, qubits: int) -> Iterator[Integers]:
    """The `starts` of each chunk, counted from its own first row."""
    settings, step = stored.shape[0] - 1, rows_per_chunk(24 * qubits)
    starts = stored.read(1)
    if starts[0] != 0:
        raise corrupt("the first setting does not start at row 0")
    for first in range(0, settings, step):
        starts = np.append(starts[-1], stored.read(min(step, settings - first)))
        short = first + step >= settings and starts[-1] < rows
        if (starts[1:] <= starts[:-1]).any() or starts[-1] > rows or short:
            raise corrupt("its settings do not divide its rows")
        cuts = np.flatnonzero(changes(starts[:-1] // rows_per_chunk(qubits + 8)))
        for low, high in itertools.pairwise([*cuts, len(starts) - 1]):
            yield starts[low : high + 1] - starts[low]


def _check_values(record: Record) -> None:
    if record.codes.max() > (5 if record.axes is None else 1):
        raise corrupt(f"it holds the code {record.codes.max()}")
    if record.counts is not None and record.counts.min() < 1:
        raise corrupt(f"it holds the count {record.counts.min()}")
    if record.starts is not None:
        new_recipe = changes(record.codes >> 1)
        new_recipe[record.starts[:-1]] = False
        if new_recipe.any():
            raise corrupt("the recipe changes within a setting")
    if record.axes is not None:
        lengths = np.hypot.reduce(record.axes.clip(-2, 2), axis=2)
        if not (abs(lengths - 1) < 1e-4).all():
            raise corrupt("an axis is not a unit vector")
        if record.symmetrized and (record.axes != record.axes[:, :1]).any():
            raise corrupt("it is marked as symmetrized, but the axes of its qubits differ")
        if record.symmetrized and (record.codes[:, 1:] > record.codes[:, :-1]).any():
            raise corrupt("it is marked as symmetrized, but its ones do not come first")
