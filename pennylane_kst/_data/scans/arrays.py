"""A scan from what a user holds in memory."""

from collections.abc import Iterable, Mapping, Sized
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core.checks import Floats, Integers, as_array, warn
from ..formats.count_reader import CountReader
from ..formats.counts import CountsLike, as_rows, counted_shots, has_items, has_rows
from ..formats.qiskit import circuits_of, is_from_qiskit
from ..formats.spelling import check_width, hexadecimal_width, quoted, read_outcome, unlisted
from .record import Outcomes, ScanRecord, checked_qubits, merged

_EXPECTED = "bits (shots × N), counts by bit string, or one number for each shot"
_LOST = (
    "give a lost shot a number of its own, such as -1, and a lost bit a fixed value. If the loss "
    "cannot depend on the phase or the outcome, leave those shots out. Treat all runs alike"
)
_CHUNK = 2**22


class _RunOutcomes(NamedTuple):
    outcomes: Outcomes
    counts: Integers
    width: int


def checked_phases(phases: ArrayLike) -> Floats:
    angles = as_array("phases", phases)
    if angles.ndim != 1 or angles.dtype.kind in "bc" or not np.isfinite(angles).all():
        raise ValueError(f"phases must be a list of real numbers, but got {quoted(phases)}")
    return merged(angles.astype(np.float64) + 0.0)


def scan_record(phases: ArrayLike, outcomes: object, qubits: float | None) -> ScanRecord:
    angles = checked_phases(phases)
    if qubits is not None:
        checked_qubits(qubits, 0)
    outcomes = _from_sampler(outcomes)
    if isinstance(outcomes, str | Mapping) or not isinstance(outcomes, Iterable):
        raise TypeError(f"outcomes must be a list with an entry for each phase: {_EXPECTED}")
    if _are_rows_ambiguous(outcomes, qubits):
        raise ValueError(
            "each row of outcomes may be the bits of one shot, or a number for each of many shots; "
            "for bits pass outcomes[:, None], and for numbers a Counter of each row"
        )
    runs = []
    for k, entry in enumerate(outcomes):
        try:
            runs.append(_run(entry, qubits))
        except (ValueError, TypeError) as error:
            raise type(error)(f"outcomes[{k}]: {error}") from None
    if len(runs) != len(angles):
        raise ValueError(f"there are {len(angles)} phases, but outcomes has {len(runs)} entries")
    filled = [run for run in runs if len(run.counts)]
    if not filled:
        raise ValueError("the scan holds no shots")
    widths = sorted({run.width for run in filled})
    if len(widths) > 1:
        kinds = " and ".join(f"{width} bits" if width else "numbers" for width in widths[:3])
        raise ValueError(f"the outcomes of all phases must be alike, but they are {kinds}")
    return ScanRecord.of(
        angles,
        np.repeat(np.arange(len(runs)), [len(run.counts) for run in runs]),
        np.concatenate([run.outcomes for run in filled]),
        np.concatenate([run.counts for run in filled]),
        widths[0],
        qubits,
    )


def run_record(outcomes: object, qubits: float) -> ScanRecord:
    """The shots of one run, whose phase is not known."""
    circuits = _from_sampler(outcomes)
    if isinstance(circuits, list) and circuits is not outcomes and circuits:
        if len(circuits) > 1:
            raise ValueError(f"a run is one circuit, but this result has {len(circuits)}")
        [outcomes] = circuits
    run = _run(outcomes, qubits)
    if not run.counts.any():
        raise ValueError("the run holds no shots")
    rows = np.zeros(len(run.counts), np.int64)
    return ScanRecord.of(np.zeros(1), rows, run.outcomes, run.counts, run.width, qubits)


def _from_sampler(outcomes: object) -> object:
    """The counts of each circuit if these are results of Qiskit's, and else the `outcomes`."""
    results = outcomes if isinstance(outcomes, list | tuple) else [outcomes]
    # Qiskit's `Counts` are read as any others.
    if not all(is_from_qiskit(each) and not isinstance(each, Mapping) for each in results):
        return outcomes
    circuits = (circuit for result in results for circuit in circuits_of(result))
    return [{key[::-1]: count for key, count in each.counts.items()} for each in circuits]


def _are_rows_ambiguous(outcomes: object, qubits: float | None) -> bool:
    shape: tuple[int, ...] = getattr(outcomes, "shape", ())
    is_table = len(shape) == 2 and qubits in (None, shape[1])
    return is_table and bool(np.isin(np.asarray(outcomes), (0, 1)).all())


def _run(entry: object, qubits: float | None) -> _RunOutcomes:
    if isinstance(entry, str):
        entry = [entry]
    if has_items(entry):
        return _of_counts(entry, qubits)
    if has_rows(entry) and isinstance(entry[0], str):
        return _of_counts(counted_shots(entry), qubits)
    if np.ma.is_masked(entry):
        raise ValueError(f"it has masked entries; {_LOST}")
    array = np.atleast_1d(as_array("each entry", entry))
    counts = np.ones(len(array), np.int64)
    if array.dtype.kind == "c" or array.ndim > 2:
        raise ValueError(
            f"it must be {_EXPECTED}, but has shape {array.shape} and dtype {array.dtype}"
        )
    if array.ndim == 1 or not len(array) or (array.shape[1] == 1 and qubits not in (None, 1)):
        return _RunOutcomes(_numbers(array.ravel()), counts, 0)
    width = check_width(array.shape[1])
    pieces = np.array_split(array, 1 + array.size // _CHUNK)
    return _RunOutcomes(np.concatenate([*map(_packed, pieces)]), counts, width)


def _numbers(values: ArrayLike) -> Outcomes:
    if not np.isfinite(values).all():
        raise ValueError(f"it holds NaN or infinity; {_LOST}")
    return np.asarray(values, np.float64) + 0.0


def _packed(bits: NDArray[np.number]) -> Outcomes:
    ones = bits == 1
    if not ((ones | (bits == 0)).all() or (ones | (bits == -1)).all()):
        raise ValueError(
            f"bits must be 0 and 1, or -1 and 1, but one is {bits[~ones & (bits != 0)][0]}"
        )
    return np.packbits(np.ascontiguousarray(ones), axis=1)


def _of_counts(counts: CountsLike, qubits: float | None) -> _RunOutcomes:
    """Keys that are numbers stand for themselves."""
    pairs = [*counts.items()]
    read_count = CountReader(lambda: ((0, count) for _, count in pairs), commas_group=False)
    numbers = np.array([read_count(count) for _, count in pairs], np.int64)
    read_count.report(warn)
    values = [key for key, _ in pairs if isinstance(key, Real)]
    if len(values) == len(pairs):
        return _RunOutcomes(_numbers(np.array(values)), numbers, 0)
    first = pairs[0][0]
    if isinstance(first, str) and first.startswith("0x"):
        width = hexadecimal_width(qubits)
    elif not isinstance(first, Sized) or (isinstance(first, str) and unlisted(first).strip("01")):
        raise ValueError(
            f"an outcome must be a bit for each qubit, such as '011', but got {quoted(first)}"
        )
    else:
        width = check_width(len(unlisted(first) if isinstance(first, str) else first))
    try:
        bits = b"".join(read_outcome(key, width) for key, _ in pairs)
    except ValueError as error:
        raise ValueError(str(error).replace("its setting has", "the first has")) from None
    return _RunOutcomes(np.packbits(as_rows(bits, width), axis=1), numbers, width)
