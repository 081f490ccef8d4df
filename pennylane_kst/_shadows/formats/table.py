"""CSV and TSV: a setting, an outcome and perhaps a count on each row."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator

import numpy as np

from ..record import Record
from . import text
from .columns import Columns, column_names, split_rows
from .counts import as_rows
from .grouping import Rows, group
from .source import CHUNK_BYTES, Source
from .spelling import (
    are_decimal,
    hints_at_qiskit,
    quoted,
    read_count,
    read_outcome,
    read_setting,
    squeezed,
)

BLOCK_ROWS = 2**15
"""How many rows of a narrow table are parsed into one block."""

KEPT_BYTES = 2**20
"""A table up to this size is parsed only once, however many passes it takes."""

_SPREADSHEET_DIGITS = 15
_KEEP_AS_TEXT = "save the outcome column as text"


def read_table(source: Source, columns: Columns, head: text.Head) -> Iterator[Record]:
    """The table's shots or settings. A long table is read again rather than kept."""
    sample = columns.sample(head)
    decimal = bool(sample) and are_decimal(
        (row[columns.outcome] for row in sample), len(sample[0][columns.setting])
    )
    cells = _Cells(decimal, commas_group=columns.separator == ",")
    rows = functools.partial(_blocks, source, columns, cells)
    if source.size <= KEPT_BYTES:
        rows = functools.partial(iter, list(rows()))
    yield from group(rows, columns, source)
    if cells.qiskit_hint:
        source.doubt_bit_order(cells.qiskit_hint)
    for i in columns.unexplained() if sample and columns.count is None else ():
        if all(re.fullmatch(r"[\d.,e+-]+", row[i]) for row in sample):
            source.warn(
                f"each row was read as one shot, and the numbers in column "
                f"{quoted(columns.names[i])} were not used; if they are counts, name it 'count'"
            )


class _Cells:
    """Reads the cells of one table, each distinct spelling once, and holds them to one style."""

    def __init__(self, decimal: bool, commas_group: bool) -> None:
        self.width: int | None = None
        self.qiskit_hint: str | None = None
        self._decimal = decimal
        self._with_zeros: str | None = None
        self._without_zeros: str | None = None
        remember = functools.lru_cache(maxsize=2**13)
        self.setting = remember(self._setting)
        self.outcome = remember(self._outcome)
        self.count = remember(functools.partial(read_count, commas_group=commas_group))

    def _setting(self, cell: str) -> bytes:
        recipes = read_setting(cell, self.width)
        self.width = len(recipes)
        return recipes

    def _outcome(self, cell: str) -> bytes:
        assert self.width is not None
        # '011 and ="011" keep a spreadsheet from taking the bits for a number; 11.0 is one.
        digits = squeezed(cell).removeprefix("=").strip("'\"").removesuffix(".0")
        if self._decimal and digits.isdecimal():
            return read_outcome(int(digits), self.width)
        if re.fullmatch(r"1[.,]?[01]*e\+?\d+", digits):
            raise ValueError(
                f"a spreadsheet has rounded the outcome to {quoted(cell)}; {_KEEP_AS_TEXT}"
            )
        if hints_at_qiskit(cell):
            self.qiskit_hint = self.qiskit_hint or cell.strip()
        elif len(digits) < self.width and re.fullmatch("0|1[01]*", digits):
            self._without_zeros, digits = digits, digits.zfill(self.width)
        elif len(digits) == self.width and re.fullmatch("0[01]+", digits):
            self._with_zeros = digits
        if self._without_zeros and self._with_zeros:
            raise ValueError(
                f"outcome {quoted(self._without_zeros)} has fewer bits than the {self.width} "
                f"qubits of its setting, while {quoted(self._with_zeros)} keeps its leading zeros"
            )
        if self._without_zeros and self.width > _SPREADSHEET_DIGITS:
            raise ValueError(
                f"outcome {quoted(self._without_zeros)} has lost its leading zeros, and a "
                f"spreadsheet keeps only {_SPREADSHEET_DIGITS} digits of a number; {_KEEP_AS_TEXT}"
            )
        return read_outcome(digits or cell, self.width)


def _blocks(source: Source, columns: Columns, cells: _Cells) -> Iterator[Rows]:
    """The rows that hold shots, from the top of the table."""
    rows = _parsed(source, columns, cells)
    while block := list(
        itertools.islice(rows, min(BLOCK_ROWS, CHUNK_BYTES // (cells.width or 64)))
    ):
        recipes, bits, *numbers = zip(*block, strict=True)
        width = len(recipes[0])
        codes = 2 * as_rows(b"".join(recipes), width) + as_rows(b"".join(bits), width)
        yield Rows(codes, *(np.array(column, np.int64) for column in numbers))


def _parsed(
    source: Source, columns: Columns, cells: _Cells
) -> Iterator[tuple[bytes, bytes, int, int, int]]:
    """Recipes, bits, count, circuit and line number of each row."""
    lines = (block for _, block in text.blocks(source, columns.first_line))
    reader = split_rows(itertools.chain.from_iterable(lines), columns.separator)
    above, width, finished = columns.first_line - 1, len(columns.names), 0
    try:
        for row in reader:
            finished = reader.line_num
            try:
                if len(row) > width and "".join(row[width:]).strip():
                    raise ValueError(f"the row has {len(row)} cells, but the table has {width}")
                recipes = cells.setting(row[columns.setting])
                bits = cells.outcome(row[columns.outcome])
                count = 1 if columns.count is None else cells.count(row[columns.count])
                circuit = 0 if columns.circuit is None else _circuit(row[columns.circuit])
            except (ValueError, IndexError) as error:
                if _holds_no_data(row, columns):
                    continue
                short = f"the row has only {len(row)} of the table's {width} cells"
                cause = short if isinstance(error, IndexError) else error
                raise ValueError(f"line {above + finished}: {cause}") from None
            if count:
                yield recipes, bits, count, circuit, above + finished
    except csv.Error as error:
        raise ValueError(
            f"line {above + finished + 1}: a quotation mark is not closed, or a cell is too long "
            f"({error})"
        ) from None


def _circuit(cell: str) -> int:
    if not (cell.strip().isdecimal() and len(cell) < 19):
        raise ValueError(f"a circuit must be a whole number, but got {quoted(cell)}")
    return int(cell)


def _holds_no_data(row: list[str], columns: Columns) -> bool:
    """Whether the row is blank, a remark, a total, or the header of a second file joined on."""
    names = column_names(row)
    if not "".join(row).strip() or text.is_remark(row[0]) or (names and names == columns.names):
        return True
    words = [name for name in names if not name.isdecimal() and name]
    return words in (["total"], ["totals"], ["sum"], ["grandtotal"])
