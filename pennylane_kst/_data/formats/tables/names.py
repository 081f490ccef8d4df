"""The names that the columns of a table may have. Each list has the best name first."""

import re
from collections.abc import Sequence

from ..numerals import as_label
from ..spelling import SETTING_NAMES, squeezed

CellRows = Sequence[Sequence[str]]
"""Some rows of a table, each with its cells."""

SETTING = (*SETTING_NAMES, "measurementsetting", "measurementbasis", "paulistring")
OUTCOME = ("outcome", "outcomes", "bitstring", "bitstrings", "bits", "result", "results")
CIRCUIT = ("circuit", "circuitindex", "circuitid", "settingindex", "settingid")
ONES = ("ones", "nones", "numones", "numberofones", "hammingweight", "excitations")
QUBITS = tuple(
    prefix + name for name in ("qubits", "atoms", "ions") for prefix in ("", "n", "num", "numberof")
)
COUNT = (
    *("count", "counts", "occurrences", "hits", "frequency", "freq", "probability", "prob"),
    *("shots", "nshots", "numshots", "n"),
)

_AMBIGUOUS = ("frequency", "freq", "shots", "nshots", "numshots", "n")
"""These may also be a drive's frequency, a setting's total, a row's number or that of qubits."""

# As in "raw counts" or "coincidences (10 s)".
_REMARKS = re.compile(r"^raw|(raw|(in|over)?\d+(ms|s|sec|seconds?|min))$")


def column_names(cells: Sequence[str]) -> list[str]:
    """Keep just the letters and digits of each cell, and drop the empty ones that end the row."""
    names = [re.sub(r"[\W_]", "", squeezed(cell).replace("°", "deg")) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def column_of(names: Sequence[str], choices: Sequence[str]) -> int | None:
    """Find the column that has the best of these names."""
    return next((names.index(name) for name in choices if name in names), None)


def count_column(
    names: Sequence[str], rows: CellRows, choices: Sequence[str] = COUNT
) -> int | None:
    """Find the column with the best of these names, unless it merely numbers the `rows`."""
    without_remarks = [_REMARKS.sub("", name) for name in names]
    for choice in choices:
        for spelled in (names, without_remarks):
            if choice in spelled:
                column = spelled.index(choice)
                if not (choice in _AMBIGUOUS and numbers_rows(rows, column)):
                    return column
    return None


def is_ambiguous(name: str) -> bool:
    """Tell whether this name of the counts is used for other numbers too."""
    return _REMARKS.sub("", name) in _AMBIGUOUS


def numbers_rows(rows: CellRows, column: int) -> bool:
    """Tell whether the column counts up from row to row, or did before the rows were sorted."""
    labels = (as_label(row[column]) for row in rows)
    numbers = [label for label in labels if label is not None]
    ranked = sorted(numbers)
    consecutive = len(numbers) >= 4 and ranked == list(range(ranked[0], ranked[0] + len(ranked)))
    return consecutive and (numbers == ranked or (ranked[0] <= 1 and len(numbers) >= 8))
