"""Which rows of a table belong to one setting.

Random settings may repeat, and each repeat counts on its own; but a spreadsheet may also have
scattered the rows of one setting. The two are told apart by the order of the rows and by the
shots of each run, a run being adjacent rows with the same setting.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...._core.checks import Bytes, Integers
from ...._core.limits import require_memory
from ...record import Record
from ..counts import changes, check_shots, in_wire_order, row_keys, tally
from ..source import OpenFile

_ALIKE = 0.02
"""Settings that were given equal shots may differ by this share, for shots that were lost."""

_TELLING_RUNS = 32
"""So many runs do not have equal shots by accident, so a run with twice as many is a repeat."""

_REMEMBERED = 2**16
"""So many settings are kept in mind; among more, some are presumed to recur."""

_WAY_OUT = "restore the order in which they were taken, or number them in a column 'circuit'"

_Ordered = TypeVar("_Ordered", np.int64, np.bytes_)


class ShotRows(NamedTuple):
    """Rows of a table as it has them, with wires in the order of the file."""

    codes: Bytes
    counts: Integers
    circuits: Integers
    lines: Integers

    def part(self, rows: slice | NDArray[np.bool_]) -> "ShotRows":
        return ShotRows(self.codes[rows], self.counts[rows], self.circuits[rows], self.lines[rows])

    def settings(self) -> NDArray[np.bytes_]:
        return _keys(self.codes >> 1)

    def outcomes(self) -> NDArray[np.bytes_]:
        return _keys(self.codes & 1)

    def new_run(self) -> NDArray[np.bool_]:
        return changes(self.settings()) | changes(self.circuits)


Passes = Callable[[], Iterator[ShotRows]]
"""Reads the table from its top."""


@dataclass(frozen=True)
class _RunStatistics:
    """What one pass over the runs shows. `totals` counts the runs by their shots."""

    rows: int
    totals: Counter[int]
    recurs: bool
    circuits_rise: bool

    @classmethod
    def of(cls, blocks: Iterable[ShotRows]) -> "_RunStatistics":
        rows, shots, last_circuit, recurs, circuits_rise = 0, 0.0, -1, False, True
        totals: Counter[int] = Counter()
        seen: set[bytes] = set()
        for block in _whole_runs(blocks):
            shots += block.counts.sum(dtype=float)
            check_shots(shots)
            starts = np.flatnonzero(block.new_run())
            rows += len(block.counts)
            totals.update(np.add.reduceat(block.counts, starts).tolist())
            if not recurs:
                seen.update(block.settings()[starts].tolist())
                recurs = len(seen) < totals.total() or len(seen) > _REMEMBERED
            circuits_rise &= bool((np.diff(block.circuits[starts], prepend=last_circuit) > 0).all())
            last_circuit = block.circuits[-1]
        return cls(rows, totals, recurs, circuits_rise)

    @property
    def in_blocks(self) -> bool:
        """Whether runs are longer than shuffling leaves them."""
        return self.rows >= 1.5 * self.totals.total()

    @property
    def shots_each(self) -> int | None:
        """The shots of one setting, if most runs have them and the others a multiple."""
        least = min(self.totals)
        multiples = {total: round(total / least) for total in self.totals}
        single = sum(number for total, number in self.totals.items() if multiples[total] == 1)
        fits = all(abs(total / k - least) <= _ALIKE * least for total, k in multiples.items())
        return least if fits and 2 * single >= self.totals.total() else None


def group(
    passes: Passes, source: OpenFile, *, has_counts: bool, numbered: bool
) -> Iterator[Record]:
    """Yield the table's settings or, if each row is one shot, its plain shots.

    The table is `numbered` if it has a column of circuits.
    """
    if not numbered and (not has_counts or all(rows.counts.max() == 1 for rows in passes())):
        yield from (Record(in_wire_order(rows.codes, source.bit_order)) for rows in passes())
        return
    runs = _RunStatistics.of(passes())
    if not runs.rows:
        return
    if numbered and not runs.circuits_rise:
        rows = _all_rows(passes, source)
        circuit_and_setting = _ranks(rows.circuits) * runs.rows + _ranks(rows.settings())
        yield _record(rows, _ranks(circuit_and_setting), source)
        return
    if not numbered and runs.recurs:
        pooled = _if_scattered(passes, runs, source)
        if pooled is not None:
            yield pooled
            return
    for rows in _whole_runs(passes()):
        new = rows.new_run() if numbered else _new_setting(rows, runs, source)
        yield _record(rows, new.cumsum(), source)


def _if_scattered(passes: Passes, runs: _RunStatistics, source: OpenFile) -> Record | None:
    """For a table in which settings recur: their pooled rows, or None if those are repeats."""
    by_outcome = _are_sorted(block.outcomes() for block in passes())
    by_count = _are_sorted(block.counts for block in passes())
    in_order = runs.in_blocks and not (by_outcome or by_count)
    if in_order and runs.shots_each:
        return None
    rows = _all_rows(passes, source)
    _, firsts, setting = np.unique(rows.settings(), return_index=True, return_inverse=True)
    if len(firsts) == runs.totals.total():
        return None
    is_grid = len(firsts) == 3 ** rows.codes.shape[1]
    repeats = len(np.unique(_keys(rows.codes))) < runs.rows
    shots = np.bincount(setting, rows.counts)
    if not repeats and (is_grid or shots.max() < 1.5 * shots.min()):
        return _record(rows, setting if is_grid else firsts[setting], source)
    if len(runs.totals) == 1 or (repeats and in_order):
        return None
    row = np.flatnonzero(rows.new_run() & (firsts[setting] < np.arange(runs.rows)))[0]
    ambiguity = (
        f"line {rows.lines[row]}: setting {_spelled(rows.codes[row])} also occurs on line "
        f"{rows.lines[firsts[setting[row]]]}, and the table does not show which rows are "
        "scattered parts of one setting and which are repeats of it"
    )
    if not is_grid:
        raise ValueError(f"{ambiguity}; {_WAY_OUT}")
    source.warn(f"{ambiguity}; since all {len(firsts)} settings are there, the rows were pooled")
    return _record(rows, setting, source)


def _new_setting(rows: ShotRows, runs: _RunStatistics, source: OpenFile) -> NDArray[np.bool_]:
    """Which rows begin a setting: those that begin a run, and repeats hidden inside one."""
    new = rows.new_run()
    starts, run, outcomes = np.flatnonzero(new), new.cumsum() - 1, rows.outcomes()
    order = np.lexsort((outcomes, run))
    suspect = np.zeros(len(starts), bool)
    suspect[run[order][~(changes(run[order]) | changes(outcomes[order]))]] = True
    shots_each = runs.shots_each if runs.totals.total() > 1 else None
    if shots_each:
        multiple = np.add.reduceat(rows.counts, starts) > 1.5 * shots_each
        is_grid = not runs.recurs and runs.totals.total() == 3 ** rows.codes.shape[1]
        telling = runs.in_blocks and runs.totals.total() >= _TELLING_RUNS and not is_grid
        suspect = multiple & (suspect | telling)
    for start, stop in np.column_stack([starts, [*starts[1:], len(new)]])[suspect]:
        cuts = _cuts(outcomes[start:stop], rows.counts[start:stop], shots_each)
        if cuts is not None:
            new[start + cuts] = True
            continue
        source.warn(
            f"lines {rows.lines[start]} to {rows.lines[stop - 1]} seem to repeat setting "
            f"{_spelled(rows.codes[start])}, but do not show where each repeat begins. They were "
            "read as one setting; to keep them apart, number the settings in a column 'circuit'"
        )
    return new


def _cuts(
    outcomes: NDArray[np.bytes_], counts: Integers, shots_each: int | None
) -> Integers | None:
    """Where a run of repeats divides: after equal shots, or where rising outcomes start over."""
    running = counts.cumsum()
    if shots_each:
        cuts = np.flatnonzero(running[:-1] % shots_each == 0) + 1
        distinct = all(len(set(part)) == len(part) for part in np.split(outcomes, cuts))
        if distinct and (len(cuts) + 1) * shots_each == running[-1]:
            return cuts
    repeats = round(running[-1] / shots_each) if shots_each else max(Counter(outcomes).values())
    cuts = np.flatnonzero(outcomes[1:] <= outcomes[:-1]) + 1
    return cuts if len(cuts) + 1 == repeats and (outcomes[1:] < outcomes[:-1]).any() else None


def _whole_runs(blocks: Iterable[ShotRows]) -> Iterator[ShotRows]:
    """The same rows, cut only where a run ends."""
    held: list[ShotRows] = []
    for block in blocks:
        last = int(np.flatnonzero(block.new_run())[-1])
        if last:
            yield _joined([*held, block.part(slice(last))])
            held = []
        held.append(block.part(slice(last, None)))
    if held:
        yield _joined(held)


def _are_sorted(blocks: Iterable[NDArray[_Ordered]]) -> bool:
    """Whether the values only rise or only fall, without being all the same."""
    rises = falls = False
    last = None
    for block in blocks:
        values = block if last is None else np.append(last, block)
        rises |= bool((values[1:] > values[:-1]).any())
        falls |= bool((values[1:] < values[:-1]).any())
        if rises and falls:
            break
        last = values[-1:]
    return rises != falls


def _all_rows(passes: Passes, source: OpenFile) -> ShotRows:
    blocks, size = [], 0
    for block in passes():
        blocks.append(block)
        size += sum(column.nbytes for column in block)
        require_memory(6 * size, f"regrouping the rows of {source.name}", _WAY_OUT)
    return _joined(blocks)


def _joined(blocks: Iterable[ShotRows]) -> ShotRows:
    return ShotRows(*map(np.concatenate, zip(*blocks, strict=True)))


def _record(rows: ShotRows, groups: Integers, source: OpenFile) -> Record:
    return tally(in_wire_order(rows.codes, source.bit_order), rows.counts, groups)


def _ranks(values: NDArray[np.generic]) -> Integers:
    return np.unique(values, return_inverse=True)[1]


def _keys(digits: NDArray[np.integer]) -> NDArray[np.bytes_]:
    return row_keys(np.asarray(digits + ord("0"), np.uint8))


def _spelled(codes: Bytes) -> str:
    return "".join("XYZ"[code >> 1] for code in codes)
