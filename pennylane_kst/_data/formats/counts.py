"""Counts of outcomes, setting by setting."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes, Integers, warn
from ..record import MAX_SHOTS, Record
from .spelling import (
    CountReader,
    are_decimal,
    check_bit_order,
    checked_recipe_order,
    quoted,
    read_outcome,
    read_setting,
)

_EXPECTED = (
    "counts must map settings to counts, as in {'XZ': {'01': 12, ...}, ...}, "
    "or list such (setting, counts) pairs"
)


class EntryError(ValueError):
    """A fault in one entry of the counts. A file reader finds its line from `keys`."""

    keys: tuple[object, ...] = ()
    """The settings up to the faulty one, and then the outcome if the fault lies there."""


def counts_record(
    counts: Any,
    bit_order: str = "big",
    recipe_order: str = "XYZ",
    doubt: Callable[[str], None] = warn,
) -> Record:
    """Check `{setting: {outcome: count}}`, or a list of such pairs, whose repeats are kept."""
    check_bit_order(bit_order)
    pairs, recipe_order = list(_pairs(counts)), checked_recipe_order(recipe_order)
    spellings = {
        key for _, outcomes in pairs for key, _ in outcomes.items() if isinstance(key, str)
    }
    reader = functools.cache(lambda width: _outcome_reader(spellings, width))
    read_count = CountReader(
        lambda: ((i, n) for i, (_, each) in enumerate(pairs) for _, n in each.items()), False
    )
    width: int | None = None
    keys: list[object] = []
    recipes, bits = bytearray(), bytearray()
    numbers: list[int] = []
    lengths: list[int] = []
    for setting, outcomes in pairs:
        keys.append(setting)
        where = ""
        try:
            recipes += (recipe := read_setting(setting, width, recipe_order))
            width, where = len(recipe), f"setting {quoted(setting)}: "
            before, outcome = len(numbers), None
            for outcome, count in outcomes.items():
                bits += reader(width)(outcome)
                numbers.append(read_count(count))
        except ValueError as error:
            fault = EntryError(f"{where}{error}")
            fault.keys = (*keys, outcome) if where else tuple(keys)
            raise fault from None
        lengths.append(len(numbers) - before)
    if width is None or not any(numbers):
        raise ValueError("the counts hold no shots")
    check_shots(sum(numbers))
    read_count.report(doubt)
    groups = np.repeat(np.arange(len(lengths)), lengths)
    codes = 2 * as_rows(recipes, width)[groups] + as_rows(bits, width)
    return tally(in_wire_order(codes, bit_order), np.array(numbers, np.int64), groups)


def tally(codes: Bytes, counts: Integers, groups: Integers) -> Record:
    """One setting for each label in `groups`, in rising order, its outcomes distinct and sorted."""
    occurred = np.flatnonzero(counts)
    outcomes = np.packbits(codes & 1, axis=1)[occurred]
    order = np.lexsort((*outcomes.T[::-1], groups[occurred]))
    rows = occurred[order]
    new_setting = changes(groups[rows])
    kept = np.flatnonzero(new_setting | changes(outcomes[order]))
    starts = np.append(np.flatnonzero(new_setting[kept]), len(kept))
    return Record(codes[rows[kept]], np.add.reduceat(counts[rows], kept), starts)


def changes(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows differ from the one before. The first does."""
    differs = rows[1:] != rows[:-1]
    return np.append(True, differs.any(axis=1) if rows.ndim > 1 else differs)


def as_rows(cells: bytes | bytearray, width: int) -> Bytes:
    """Bytes as a table of `width` columns."""
    return np.frombuffer(cells, np.uint8).reshape(-1, width)


def in_wire_order(codes: Bytes, bit_order: str | None) -> Bytes:
    """`codes` with wire 0 in the first column."""
    return np.ascontiguousarray(codes[:, ::-1]) if bit_order == "little" else codes


def check_shots(shots: float) -> None:
    """Refuse more shots than can be summed exactly."""
    if shots > MAX_SHOTS:
        raise ValueError(f"the counts add up to {shots:.3g} shots, and the limit is 2^53")


def _outcome_reader(spellings: set[str], width: int) -> Callable[[object], bytes]:
    """Only all keys together show base ten, or a register that nothing was measured into."""
    decimal, registers = are_decimal(spellings, width), [key.split() for key in spellings]
    layouts, used = {tuple(map(len, parts)) for parts in registers}, []
    if len(layouts) == 1 and sum(sizes := min(layouts)) > width:
        used = [i for i in range(len(sizes)) if any(parts[i].strip("0") for parts in registers)]
        used = used or [i for i, size in enumerate(sizes) if size == width][:1]
        used *= sum(sizes[i] for i in used) == width

    @functools.lru_cache(maxsize=2**16, typed=True)
    def read(outcome: object) -> bytes:
        if isinstance(outcome, str) and used:
            outcome = "".join(outcome.split()[i] for i in used)
        return read_outcome(
            int(outcome) if decimal and isinstance(outcome, str) else outcome, width
        )

    return read


def _pairs(counts: Any) -> Iterator[tuple[object, Any]]:
    if isinstance(counts, str | bytes) or not isinstance(counts, Iterable):
        raise TypeError(f"{_EXPECTED}, but got {quoted(counts)}")
    for pair in counts.items() if isinstance(counts, Mapping) else counts:
        match pair:
            case (setting, outcomes) if hasattr(outcomes, "items"):
                yield setting, outcomes
            case (outcomes, setting) if hasattr(outcomes, "items"):
                yield setting, outcomes
            case _:
                raise TypeError(f"{_EXPECTED}, but one entry is {quoted(pair)}")
