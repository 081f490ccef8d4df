"""The schema of polarization tomography: a projector, such as HH or DR, with its coincidences."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Self

from ...record import Record
from .. import text
from ..counts import counts_record
from ..source import OpenFile
from ..spelling import quoted, squeezed
from .count_doubts import warn_of_count_column
from .names import COUNT, column_names, count_column, numbers_rows
from .reader import SEPARATORS, Table, line_cells
from .schema import Schema

_EIGENSTATES = {"X": "DA", "Y": "RL", "Z": "HV"}
"""These are the bits 0 and 1 of each basis, with R = (H + iV)/√2."""

_TO_BASES = str.maketrans("DARLHVdarlhv", "XXYYZZXXYYZZ")
_TO_BITS = str.maketrans("DARLHV", "010101")

_COINCIDENCES = "coincidences", "coincidence", "coincidencecounts", "coinc", "cc", *COUNT
_DURATION = re.compile(r"(integration|exposure|duration|dwell|acquisition|time)\w*")
_MOST_PHOTONS = 20

_Exposures = dict[str, list[tuple[str, ...]]]
"""For each projector, this lists the durations on each of its rows."""


@dataclass(frozen=True, kw_only=True)
class PhotonicSchema(Schema):
    """The columns of a table of coincidences. The `letters` may stand in one or in several."""

    letters: list[int]
    count: int

    @classmethod
    def find(cls, source: OpenFile, head: text.Head) -> Self | None:
        """Such a table needs no header, so it is known by its first row of data."""
        line_above = ""
        for number, line in head:
            for separator in () if text.is_remark(line) else SEPARATORS:
                cells = column_names(line_cells(line, separator))
                letters = [i for i, cell in enumerate(cells) if re.fullmatch("[hvdarl]+", cell)]
                numbers = [i for i, cell in enumerate(cells) if re.fullmatch(r"\d+(e\d+)?", cell)]
                if letters and numbers:
                    headings = line_cells(line_above, separator)
                    if len(column_names(headings)) != len(cells):
                        headings = [""] * len(cells)
                    table = Table(source, head, number, separator, headings)
                    return cls(table=table, letters=letters, count=_coincidences(table, numbers))
            line_above = line
        return None

    def read(self) -> Iterator[Record]:
        """Yield the whole table as one chunk, with one setting for each basis."""
        table, source = self.table, self.table.source
        read_count = self.count_reader(
            table.skim, lambda row: "".join(row[i] for i in self.letters).translate(_TO_BASES)
        )
        durations = [
            column
            for column, name in enumerate(table.names)
            if _DURATION.fullmatch(name) and name != "timestamp"
        ]

        def read_row(row: list[str], _line: int) -> tuple[str, int, tuple[str, ...]]:
            projector = self._projector(row)
            if not re.fullmatch(f"[HVDARL]{{1,{_MOST_PHOTONS}}}", projector):
                raise ValueError(
                    "a projector must be one of H, V, D, A, R, L for each of at most "
                    f"{_MOST_PHOTONS} photons, but got {quoted(projector)}"
                )
            duration = tuple(squeezed(row[column]) for column in durations)
            return projector, read_count(row[self.count]), duration

        counts: dict[str, Counter[str]] = defaultdict(Counter)
        exposures: _Exposures = defaultdict(list)
        for block in table.parse(read_row):
            for projector, coincidences, duration in block:
                setting, outcome = projector.translate(_TO_BASES), projector.translate(_TO_BITS)
                counts[setting][outcome] += coincidences
                exposures[projector].append(duration)
        for setting in counts:
            self._require_complete(setting, exposures)
        read_count.report(source.warn)
        warn_of_count_column(self, setting=durations)
        yield counts_record(counts, source.bit_order or "big")

    def _projector(self, row: list[str]) -> str:
        return "".join(column_names([row[column] for column in self.letters])).upper()

    def _require_complete(self, setting: str, exposures: _Exposures) -> None:
        """Coincidences are the counts of a setting only if all its outcomes had an equal chance."""
        first = "".join(_EIGENSTATES[basis][0] for basis in setting)
        for projector in map("".join, product(*(_EIGENSTATES[basis] for basis in setting))):
            if projector not in exposures:
                raise ValueError(self._why_missing(projector))
            if sorted(exposures[projector]) != sorted(exposures[first]):
                raise ValueError(
                    f"{projector} and {first} belong to one basis, but differ in their number of "
                    "rows or their duration, so their counts cannot be compared; measure all "
                    "projectors of a basis for the same time"
                )

    def _why_missing(self, projector: str) -> str:
        """Its row may stand above the table: without a count, a leading row passes for a title."""
        for number, line in reversed(self.table.head):
            if number < self.table.first_line and not text.is_remark(line):
                row = line_cells(line, self.table.separator)
                if len(row) > max(self.letters) and self._projector(row) == projector:
                    return f"line {number}: the row of {projector} needs one count, a whole number"
        return (
            f"the projector {projector} is missing. Each basis needs all of its outcomes, also "
            "those with 0 counts. If you measured only a minimal set of projectors, "
            "reconstruct the density matrix and use kst.qfi"
        )


def _coincidences(table: Table, numbers: list[int]) -> int:
    """Find the column of counts by its name, or else as the only one that holds `numbers`."""
    rows = list(table.preview())
    named = count_column(table.names, rows, _COINCIDENCES)
    if named is not None:
        return named
    candidates = [column for column in numbers if not numbers_rows(rows, column)] or numbers
    if len(candidates) > 1:
        raise ValueError(
            f"line {table.first_line}: several columns hold numbers; name the one with the counts "
            "'coincidences' in a header"
        )
    return candidates[0]
