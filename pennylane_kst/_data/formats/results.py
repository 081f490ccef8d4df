"""The results of known circuits, as other platforms return them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral

import numpy as np

from ..._core.checks import Bytes, warn
from ..._core.limits import require_memory
from .count_reader import read_count
from .counts import CountsLike, as_counts, as_rows, counted_shots
from .json_counts import qiskit_result
from .qiskit import circuits_of, is_from_qiskit
from .spelling import check_bit_order, hints_at_qiskit, quoted, read_outcome, unlisted

_EXPECTED = "results must be a Qiskit result, or a list with the counts of each circuit"
_QISKIT_KEYS = {"results", "pub_results", "__type__"}


def bits_of(results: object, bit_order: str, shape: tuple[int, int, int], extra: int) -> Bytes:
    """(circuits, shots, N). An outcome may have `extra` bits after those, which are dropped."""
    check_bit_order(bit_order)
    if callable(getattr(results, "result", None)):
        raise TypeError("results is a job; wait for it, and pass job.result()")
    circuits, shots, width = shape
    if not (_is_whole_job(results) or hasattr(results, "measurements")):
        if isinstance(results, Mapping | bytes) or not isinstance(results, Iterable):
            raise TypeError(f"{_EXPECTED}, but got {quoted(results)}")
        by_circuit = [pair for item in results for pair in _each(item, bit_order, width)]
    else:
        by_circuit = [*_each(results, bit_order, width)]
    if len(by_circuit) != circuits:
        raise ValueError(
            f"the experiment has {circuits:,} circuits, but the number of results is "
            f"{len(by_circuit):,}"
        )
    require_memory(4 * circuits * shots * width, "these results", "use a machine with more memory")
    bits = np.empty(shape, np.uint8)
    for place, (counts, order) in enumerate(by_circuit):
        try:
            bits[place] = _expanded(counts, order, shots, width, extra)
        except ValueError as error:
            raise ValueError(f"the result of circuit {place}: {error}") from None
    keys = (key for counts, order in by_circuit if order == "big" for key, _ in counts.items())
    if hint := next((key for key in keys if isinstance(key, str) and hints_at_qiskit(key)), None):
        warn(
            f"outcomes such as {quoted(hint)} look like Qiskit's, which have bit 0 last; if they "
            "are, pass bit_order='little'"
        )
    return bits


def _is_whole_job(item: object) -> bool:
    if isinstance(item, Mapping):
        return not _QISKIT_KEYS.isdisjoint(item)
    return isinstance(item, str | os.PathLike) or is_from_qiskit(item)


def _each(item: object, bit_order: str, width: int) -> Iterator[tuple[CountsLike, str]]:
    """The counts of each circuit in `item`, and their bit order. Qiskit's own have a known one."""
    if _is_whole_job(item):
        job = qiskit_result(item) if isinstance(item, str | os.PathLike) else item
        for circuit in circuits_of(job):
            yield circuit.counts, "little"
    elif isinstance(columns := getattr(item, "measurements", None), Mapping):
        # Cirq's parser gives bit k of the register c the key c_k.
        names = [f"c_{k}" for k in range(sum(name.startswith("c_") for name in columns))]
        if len(names) != width or not all(name in columns for name in names):
            raise ValueError(
                f"the circuits have a width of {width} bits, but got {quoted([*columns])}"
            )
        yield counted_shots(np.hstack([columns[name] for name in names]).tolist()), "big"
    elif (counts := as_counts(item)) is not None:
        yield counts, "little" if is_from_qiskit(item) else bit_order
    else:
        raise TypeError(f"{_EXPECTED}, but one entry is {quoted(item)}")


def _expanded(counts: CountsLike, order: str, shots: int, width: int, extra: int) -> Bytes:
    pairs = [*counts.items()]
    numbers = [read_count(count) for _, count in pairs]
    rows = b"".join(_outcome(key, order, width, extra) for key, _ in pairs)
    if sum(numbers) != shots:
        raise ValueError(
            f"it has {sum(numbers):,} shots, but the experiment has {shots:,} for each circuit"
        )
    return as_rows(rows, width).repeat(numbers, axis=0)


def _outcome(key: object, order: str, width: int, extra: int) -> bytes:
    digits = unlisted(key) if isinstance(key, str) else key
    if isinstance(key, Integral) or (isinstance(digits, str) and digits.startswith(("0x", "0b"))):
        size = width + extra if order == "little" else width
    else:
        size = len(digits) if hasattr(digits, "__len__") else width
    if size not in (width, width + extra):
        raise ValueError(
            f"the outcome {quoted(key)} has {size} bits, but the circuits have a width of {width}"
        )
    return read_outcome(key, size)[:: -1 if order == "little" else 1][:width]
