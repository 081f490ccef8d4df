"""Reading a number of shots, from text or from any kind of number."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np

from ..record import MAX_SHOTS
from .numerals import as_count
from .spelling import REMEMBERED_CELLS, quoted

_ABOVE_PERCENTAGES = 110
"""Rounded percentages of one setting do not add up to more than this."""


class CountReader:
    """This reads counts, and rounds fractions that can be neither probabilities nor percentages.

    `sample` gives (setting, count) pairs. It is called only once a fraction turns up.
    """

    def __init__(self, sample: Callable[[], Iterable[tuple[object, object]]], commas_group: bool):
        self._sample = sample
        self._commas_group = commas_group
        self._first_rounded = ""

    def __call__(self, count: object) -> int:
        try:
            return read_count(count, self._commas_group)
        except _FractionError as error:
            if not self._are_counts:
                raise
            self._first_rounded = self._first_rounded or quoted(count)
            return round(error.value)

    def remembering(self) -> Callable[[str], int]:
        """Return this reader for the cells of a table, reading each spelling only once."""
        return functools.lru_cache(maxsize=REMEMBERED_CELLS)(self)

    def report(self, warn: Callable[[str], None]) -> None:
        """Warn if a count was rounded."""
        if self._first_rounded:
            warn(
                f"counts such as {self._first_rounded} were rounded. The error bars assume raw "
                "counts, and are wrong after averaging, scaling or subtracting a background"
            )

    @functools.cached_property
    def _are_counts(self) -> bool:
        totals: dict[object, float] = defaultdict(float)
        largest_fraction = 0.0
        for setting, count in self._sample():
            try:
                totals[setting] += read_count(count, self._commas_group)
            except _FractionError as error:
                totals[setting] += error.value
                largest_fraction = max(largest_fraction, error.value)
            except ValueError:
                continue
        return largest_fraction > 1 and max(totals.values()) > _ABOVE_PERCENTAGES


class _FractionError(ValueError):
    value: float


def read_count(count: object, commas_group: bool = False) -> int:
    """Read a whole number of shots. With `commas_group`, "1,200" is known to mean 1200."""
    if count is np.ma.masked:
        raise ValueError("a count is masked; give 0 for an outcome that never occurred")
    if hasattr(count, "item") and getattr(count, "shape", None) == ():
        count = count.item()
    value = as_count(count, commas_group) if isinstance(count, str) else count
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal) or value != value:
        raise ValueError(f"a count must be a number of shots, but got {quoted(count)}")
    if value < 0:
        raise ValueError(
            f"a count cannot be negative, but got {quoted(count)}; pass the raw counts, not "
            "mitigated quasi-probabilities, and correct readout errors with `readout=`"
        )
    if value > MAX_SHOTS:
        raise ValueError(f"a count can be at most 2^53, but got {quoted(count)}")
    # A frequency times the shots may miss its whole number by a rounding error.
    whole = round(value)
    if abs(float(value - whole)) > 1e-12 * whole:
        error = _FractionError(
            f"a count must be a whole number, but got {quoted(count)}; if these are probabilities "
            "or frequencies, multiply them by the shots of their setting and round"
        )
        error.value = float(value)
        raise error
    return whole
