"""The one reader of tables. It turns text into a header and rows of cells."""

import csv
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from .. import text
from ..source import OpenFile
from ..spelling import quoted, squeezed
from .names import column_names

SEPARATORS = (",", ";", "\t", "|", " ")

BLOCK_ROWS = 2**12
"""This many rows make a block where they are parsed one by one."""

_TOTALS = (["total"], ["totals"], ["sum"], ["grandtotal"])

_split = functools.partial(csv.reader, skipinitialspace=True, strict=True)
"""Being strict, it takes a quote that is never closed for an error, and not a very long cell."""

_Parsed = TypeVar("_Parsed")


class TextStretch(NamedTuple):
    """Adjacent lines of a table.

    Attributes:
        first_line: The number of the first of the `lines`.
        columns: The cells of each column, if every line is a full row without quotes or comments.
            Reading those is several times as fast as parsing the rows.
    """

    first_line: int
    lines: Iterable[str]
    columns: list[list[str]] | None = None


@dataclass(frozen=True)
class Table:
    """The rows of a file below one header. They are read anew at each call, and never kept.

    Attributes:
        head: The first lines of the file.
        first_line: The number of the line below the header.
        headings: The cells of the header as the user wrote them, or empty strings if there is none.
    """

    source: OpenFile
    head: text.Head
    first_line: int
    separator: str
    headings: Sequence[str]

    @property
    def header_line(self) -> int:
        return self.first_line - 1

    @functools.cached_property
    def names(self) -> list[str]:
        """Each column has a name, which is the letters and digits of its heading."""
        return column_names(self.headings) or [""] * len(self.headings)

    def quoted_heading(self, column: int) -> str:
        """Name a column for a message: by its heading, or else by its number."""
        return quoted(self.headings[column].strip() or str(column + 1))

    def require_distinct(self, columns: Iterable[int | None]) -> None:
        """Refuse a header in which the name of one of these columns stands twice."""
        for column in columns:
            if column is not None and self.names.count(self.names[column]) > 1:
                raise ValueError(
                    f"line {self.header_line}: two columns are named {self.quoted_heading(column)}"
                )

    def preview(self) -> Iterator[list[str]]:
        """Yield the full rows in the `head`, squeezed. Faulty rows are passed over."""
        return self._full_rows(line for number, line in self.head if number >= self.first_line)

    def skim(self) -> Iterator[list[str]]:
        """Yield such rows for the whole file, to settle what the `preview` leaves open."""
        return self._full_rows(self._lines())

    def parse(
        self, read_row: Callable[[list[str], int], _Parsed], stretch: TextStretch | None = None
    ) -> Iterator[list[_Parsed]]:
        """Yield in blocks what `read_row` makes of the cells and the line number of each row.

        Blank rows, comments and totals are skipped. Another row that `read_row` refuses is an
        error, which gets the number of its line. By default the `stretch` is the whole table.
        """
        rows = self._parsed_rows(read_row, stretch or TextStretch(self.first_line, self._lines()))
        while block := list(itertools.islice(rows, BLOCK_ROWS)):
            yield block

    def stretches(self) -> Iterator[TextStretch]:
        """Yield the table in parts, for a schema that can read whole columns at once."""
        blocks = text.blocks(self.source, self.first_line)
        for first_line, lines in blocks:
            joined = self.separator.join(lines)
            width, counts = len(self.names), {line.count(self.separator) for line in lines}
            if '"' in joined:
                # A quoted cell may run on into the next block, so the rest is one stretch.
                following = (line for _, block in blocks for line in block)
                yield TextStretch(first_line, itertools.chain(lines, following))
            elif text.may_hold_remark(joined) or counts != {width - 1}:
                yield TextStretch(first_line, lines)
            else:
                yield TextStretch(first_line, lines, _columns(joined.split(self.separator), width))

    def _lines(self) -> Iterator[str]:
        return (line for _, block in text.blocks(self.source, self.first_line) for line in block)

    def _full_rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for line in lines:
            if not text.is_remark(line):
                row = line_cells(line, self.separator)
                if len(row) >= len(self.names):
                    yield [squeezed(cell) for cell in row]

    def _parsed_rows(
        self, read_row: Callable[[list[str], int], _Parsed], stretch: TextStretch
    ) -> Iterator[_Parsed]:
        width = len(self.names)
        for line, row in _numbered_rows(stretch, self.separator):
            try:
                if len(row) > width and "".join(row[width:]).strip():
                    raise ValueError(f"the row has {len(row)} cells, but the table has {width}")
                parsed = read_row(row, line)
            except (ValueError, IndexError) as error:
                if self._holds_no_data(row):
                    continue
                cause = str(error)
                if isinstance(error, IndexError):
                    cause = f"the row has only {len(row)} of the table's {width} cells"
                raise ValueError(f"line {line}: {cause}") from None
            if row[0].startswith("#") or text.is_remark(row[0]):
                raise ValueError(
                    f"line {line}: this may be a comment or a row whose first cell is "
                    f"{quoted(row[0])}; remove the line, or the mark at its start"
                )
            yield parsed

    def _holds_no_data(self, row: list[str]) -> bool:
        """Tell whether the row is blank, a comment, a total, or the header of a joined file."""
        if not "".join(row).strip() or text.is_remark(row[0]):
            return True
        names = column_names(row)
        words = [name for name in names if name and not name.isdecimal()]
        return names == self.names or words in _TOTALS


def possible_tables(source: OpenFile, head: text.Head) -> Iterator[Table]:
    """Take each line of the `head` for a header, with each separator. It may be a comment."""
    for number, line in head:
        for separator in SEPARATORS:
            headings = line_cells(line.lstrip("# "), separator)
            yield Table(source, head, number + 1, separator, headings)


def line_cells(line: str, separator: str) -> list[str]:
    """Split one line into its cells. It has none if its quotes are faulty."""
    try:
        return next(_split([line], delimiter=separator), [])
    except csv.Error:
        return []


def _numbered_rows(stretch: TextStretch, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row, after the number of the line on which it ends."""
    rows = _split((line + "\n" for line in stretch.lines), delimiter=separator)
    above = last_line = stretch.first_line - 1
    try:
        for row in rows:
            last_line = above + rows.line_num
            yield last_line, row
    except csv.Error as error:
        raise ValueError(
            f"line {last_line + 1}: a quotation mark is not closed, or a cell is too long ({error})"
        ) from None


def _columns(cells: list[str], width: int) -> list[list[str]]:
    return [cells[column::width] for column in range(width)]
