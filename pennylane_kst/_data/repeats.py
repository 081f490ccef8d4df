"""Noticing that the same shots were given twice, which would make every error bar too small."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._core.checks import Floats, Integers, warn
from .record import Record, run_starts

_REMEMBERED = 4096
"""The most parts that are kept in mind."""

_TELLING_BITS = 14
"""Data that agree in so many bits, beyond those that the number of parts explains, are the same."""

_ENOUGH_BITS = _TELLING_BITS + 2 * math.log2(_REMEMBERED)

_COPIES = (
    "the data repeat: the same shots are given more than once. Copies are not new measurements, "
    "so error bars come out too small and certificates may be false; give each shot once"
)


def warn_of_copies() -> None:
    warn(_COPIES)


@dataclass(frozen=True)
class SeenParts:
    """The parts that were joined so far, each known by its first shots.

    So a file is recognized under another name too, or after more shots were appended to it.

    Attributes:
        openings: A digest of those shots, with their information in bits as its lowest byte.
        repeat: Whether a part has come twice.
    """

    openings: frozenset[int] = frozenset()
    repeat: bool = False

    def with_record(self, record: Record) -> "SeenParts":
        return self | SeenParts(frozenset([_opening(record)]))

    def with_runs(
        self, runs: Integers, counts: Integers, *columns: NDArray[np.generic]
    ) -> "SeenParts":
        """For a scan, whose rows are the distinct outcomes of its runs."""
        order = np.argsort(runs, kind="stable")
        starts = run_starts(runs[order])
        bits = _information_by_group(counts[order], starts[:-1]).cumsum()
        last = int(np.searchsorted(bits[:-1], _ENOUGH_BITS, side="right"))
        rows = order[: starts[last + 1]]
        content = b"".join(column[rows].tobytes() for column in (counts, *columns))
        return self | SeenParts(frozenset([_digest(content, bits[last])]))

    def __or__(self, other: "SeenParts") -> "SeenParts":
        needed = _TELLING_BITS + 2 * math.log2(len(self.openings) or 1)
        telling = {opening for opening in other.openings if opening & 255 > needed}
        repeat = self.repeat or other.repeat or not self.openings.isdisjoint(telling)
        full = not telling or len(self.openings) >= _REMEMBERED
        return SeenParts(self.openings if full else self.openings | telling, repeat)

    def report(self) -> None:
        if self.repeat:
            warn_of_copies()


def _opening(record: Record) -> int:
    """A digest of the first rows, as few as identify the record. Sorted shots need many."""
    for rows in (2**7, 2**12, 2**16):
        codes = record.codes[:rows]
        counts = np.ones(len(codes), np.int64) if record.counts is None else record.counts[:rows]
        cells = run_starts(codes.view(f"V{record.qubits}").ravel())[:-1]
        bits = _information(record, cells, np.add.reduceat(counts, cells))
        if bits > _ENOUGH_BITS or rows >= len(record.codes):
            break
    axes = b"" if record.axes is None else record.axes[:1].tobytes()
    return _digest(codes.tobytes() + counts.astype("<i8").tobytes() + axes, bits)


def _digest(content: bytes, bits: float) -> int:
    digest = hashlib.blake2b(content, digest_size=7)
    return int.from_bytes(digest.digest()) << 8 | min(int(bits), 255)


def _information(record: Record, cells: Integers, sizes: Integers) -> float:
    """About −log2 of the chance that a second experiment fills these blocks of equal rows alike."""
    if record.starts is None or record.units == len(record.codes):
        return (len(cells) - 1) / 2
    settings = run_starts(np.searchsorted(record.starts, cells, side="right"))[:-1]
    return float(_information_by_group(sizes, settings).sum())


def _information_by_group(counts: Integers, starts: Integers) -> Floats:
    """A count scatters by its root, and the largest of each group is fixed by the others."""
    bits = np.log2(2 * np.pi * counts) / 2
    return np.asarray(np.add.reduceat(bits, starts) - np.maximum.reduceat(bits, starts))


def warn_of_repeated_shots(record: Record) -> None:
    """`warn_of_multiples` for a list of shots. A few outcomes are enough to clear honest data."""
    codes, counts = record.codes, {}
    for row in codes[:: max(len(codes) // 256, 1)]:
        same = np.flatnonzero(codes[:, 0] == row[0])
        for qubit in range(1, record.qubits):
            same = same[codes[same, qubit] == row[qubit]]
        counts[row.tobytes()] = len(same)
        if math.gcd(*counts.values()) == 1 or len(counts) > 4 * _TELLING_BITS:
            break
    warn_of_multiples(np.array([*counts.values()]), 1)


def warn_of_multiples(counts: Integers | Floats, settings: int) -> None:
    """Copies leave a common factor in the counts of distinct outcomes, whatever their order."""
    if (factor := int(np.gcd.reduce(counts.astype(np.int64)))) < 2:
        return
    # A made-up table has a few round numbers, many times over.
    free = len(counts) if factor < 10 else len(np.unique(counts))
    if (free - settings) * math.log2(factor) > 2 * _TELLING_BITS:
        warn(
            f"the data repeat: every outcome occurs a multiple of {factor} times, as it does if "
            "shots are given more than once or counts were scaled up. Error bars then come out too "
            "small and certificates may be false; give the raw counts, and each shot once"
        )
