"""Counts of outcomes, setting by setting."""

import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from typing import Protocol, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes, Integers, require_unmasked, warn
from ..record import MAX_SHOTS, Record
from .count_reader import CountReader
from .spelling import (
    are_decimal,
    check_bit_order,
    checked_recipe_order,
    hints_at_qiskit,
    quoted,
    read_outcome,
    read_setting,
)

_EXPECTED = (
    "counts must map settings to counts, as in {'XZ': {'01': 12, ...}, ...}, "
    "or list such (setting, counts) pairs; a list of bit strings may stand for the counts"
)


class CountsLike(Protocol):
    """Outcomes with their counts, yet unchecked: a dict, a pandas Series or an object of JSON."""

    def items(self) -> Iterable[tuple[object, object]]: ...


class EntryError(ValueError):
    """A fault in one entry of the counts. A file reader finds its line from `keys`."""

    keys: tuple[object, ...] = ()
    """The settings up to the faulty one, and then the outcome if the fault lies there."""


def counts_record(
    counts: object,
    bit_order: str = "big",
    recipe_order: str = "XYZ",
    on_warning: Callable[[str], None] = warn,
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
    read_count.report(on_warning)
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


def changes(rows: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Which rows differ from the one before. The first does."""
    differs = rows[1:] != rows[:-1]
    return np.append(True, differs.any(axis=1) if rows.ndim > 1 else differs)


def row_keys(rows: Bytes) -> NDArray[np.bytes_]:
    """Each row as a string, which NumPy compares and sorts as a whole."""
    return np.ascontiguousarray(rows).view(f"S{rows.shape[1]}").ravel()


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
    decimal, registers = (
        are_decimal(spellings, width),
        [key.split() for key in spellings if hints_at_qiskit(key)],
    )
    layouts, used = {tuple(map(len, parts)) for parts in registers}, []
    if (
        len(registers) == len(spellings)
        and len(layouts) == 1
        and sum(sizes := min(layouts)) > width
    ):
        used = [i for i in range(len(sizes)) if any(parts[i].strip("0") for parts in registers)]
        used = used or [i for i, size in enumerate(sizes) if size == width][:1]
        if sum(sizes[i] for i in used) != width:
            used = []

    @functools.lru_cache(maxsize=2**16, typed=True)
    def read(outcome: object) -> bytes:
        if isinstance(outcome, str) and used:
            outcome = "".join(outcome.split()[i] for i in used)
        return read_outcome(
            int(outcome) if decimal and isinstance(outcome, str) else outcome, width
        )

    return read


def _pairs(counts: object) -> Iterator[tuple[object, CountsLike]]:
    if isinstance(counts, str | bytes) or not isinstance(counts, Iterable):
        raise TypeError(f"{_EXPECTED}, but got {quoted(counts)}")
    for pair in counts.items() if isinstance(counts, Mapping) else counts:
        match pair:
            case (setting, outcomes) if (counted := as_counts(outcomes)) is not None:
                yield setting, counted
            case (outcomes, setting) if (counted := as_counts(outcomes)) is not None:
                yield setting, counted
            case _:
                raise TypeError(f"{_EXPECTED}, but one entry is {quoted(pair)}")


def as_counts(outcomes: object) -> CountsLike | None:
    """Counts as they are, a list of shots counted, and None for anything else.

    A shot is a bit string or a row of bits. Plain numbers could be a histogram, or a setting.
    """
    if has_items(outcomes):
        return outcomes
    if has_rows(outcomes) and _is_shot(outcomes[0]):
        return counted_shots(outcomes)
    return None


def counted_shots(shots: Sequence[object]) -> Counter[Hashable]:
    """Count how often each bit string or row of bits occurs."""
    require_unmasked("the shots", shots)
    rows = shots.tolist() if isinstance(shots, np.ndarray) else shots
    return Counter(shot if isinstance(shot, str) else _hashable(shot) for shot in rows)


def has_items(value: object) -> TypeGuard[CountsLike]:
    """Tell whether it has keys with values, as a dict does."""
    return hasattr(value, "items")


def has_rows(value: object) -> TypeGuard[Sequence[object]]:
    """Tell whether it is a list or an array, and not empty."""
    is_listed = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return is_listed and isinstance(value, Sized) and len(value) > 0


def _is_shot(entry: object) -> bool:
    if isinstance(entry, str):
        return entry.upper() not in "XYZ"
    if hasattr(entry, "ndim"):
        return bool(entry.ndim == 1)
    return np.asarray(entry).ndim == 1


def _hashable(shot: object) -> Hashable:
    if isinstance(shot, list | tuple | np.ndarray):
        return tuple(int(bit) if bit in (0, 1) else repr(bit) for bit in shot)
    return repr(shot)
