"""What the four kinds of table share: how the header is found, and the column of counts."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from .. import text
from ..count_reader import CountReader
from ..source import OpenFile
from .names import count_column
from .reader import Table, possible_tables


@dataclass(frozen=True, kw_only=True)
class Schema:
    """The meaning of a table's columns. A subclass has a field for each column that it reads.

    Attributes:
        count: The column of the counts, or None if each row is one shot.
    """

    table: Table
    count: int | None = None

    @classmethod
    def find(cls, source: OpenFile, head: text.Head) -> Self | None:
        """Find the table of this kind that `head` begins. Text of another format gives None."""
        matches = (cls.of_header(table) for table in possible_tables(source, head))
        schemas = [schema for schema in matches if schema is not None]
        if not schemas:
            return None
        # A title may mention the names of columns too, but it has no such data below it.
        found = next((schema for schema in schemas if schema.sample), schemas[0])
        return replace(found, count=count_column(found.table.names, found.sample))

    @classmethod
    def of_header(cls, table: Table) -> Self | None:
        """Look up the columns by their names. The result is None if a needed one is absent."""
        raise NotImplementedError

    def is_data(self, row: list[str]) -> bool:
        """Tell at a glance whether a row holds data, and not a title or a total."""
        return True

    @cached_property
    def sample(self) -> list[list[str]]:
        """These are the first rows that hold data."""
        return [row for row in self.table.preview() if self.is_data(row)]

    def skim_data(self) -> Iterator[list[str]]:
        """Yield such rows for the whole file."""
        return filter(self.is_data, self.table.skim())

    def count_reader(
        self, rows: Callable[[], Iterator[list[str]]], setting_of: Callable[[list[str]], Hashable]
    ) -> CountReader:
        """Make the reader of counts. If it meets a fraction, it adds up the `rows` by setting."""

        def counts() -> Iterator[tuple[Hashable, str]]:
            assert self.count is not None
            return ((setting_of(row), row[self.count]) for row in rows())

        return CountReader(counts, commas_group=self.table.separator == ",")

    def refuse_counts_named_n(self) -> None:
        """Refuse the name n, in a kind of table that may also state its number of qubits."""
        table = self.table
        if self.count is not None and table.names[self.count] == "n":
            raise ValueError(
                f"line {table.header_line}: the column {table.quoted_heading(self.count)} may hold "
                "counts or the number of qubits; name it 'count' or 'qubits'"
            )
