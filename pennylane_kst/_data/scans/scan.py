"""A phase scan, as the user holds it."""

import contextlib
import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._core.checks import Floats
from ..formats import npy, text
from ..formats.counts import row_keys
from ..formats.detect import refuse_unreadable
from ..formats.npz import is_npz_of_shots
from ..formats.saved import archive
from ..formats.source import FilePath, opened
from ..formats.tables.collective import CollectiveSchema
from ..formats.tables.scan import ScanSchema, why_no_scan
from ..formats.tables.settings import SettingsSchema
from .arrays import scan_record
from .record import ScanRecord, checked_qubits
from .saved import KIND, load_scan, save_scan


class Scan:
    """A phase scan: the shots of one measurement after exp(−iθH), at several phases θ.

    The measurement must not depend on θ, but it need not be known. A scan is immutable, and may
    have any number of qubits.

    Args:
        phases: The θ of each run, in radians. They may repeat, and come in any order. Give
            the runs in the order taken, so that drift can be tested.
        outcomes: One entry for each phase: an array of bits (shots × N), counts by bit string, or
            one number for each shot, such as an atom count. The numbers of shots may differ.
            Averages will not do. A result of Qiskit's sampler is read too, with one circuit or one
            set of parameters for each phase.
        qubits: The number of qubits that the phase acts on, by default the number of bits. It is
            required if the outcomes are numbers. If it varies between shots, give its mean as a
            float.

    Examples:
        >>> kst.Scan([0.1, 0.3], [{"00": 70, "11": 30}, {"00": 52, "11": 48}])
        <Scan: 200 shots of 2 qubits at 2 phases>
    """

    _record: ScanRecord

    def __init__(
        self, phases: ArrayLike, outcomes: Iterable[object], qubits: float | None = None
    ) -> None:
        self._record = scan_record(phases, outcomes, qubits)

    @classmethod
    def load(cls, path: FilePath, qubits: float | None = None) -> Self:
        """Read a saved scan, or a table with the columns `phase`, `outcome` and optionally `count`.

        Args:
            path: The file. Its format is detected from its content.
            qubits: As for `Scan`. It overrides the number in the file.
        """
        if qubits is not None:
            checked_qubits(qubits, 0)
        with opened(path) as source:
            if archive.is_ours(source.file):
                record = load_scan(path)
                qubits = record.qubits if qubits is None else qubits
                return cls._of(replace(record, qubits=checked_qubits(qubits, record.width)))
            if is_npz_of_shots(source.file) or refuse_unreadable(source).startswith(npy.MAGIC):
                raise ValueError(
                    "this file holds NumPy's arrays, which do not say what their phases are; read "
                    "it with np.load, and pass the arrays to kst.Scan(phases, outcomes)"
                )
            head = text.head(source)
            schema = ScanSchema.find(source, head)
            if schema is None:
                raise ValueError(why_no_scan(source, head))
            return cls._of(ScanRecord.of(**schema.read(qubits)._asdict()))

    def save(self, path: FilePath) -> None:
        """Write the scan to `path`. If that fails, an existing file is left intact."""
        save_scan(path, self._record)

    @property
    def phases(self) -> Floats:
        """A new array with the phase of each run."""
        return self._record.phases.copy()

    @property
    def outcomes(self) -> list[dict[str | float, int]]:
        """For each run, the counts of its bit strings or of its numbers."""
        record = self._record
        keys = record.outcomes
        if record.width:
            digits = np.unpackbits(keys, axis=1, count=record.width) + np.uint8(ord("0"))
            keys = row_keys(digits).astype(str)
        runs: list[dict[str | float, int]] = [{} for _ in record.phases]
        for run, key, count in zip(record.runs, keys.tolist(), record.counts.tolist(), strict=True):
            runs[run][key] = count
        return runs

    @property
    def qubits(self) -> float:
        """The number of qubits that the phase acts on, or its mean."""
        return self._record.qubits

    @property
    def shots(self) -> int:
        """The total number of shots."""
        return self._record.shots

    @property
    def info(self) -> dict[str, Any]:
        """What `collect` or `prepare` knew of the run, as a copy. It is empty for other scans."""
        return copy.deepcopy(self._record.info)

    def __repr__(self) -> str:
        phases = len(np.unique(self._record.phases))
        qubits = round(self.qubits, 1)
        return f"<Scan: {self.shots} shots of {qubits:.10g} qubits at {phases} phases>"

    @classmethod
    def _of(cls, record: ScanRecord) -> Self:
        scan = cls.__new__(cls)
        scan._record = record
        return scan


def holds_scan(path: FilePath) -> bool:
    """Whether a file is a saved scan, or a table of phases that has no settings."""
    with contextlib.suppress(ValueError, OSError), opened(path, progress=False) as source:
        if archive.is_ours(source.file):
            return archive.kind_of(path) == KIND
        refuse_unreadable(source)
        head = text.head(source)
        if ScanSchema.find(source, head) is None:
            return False
        return not (SettingsSchema.find(source, head) or CollectiveSchema.find(source, head))
    return False


def scan_of(record: ScanRecord) -> Scan:
    """Wrap a record. For use within the package: users never see a `ScanRecord`."""
    return Scan._of(record)


def record_of_scan(scan: Scan) -> ScanRecord:
    return scan._record
