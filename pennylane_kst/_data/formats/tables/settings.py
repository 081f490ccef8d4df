"""The schema of a table with a Pauli setting, an outcome and perhaps a count on each row."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...._core.checks import Bytes
from ...record import Record
from .. import text
from ..counts import as_rows
from ..numerals import as_label
from ..source import OpenFile
from ..spelling import are_decimal, may_be_decimal, quoted, unlisted
from .angles import angle_columns
from .bit_cells import BitCells, bare_outcome
from .count_doubts import warn_of_count_column
from .grouping import ShotRows, group
from .names import CIRCUIT, OUTCOME, SETTING, column_names, column_of
from .reader import SEPARATORS, Table, TextStretch, line_cells
from .schema import Schema

KEPT_BYTES = 2**20
"""A table up to this size is parsed only once, however many passes it takes."""

# "Z 1" alone does not match, since the 1 could as well be an eigenvalue as a bit.
_ROW_WITHOUT_HEADER = re.compile(r"[xyz]{2,} \d\w*|[xyz]+ \d\w* \d\w*")


@dataclass(frozen=True, kw_only=True)
class SettingsSchema(Schema):
    """The columns of a table of Pauli settings and bit strings."""

    setting: int
    outcome: int
    circuit: int | None = None

    @classmethod
    def find(cls, source: OpenFile, head: text.Head) -> Self | None:
        schema = super().find(source, head)
        if schema is None:
            return cls._without_header(source, head)
        schema.table.require_distinct([schema.count])
        return schema if schema._numbers_circuits() else replace(schema, circuit=None)

    @classmethod
    def of_header(cls, table: Table) -> Self | None:
        setting = column_of(table.names, SETTING)
        outcome = column_of(table.names, OUTCOME)
        circuit = column_of(table.names, CIRCUIT)
        if setting is None or outcome is None:
            return None
        table.require_distinct([setting, outcome, circuit])
        return cls(table=table, setting=setting, outcome=outcome, circuit=circuit)

    def is_data(self, row: list[str]) -> bool:
        return re.fullmatch("[xyz]+", unlisted(row[self.setting])) is not None

    def read(self) -> Iterator[Record]:
        """Yield the table's shots or settings. A long table is read again rather than kept."""
        table, source = self.table, self.table.source
        counts = self.count_reader(self.skim_data, lambda row: row[self.setting])
        cells = BitCells(in_base_ten=self._is_in_base_ten())
        passes = _SettingRows(self, cells, counts.remembering()).blocks
        if source.size <= KEPT_BYTES:
            passes = functools.partial(iter, list(passes()))
        yield from group(
            passes, source, has_counts=self.count is not None, numbered=self.circuit is not None
        )
        counts.report(source.warn)
        if cells.qiskit_hint:
            source.warn_of_bit_order(cells.qiskit_hint)
        if all(angle_columns(table.names)):
            source.warn(
                "the Pauli settings were read, and the columns theta and phi were not used; if "
                f"those are the axes, remove the column {table.quoted_heading(self.setting)}"
            )
        warn_of_count_column(self, setting=[self.setting, self.circuit], outcome=self.outcome)

    @classmethod
    def _without_header(cls, source: OpenFile, head: text.Head) -> Self | None:
        """Only comments are skipped here, so that a damaged first row cannot pass for a title."""
        lines = [(number, line) for number, line in head if not text.is_remark(line)]
        if not lines:
            return None
        number, line = lines[0]
        for separator in SEPARATORS:
            cells = column_names(line_cells(line, separator))
            if _ROW_WITHOUT_HEADER.fullmatch(" ".join(cells)):
                table = Table(source, head, number, separator, headings=[""] * len(cells))
                return cls(table=table, setting=0, outcome=1, count=2 if len(cells) == 3 else None)
        return None

    def _numbers_circuits(self) -> bool:
        """Tell whether the circuit column numbers the settings. It could also name the probe."""
        if self.circuit is None:
            return False
        pairs = {(row[self.circuit], row[self.setting]) for row in self.sample}
        return len(pairs) == len({label for label, _ in pairs if label.isdecimal()})

    def _is_in_base_ten(self) -> bool:
        """An outcome such as 10 may also be bits without leading zeros. A later row may tell."""
        width = len(unlisted(self.sample[0][self.setting])) if self.sample else 0
        outcomes = {bare_outcome(row[self.outcome]) for row in self.sample}
        if width < 2 or not all(may_be_decimal(outcome, width) for outcome in outcomes):
            return False
        later = (bare_outcome(row[self.outcome]) for row in self.skim_data())
        telling = (each for each in later if each.strip("01") or not may_be_decimal(each, width))
        return are_decimal([*outcomes, *itertools.islice(telling, 1)], width)


@dataclass(frozen=True)
class _SettingRows:
    """This turns the cells into arrays: by whole columns where it can, and else row by row."""

    schema: SettingsSchema
    cells: BitCells
    read_count: Callable[[str], int]

    def blocks(self) -> Iterator[ShotRows]:
        """Yield the rows that hold shots, from the top of the table."""
        for stretch in self.schema.table.stretches():
            whole = self._by_column(stretch)
            for rows in self._by_row(stretch) if whole is None else [whole]:
                if rows.counts.any():
                    yield rows.part(rows.counts > 0)

    def _by_column(self, stretch: TextStretch) -> ShotRows | None:
        """A faulty cell gives None, so that `_by_row` can name its line or skip it."""
        schema, columns = self.schema, stretch.columns
        if columns is None:
            return None
        size = len(columns[0])
        counts, circuits = [1] * size, [0] * size
        try:
            recipes = list(map(self.cells.setting, columns[schema.setting]))
            bits = list(map(self.cells.outcome, columns[schema.outcome]))
            if schema.count is not None:
                counts = list(map(self.read_count, columns[schema.count]))
            if schema.circuit is not None:
                circuits = list(map(_circuit, columns[schema.circuit]))
        except ValueError:
            return None
        return ShotRows(
            codes=_codes(recipes, bits),
            counts=np.array(counts, np.int64),
            circuits=np.array(circuits, np.int64),
            lines=stretch.first_line + np.arange(size),
        )

    def _by_row(self, stretch: TextStretch) -> Iterator[ShotRows]:
        for block in self.schema.table.parse(self._read_row, stretch):
            recipes, bits, counts, circuits, lines = zip(*block, strict=True)
            yield ShotRows(
                codes=_codes(recipes, bits),
                counts=np.array(counts, np.int64),
                circuits=np.array(circuits, np.int64),
                lines=np.array(lines, np.int64),
            )

    def _read_row(self, row: list[str], line: int) -> tuple[bytes, bytes, int, int, int]:
        schema = self.schema
        recipes = self.cells.setting(row[schema.setting])
        bits = self.cells.outcome(row[schema.outcome])
        count = 1 if schema.count is None else self.read_count(row[schema.count])
        circuit = 0 if schema.circuit is None else _circuit(row[schema.circuit])
        return recipes, bits, count, circuit, line


def _codes(recipes: Sequence[bytes], bits: Sequence[bytes]) -> Bytes:
    width = len(recipes[0])
    return 2 * as_rows(b"".join(recipes), width) + as_rows(b"".join(bits), width)


def _circuit(cell: str) -> int:
    circuit = as_label(cell)
    if circuit is None:
        raise ValueError(f"a circuit must be a whole number, but got {quoted(cell)}")
    return circuit
