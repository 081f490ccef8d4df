"""Tables with a phase, an outcome and perhaps a count on each row."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.checks import Floats, Integers
from ..._core.limits import require_memory
from ..formats import text
from ..formats.counts import as_rows, changes, check_shots, row_keys
from ..formats.source import Source
from ..formats.spelling import CountReader, check_width, quoted, squeezed
from ..formats.tables import table
from ..formats.tables.angles import Angle, in_radians, phase_columns, read_angle, unit_of
from ..formats.tables.cells import Cells, bare_outcome
from ..formats.tables.collective_columns import ONES, QUBITS
from ..formats.tables.columns import (
    CIRCUIT,
    OUTCOME,
    SEPARATORS,
    Header,
    check_distinct,
    column_names,
    column_of,
    find_header,
    line_cells,
)
from ..formats.tables.count_doubts import warn_of_count_column
from .arrays import hexadecimal_width
from .doubts import AVERAGES, changing_number, refuse_averages
from .record import Outcomes, ScanRecord

_MOST_DIGITS = 9
_MEAN = re.compile("mean|average|avg|expectation")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


@dataclass(frozen=True)
class ScanColumns(Header):
    headings: list[str]
    phase: int
    outcome: int
    run: int | None
    qubits: int | None

    def sample(self, head: text.Head) -> list[list[str]]:
        """The first rows that have an outcome."""
        return [*filter(self.has_outcome, self.first_rows(head))]

    def has_outcome(self, row: list[str]) -> bool:
        return bool(re.search(r"\d", row[self.outcome]) and re.search(r"\d|pi|π", row[self.phase]))


def find_scan(head: text.Head) -> ScanColumns | None:
    """The layout of the table that `head` begins, or None for text of another format."""
    return find_header(head, _from_header)


def why_no_scan(head: text.Head) -> str:
    """For text in which `find_scan` finds no header."""
    for number, line in head:
        for separator in SEPARATORS:
            headings = line_cells(line.lstrip("# "), separator)
            names = column_names(headings)
            phases = [place for place, name in enumerate(names) if name.startswith("phase")]
            if phases and column_of(names, (*OUTCOME, *ONES)) is not None:
                return (
                    f"line {number}: the unit of the column {quoted(headings[phases[0]])} is not "
                    "known; name it 'phase_rad', 'phase_mrad', 'phase_deg', 'phase/pi' or "
                    "'phase/2pi'"
                )
            if phases and (means := [name for name in names if _MEAN.match(name)]):
                return f"line {number}: the column {quoted(means[0])} holds averages. {AVERAGES}"
    first = f"line {head[0][0]}: {quoted(head[0][1])}" if head else "the file"
    return f"{first} begins no scan; its table needs columns named 'phase' and 'outcome'"


def _from_header(line: str, number: int, separator: str) -> ScanColumns | None:
    headings = line_cells(line.lstrip("# "), separator)
    names = column_names(headings)
    outcome, phases = column_of(names, (*OUTCOME, *ONES)), phase_columns(names)
    if outcome is None or not phases:
        return None
    if len(phases) > 1:
        raise ValueError(f"line {number}: two columns hold a phase; keep the one that was scanned")
    run, qubits = column_of(names, ("run", *CIRCUIT)), column_of(names, QUBITS)
    return ScanColumns(number + 1, separator, names, headings, phases[0], outcome, run, qubits)


def read_scan(source: Source, columns: ScanColumns, head: text.Head, qubits: Any) -> ScanRecord:
    """The whole table. `qubits` is the user's, or None."""
    sample, line = columns.sample(head), columns.first_line - 1
    check_distinct(columns.names, [columns.outcome, columns.count, columns.qubits], line)
    columns.refuse_counts_named_n()
    reader, is_stated = _Reader(source, columns, qubits), qubits is not None
    if not reader.width:
        refuse_averages(columns.names, sample)
    lines = columns.lines(source)
    rows, parts, held = table.read_rows(columns.first_line, lines, columns, reader), [], 0
    while block := list(itertools.islice(rows, table.BLOCK_ROWS)):
        keys, outcomes, counts, sizes = zip(*block, strict=True)
        check_shots(sum(counts))
        parts.append((np.array(keys), reader.array(outcomes), np.array(counts), np.array(sizes)))
        held += sum(array.nbytes for array in parts[-1])
        require_memory(4 * held, f"gathering the rows of {source.name}", "split the table")
    if not parts:
        raise ValueError("the file holds no shots")
    labels, outcomes, counts, sizes = (np.concatenate(each) for each in zip(*parts, strict=True))
    if qubits is None and columns.qubits is not None and counts.any():
        qubits = (
            int(sizes[0])
            if np.ptp(sizes) == 0 and sizes[0] % 1 == 0
            else float(np.average(sizes, weights=counts))
        )

    if qubits is None and reader.width:
        _warn_of_ones_as_bits(columns, source)
    angles = [angle for angle, _ in reader.labels]
    radians = in_radians(set(angles), "phase", 0, source)
    _warn_of_rounded_steps(np.unique([*radians.values()]), source)
    runs = _runs(labels, outcomes, counts, is_named=columns.run is not None)
    phases = np.array([radians[angle] for angle in angles])[
        labels[np.unique(runs, return_index=True)[1]]
    ]
    if change := changing_number(phases, runs[counts > 0], sizes[counts > 0]):
        if not is_stated:
            raise ValueError(
                f"{change}; interleave the phases, and measure again. If they were interleaved, "
                "add a column 'run'. To read the table all the same, give `qubits=`"
            )
        source.warn(f"{change}, so the bound may be too high")
    reader.count.report(source.warn)
    read = columns.phase, columns.run, columns.qubits
    warn_of_count_column(source, columns, sample, read, columns.outcome, not reader.width)
    return ScanRecord.of(phases + 0.0, runs, outcomes, counts, reader.width, qubits)


def _warn_of_ones_as_bits(columns: ScanColumns, source: Source) -> None:
    """A GHZ state of 10 qubits has 0 or 10 ones, which look like the bits 00 and 10 of two."""
    spellings = set()
    for row in filter(columns.has_outcome, columns.all_rows(source)):
        spellings.add(bare_outcome(row[columns.outcome]))
        if len(spellings) > 2:
            return
    if min(spellings) == "0" and (other := max(spellings)).startswith("1"):
        source.warn(
            f"the outcomes 0 and {other} were read as the bits of {len(other)} qubits. If they are "
            "numbers of ones, the entanglement depth and the gain are wrong; give the number of "
            "qubits with `qubits=`"
        )


def _warn_of_rounded_steps(phases: Floats, source: Source) -> None:
    """Even steps that were rounded come in two sizes. A step that seems short raises the bound."""
    steps = np.diff(phases)
    is_uneven = len(steps) > 3 and 0.02 * steps.min() < np.ptp(steps) < 0.51 * steps.min()
    if is_uneven and len(np.unique((steps / steps.min()).round(6))) == 2:
        source.warn(
            "the phases seem to be even steps that were rounded, which can make the bound too "
            "high; write the phases that were set with more digits"
        )


def _runs(labels: Integers, outcomes: Outcomes, counts: Integers, is_named: bool) -> Integers:
    """Stretches of rows at one phase are runs, unless the table may be sorted by outcome."""
    if is_named:
        return labels
    starts = changes(labels)
    varies = np.add.reduceat(changes(outcomes) & ~starts, np.flatnonzero(starts))
    is_as_taken = varies.all() or (counts.max() == 1 and _rise_and_fall(labels, outcomes))
    return np.cumsum(starts) - 1 if is_as_taken else labels


def _rise_and_fall(labels: Integers, outcomes: Outcomes) -> bool:
    """Whether the outcomes at each phase do both about as often, as shots in their order do."""
    order = np.argsort(labels, kind="stable")
    keys = (outcomes if outcomes.ndim == 1 else row_keys(outcomes))[order]
    within = ~changes(labels[order])[1:]
    rises, falls = (np.sum(within & step) for step in (keys[1:] > keys[:-1], keys[1:] < keys[:-1]))
    return bool(2 * min(rises, falls) > max(rises, falls))


class _Reader:
    """Makes the label of a row's phase and run, its outcome, its count and its qubits."""

    def __init__(self, source: Source, columns: ScanColumns, qubits: Any) -> None:
        def every_row() -> Iterator[list[str]]:
            return filter(columns.has_outcome, columns.all_rows(source))

        self._columns, self._unit = columns, unit_of(columns.headings[columns.phase], "phase")
        self.count = CountReader(
            lambda: ((row[columns.phase], row[columns.count or 0]) for row in every_row()),
            commas_group=columns.separator == ",",
        )
        self._cells = Cells(decimal=False, count=self.count)
        is_number = columns.names[columns.outcome] in ONES
        self.width = (
            0 if is_number else _width((row[columns.outcome] for row in every_row()), qubits)
        )
        self._cells.width = self.width
        self.labels: dict[tuple[Angle, str], int] = {}
        self._label = functools.lru_cache(maxsize=2**13)(self._new_label)
        self._units: set[str] = set()
        mark = _decimal_mark((row[columns.phase] for row in every_row()), columns.separator)
        self._number = functools.partial(_number, decimal_mark=mark)

    def __call__(self, row: list[str], _: int) -> tuple[int, Any, int, float]:
        columns, cell = self._columns, row[self._columns.outcome]
        outcome = self._cells.outcome(cell) if self.width else self._number(cell, "an outcome")
        count = 1 if columns.count is None else self._cells.count(row[columns.count])
        qubits = 0 if columns.qubits is None else self._qubits(row[columns.qubits])
        label = self._label(
            row[columns.phase], "" if columns.run is None else row[columns.run].strip()
        )
        return label, outcome, count, qubits

    def array(self, outcomes: tuple[Any, ...]) -> Outcomes:
        if self.width:
            return np.packbits(as_rows(b"".join(outcomes), self.width), axis=1)
        return np.asarray(np.array(outcomes) + 0.0)

    def _qubits(self, cell: str) -> float:
        if (qubits := self._number(cell, "the number of qubits")) < 0:
            raise ValueError(
                f"the number of qubits is {quoted(cell)}, but cannot be negative. If that marks a "
                "missing value, remove the column and give the true mean as `qubits=`"
            )
        return qubits

    def _new_label(self, phase: str, run: str) -> int:
        angle = read_angle(phase, "phase", self._unit)
        self._units |= {angle.unit} if angle.number else set()
        if "" in self._units and (named := sorted(self._units - {"", "rad", "pi"})):
            raise ValueError(
                f"some phases are in {'degrees' if named[0] == 'deg' else named[0]}, but others "
                f"have no unit; name the column 'phase_{named[0]}'"
            )
        return self.labels.setdefault((angle, run), len(self.labels))


def _width(cells: Iterator[str], qubits: Any) -> int:
    """The bits of the outcomes, or 0 if they are numbers. All rows decide that.

    Strings of 0 and 1 are bits, whose leading zeros a spreadsheet may have dropped. One other
    number makes numbers of them all, unless they are too long for that or keep such zeros.
    """
    width, are_bits, has_number = 0, False, False
    for digits in map(bare_outcome, cells):
        if digits.startswith("0x"):
            return hexadecimal_width(qubits)
        if re.fullmatch("[01]+", digits):
            width = max(width, len(digits))
            are_bits |= len(digits) > _MOST_DIGITS or (len(digits) > 1 and digits[0] == "0")
        else:
            has_number |= _NUMBER.fullmatch(digits) is not None
    return check_width(width) if are_bits or (width > 1 and not has_number) else 0


def _decimal_mark(phases: Iterable[str], separator: str) -> str:
    """The decimal mark of the phases, else "." if commas separate the cells, else ""."""
    marks = (found[1] for cell in phases if (found := re.search(r"\d([.,])\d", cell)))
    return next(marks, "." if separator == "," else "")


def _number(cell: str, what: str, decimal_mark: str) -> float:
    digits = cell.strip()
    if (grouped := _GROUPED.fullmatch(digits)) and grouped[1] != decimal_mark:
        if not decimal_mark and grouped[1] in ".,":
            raise ValueError(
                f"{quoted(cell)} may have a decimal mark or a thousands separator; write the "
                "numbers without separators, and the phases with a decimal mark"
            )
        digits = digits.replace(grouped[1], "")
    is_one = len(digits.split()) == 1 and _NUMBER.fullmatch(digits := squeezed(digits))
    if not (is_one and np.isfinite(number := float(digits.replace(",", ".")))):
        raise ValueError(f"{what} must be a number, but got {quoted(cell)}")
    return number
