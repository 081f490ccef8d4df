"""The schema of a table with a phase, an outcome and perhaps a count on each row."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...._core.checks import Bytes, Floats, Integers
from ...._core.limits import require_memory
from .. import text
from ..counts import as_rows, check_shots
from ..numerals import as_real, is_plain_number
from ..source import OpenFile
from ..spelling import REMEMBERED_CELLS, check_width, hexadecimal_width, quoted
from . import scan_doubts
from .angles import Angle, in_radians, phase_columns, read_angle, unit_of
from .bit_cells import BitCells, bare_outcome
from .count_doubts import warn_of_count_column
from .names import CIRCUIT, ONES, OUTCOME, QUBITS, column_of
from .reader import Table, possible_tables
from .scan_runs import runs_of
from .schema import Schema

_MOST_DIGITS = 9
"""A longer string of 0 and 1 is bits, since no experiment counts that many atoms."""

_MEAN = re.compile("mean|average|avg|expectation")


class TabulatedScan(NamedTuple):
    """What a table says of a scan. The fields are the arguments of `ScanRecord.of`."""

    phases: Floats
    runs: Integers
    outcomes: Bytes | Floats
    counts: Integers
    width: int
    qubits: float | None


@dataclass(frozen=True, kw_only=True)
class ScanSchema(Schema):
    """The columns of a phase scan."""

    phase: int
    outcome: int
    run: int | None
    qubits: int | None

    @classmethod
    def of_header(cls, table: Table) -> Self | None:
        outcome = column_of(table.names, (*OUTCOME, *ONES))
        phases = phase_columns(table.names)
        if outcome is None or not phases:
            return None
        if len(phases) > 1:
            raise ValueError(
                f"line {table.header_line}: two columns hold a phase; keep the one that was scanned"
            )
        return cls(
            table=table,
            phase=phases[0],
            outcome=outcome,
            run=column_of(table.names, ("run", *CIRCUIT)),
            qubits=column_of(table.names, QUBITS),
        )

    def is_data(self, row: list[str]) -> bool:
        return bool(re.search(r"\d", row[self.outcome]) and re.search(r"\d|pi|π", row[self.phase]))

    def read(self, stated_qubits: float | None) -> TabulatedScan:
        """Read the whole table. The user's `stated_qubits` overrule a column of qubits."""
        source = self.table.source
        self.table.require_distinct([self.outcome, self.count, self.qubits])
        self.refuse_counts_named_n()
        count_reader = self.count_reader(self.skim_data, lambda row: row[self.phase])
        rows = _ScanRows(self, stated_qubits, count_reader.remembering())
        if not rows.width:
            scan_doubts.refuse_averages(self)
        labels, outcomes, counts, sizes = rows.gather()

        qubits = stated_qubits
        if qubits is None and self.qubits is not None and counts.any():
            qubits = _mean_qubits(sizes, counts)
        if qubits is None and rows.width:
            scan_doubts.warn_of_ones_as_bits(self.cells_of(self.outcome), source)

        angles = [angle for angle, _ in rows.labels]
        radians = in_radians(set(angles), "phase", 0, source)
        scan_doubts.warn_of_rounded_steps(np.unique(list(radians.values())), source)
        runs = runs_of(labels, outcomes, counts) if self.run is None else labels
        _, first_rows = np.unique(runs, return_index=True)
        phases = np.array([radians[angle] for angle in angles])[labels[first_rows]]

        change = scan_doubts.changing_number(phases, runs[counts > 0], sizes[counts > 0])
        if change and stated_qubits is None:
            raise ValueError(
                f"{change}; interleave the phases, and measure again. If they were interleaved, "
                "add a column 'run'. To read the table all the same, give `qubits=`"
            )
        if change:
            source.warn(f"{change}, so the bound may be too high")
        count_reader.report(source.warn)
        warn_of_count_column(
            self,
            setting=[self.phase, self.run, self.qubits],
            outcome=self.outcome,
            holds_numbers=not rows.width,
        )
        return TabulatedScan(phases + 0.0, runs, outcomes, counts, rows.width, qubits)

    def cells_of(self, column: int) -> Iterator[str]:
        """Yield the cell of this column in every row of data."""
        return (row[column] for row in self.skim_data())


def why_no_scan(source: OpenFile, head: text.Head) -> str:
    """Explain why `ScanSchema.find` found no header."""
    for table in possible_tables(source, head):
        phases = [column for column, name in enumerate(table.names) if name.startswith("phase")]
        means = [column for column, name in enumerate(table.names) if _MEAN.match(name)]
        if phases and column_of(table.names, (*OUTCOME, *ONES)) is not None:
            return (
                f"line {table.header_line}: the unit of the column "
                f"{table.quoted_heading(phases[0])} is not known; name it 'phase_rad', "
                "'phase_mrad', 'phase_deg', 'phase/pi' or 'phase/2pi'"
            )
        if phases and means:
            return (
                f"line {table.header_line}: the column {table.quoted_heading(means[0])} holds "
                f"averages. {scan_doubts.AVERAGES}"
            )
    first = f"line {head[0][0]}: {quoted(head[0][1])}" if head else "the file"
    return f"{first} begins no scan; its table needs columns named 'phase' and 'outcome'"


class _ScanRows:
    """This reads the rows of a scan.

    Attributes:
        width: The bits of an outcome, or 0 if the outcomes are numbers.
        labels: The label of each phase and name of a run that has come up.
    """

    def __init__(
        self, schema: ScanSchema, qubits: float | None, read_count: Callable[[str], int]
    ) -> None:
        table = schema.table
        self._schema = schema
        self._read_count = read_count
        self._column_unit = unit_of(table.headings[schema.phase], "phase")
        self._units_seen: set[str] = set()
        self.width = 0
        if table.names[schema.outcome] not in ONES:
            self.width = _width(schema.cells_of(schema.outcome), qubits)
        self._cells = BitCells(width=self.width)
        self._decimal_mark = _decimal_mark(schema.cells_of(schema.phase), table.separator)
        self.labels: dict[tuple[Angle, str], int] = {}
        remember = functools.lru_cache(maxsize=REMEMBERED_CELLS)
        self._label = remember(self._new_label)
        self._qubits = remember(self._read_qubits)

    def gather(self) -> tuple[Integers, Bytes | Floats, Integers, Floats]:
        """Return the label, the outcome, the count and the number of qubits of every row."""
        table = self._schema.table
        parts = []
        held_bytes = 0
        for block in table.parse(self._read_row):
            labels, cells, counts, sizes = zip(*block, strict=True)
            check_shots(sum(counts))
            if self.width:
                outcomes = np.packbits(as_rows(b"".join(cells), self.width), axis=1)
            else:
                outcomes = np.array(cells) + 0.0  # This turns −0 into 0.
            part = np.array(labels), outcomes, np.array(counts), np.array(sizes)
            parts.append(part)
            held_bytes += sum(array.nbytes for array in part)
            job = f"gathering the rows of {table.source.name}"
            require_memory(4 * held_bytes, job, "split the table")
        if not parts:
            raise ValueError("the file holds no shots")
        whole = [np.concatenate(column) for column in zip(*parts, strict=True)]
        return whole[0], whole[1], whole[2], whole[3]

    def _read_row(self, row: list[str], _line: int) -> tuple[int, bytes | float, int, float]:
        schema = self._schema
        cell = row[schema.outcome]
        outcome = self._cells.outcome(cell) if self.width else self._number(cell, "an outcome")
        count = 1 if schema.count is None else self._read_count(row[schema.count])
        qubits = 0 if schema.qubits is None else self._qubits(row[schema.qubits])
        run = "" if schema.run is None else row[schema.run].strip()
        return self._label(row[schema.phase], run), outcome, count, qubits

    def _number(self, cell: str, what: str) -> float:
        number = as_real(cell, self._decimal_mark)
        if number is None or not math.isfinite(number):
            raise ValueError(f"{what} must be a number, but got {quoted(cell)}")
        return number

    def _read_qubits(self, cell: str) -> float:
        qubits = self._number(cell, "the number of qubits")
        if qubits < 0:
            raise ValueError(
                f"the number of qubits is {quoted(cell)}, but cannot be negative. If that marks a "
                "missing value, remove the column and give the true mean as `qubits=`"
            )
        return qubits

    def _new_label(self, phase: str, run: str) -> int:
        angle = read_angle(phase, "phase", self._column_unit)
        if angle.number:
            self._units_seen.add(angle.unit)
        not_radians = sorted(self._units_seen - {"", "rad", "pi"})
        if not_radians and "" in self._units_seen:
            unit = not_radians[0]
            raise ValueError(
                f"some phases are in {'degrees' if unit == 'deg' else unit}, but others "
                f"have no unit; name the column 'phase_{unit}'"
            )
        return self.labels.setdefault((angle, run), len(self.labels))


def _width(outcomes: Iterator[str], qubits: float | None) -> int:
    """Return the bits of the outcomes, or 0 if they are numbers. All rows decide that.

    Strings of 0 and 1 are bits, whose leading zeros a spreadsheet may have dropped. One other
    number makes numbers of them all, unless they are too long for that or keep such zeros.
    """
    width, are_bits, has_number = 0, False, False
    for digits in map(bare_outcome, outcomes):
        if digits.startswith("0x"):
            return hexadecimal_width(qubits)
        if re.fullmatch("[01]+", digits):
            width = max(width, len(digits))
            are_bits |= len(digits) > _MOST_DIGITS or (len(digits) > 1 and digits[0] == "0")
        elif not has_number:
            has_number = is_plain_number(digits)
    return check_width(width) if are_bits or (width > 1 and not has_number) else 0


def _decimal_mark(phases: Iterator[str], separator: str) -> str:
    """Return the decimal mark of the phases, else "." if commas separate the cells, else ""."""
    for cell in phases:
        found = re.search(r"\d([.,])\d", cell)
        if found:
            return found[1]
    return "." if separator == "," else ""


def _mean_qubits(sizes: Floats, counts: Integers) -> float:
    """The result is an int if every row has the same whole number."""
    if np.ptp(sizes) == 0 and sizes[0] % 1 == 0:
        return int(sizes[0])
    return float(np.average(sizes, weights=counts))
