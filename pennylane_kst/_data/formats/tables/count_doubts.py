"""Signs that a table's counts were overlooked, or that they count something other than shots."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..numerals import as_label
from .names import is_ambiguous, numbers_rows
from .schema import Schema

_ROW_LABELS = ("", "unnamed0", "index", "id", "row", "shot", "shotindex", "time", "timestamp")

_LIKE_A_NUMBER = re.compile(r"[\d.,e+%-]+")
"""This is looser than any number that is read, since it only decides on a warning."""

_MANY_ROWS = 16
"""So many rows show no pattern by chance."""

_RARE_SHARE = 1 / 4
"""A histogram of many numbers has one with less than this share of the largest count."""

_CHANCE_TO_READ_ON = 1e-2
"""If absences in the first rows are less likely than this, the whole file is worth a pass."""

_CHANCE_TO_WARN = 1e-12
"""Absences less likely than this get a warning. It is tiny because every outcome of every setting
is tested, and because true runs drift."""


class _CountedOutcome(NamedTuple):
    setting: tuple[str, ...]
    outcome: str
    shots: int


def warn_of_count_column(
    schema: Schema,
    setting: Sequence[int | None],
    outcome: int | None = None,
    holds_numbers: bool = False,
) -> None:
    """Point out what speaks against our choice of the column of counts.

    The columns of the `setting` say what was measured. The `outcome` `holds_numbers`, or else bits.
    """
    table, rows, count = schema.table, schema.sample, schema.count
    unread = [
        column
        for column, name in enumerate(table.names)
        if column not in (count, outcome, *setting) and name not in _ROW_LABELS
        if rows and all(_LIKE_A_NUMBER.fullmatch(row[column]) for row in rows)
    ]
    if count is None:
        for column in unread:
            # A few counts may rise in steps of one by chance.
            if len(rows) < _MANY_ROWS or not numbers_rows(rows, column):
                table.source.warn(
                    "each row was read as one shot, and the numbers in column "
                    f"{table.quoted_heading(column)} were not used; if they are counts, name it "
                    "'count'"
                )
        return
    objection = _against_the_name(schema, count, unread)
    if objection:
        table.source.warn(
            f"the counts were read from column {table.quoted_heading(count)}, although "
            f"{objection}; name the column of counts 'count', or remove this one if each row is "
            "one shot"
        )
        return
    if outcome is None:
        return
    objection = _against_a_histogram(schema, count, setting, outcome, holds_numbers)
    if objection:
        table.source.warn(
            f"column {table.quoted_heading(count)} was read as the number of shots that "
            f"gave each outcome, although {objection}. If it counts photons, atoms, rows or the "
            "shots of an average, the bound can be far too high; give each shot a row, and remove "
            "this column"
        )


def _against_the_name(schema: Schema, count: int, unread: list[int]) -> str:
    """If the name of the counts is ambiguous, a weak sign is enough to doubt it."""
    table, rows = schema.table, schema.sample
    if not is_ambiguous(table.names[count]):
        return ""

    def varies(column: int) -> bool:
        return len({row[column] for row in rows}) > 1

    for column in unread:
        if varies(column) and not numbers_rows(rows, column):
            return f"column {table.quoted_heading(column)} holds numbers too"
    if len(rows) >= _MANY_ROWS and not varies(count) and rows[0][count] != "1":
        return f"it is {rows[0][count]} on each of the first {len(rows)} rows"
    return ""


def _against_a_histogram(
    schema: Schema, count: int, setting: Sequence[int | None], outcome: int, holds_numbers: bool
) -> str:
    """Say why the numbers in the column `count` are no histogram, or "" if they may be one."""
    setting_columns = [column for column in setting if column is not None]

    def counted(rows: Iterable[list[str]]) -> Iterator[_CountedOutcome]:
        for row in rows:
            shots = as_label(re.sub(r"[.,]0$", "", row[count]))
            if shots:
                measured = tuple(row[column] for column in setting_columns)
                yield _CountedOutcome(measured, row[outcome], shots)

    if len(schema.sample) >= _MANY_ROWS and numbers_rows(schema.sample, count):
        return "it counts up from row to row"
    first = list(counted(schema.sample))
    if _has_absent_outcomes(first, counted(schema.table.skim())):
        return "an outcome has many shots in some runs of a circuit, and none in others"
    if holds_numbers and _has_no_tails(first):
        return "none of the many different outcomes is rare"
    return ""


def _has_absent_outcomes(
    first: Sequence[_CountedOutcome], every: Iterable[_CountedOutcome]
) -> bool:
    """Tell whether a frequent outcome is missing from runs in which its setting was repeated.

    The `first` rows can only raise a suspicion, since the missing ones may stand further down.
    """
    if _log_chance_of_absence(first, cut_off=1) > math.log(_CHANCE_TO_READ_ON):
        return False
    wanted = {(row.setting, row.outcome) for row in first}
    rows = (row for row in every if (row.setting, row.outcome) in wanted)
    return _log_chance_of_absence(rows) < math.log(_CHANCE_TO_WARN)


def _log_chance_of_absence(rows: Iterable[_CountedOutcome], cut_off: int = 0) -> float:
    """Return the least for any outcome, by Fisher's exact test against the one with most runs.

    It allows for any choice of the runs that lack the outcome, and for some that are `cut_off`.
    """
    counts: dict[tuple[str, ...], dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        counts[row.setting][row.outcome].append(row.shots)
    least = 0.0
    for outcomes in counts.values():
        runs = max((sorted(own, reverse=True) for own in outcomes.values()), key=len)
        for own in outcomes.values():
            present = min(len(own) + cut_off, len(runs))
            log_chance = -sum(runs[present:]) * math.log1p(sum(own) / sum(runs))
            least = min(least, log_chance + _log_choices(len(runs), present))
    return least


def _log_choices(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _has_no_tails(first: Sequence[_CountedOutcome]) -> bool:
    """Tell whether the outcomes are many different numbers, and yet none of them is rare."""
    counts = [row.shots for row in first]
    distinct = len({row.outcome for row in first})
    are_many = distinct >= _MANY_ROWS or distinct == len(first) >= _MANY_ROWS / 2
    # A table that is sorted by count has its tails at the end.
    is_sorted = len(set(counts)) > 1 and counts == sorted(counts, reverse=True)
    return are_many and min(counts) > max(1, _RARE_SHARE * max(counts)) and not is_sorted
