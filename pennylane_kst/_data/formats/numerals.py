"""The one grammar of numbers in text, and what each kind of cell makes of it.

A numeral is plain, as in `1200`, `-0,5` and `1.2E+03`, or it has marks between its thousands, as in
`1 200` and `1,200.5`. The numerals `1.200` and `1,200` are both. Each public function here says how
its kind of cell settles that doubt, and returns None for text that is no number of its kind.
"""

import re
from decimal import Decimal
from typing import NamedTuple

from .spelling import plain_letters, quoted, squeezed

UNSIGNED = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]{1,4})?"
"""The pattern of a plain numeral in lower case, without its sign."""

_PLAIN = re.compile(rf"[+-]?{UNSIGNED}")
_GROUPED = re.compile(
    r"(?P<sign>[+-]?)(?:[1-9][0-9]{0,2}|[0-9]{1,3}(?= ))"
    r"(?P<mark>[.,'’_ ])[0-9]{3}(?:(?P=mark)[0-9]{3})*"
    r"(?P<fraction>(?!(?P=mark))[.,][0-9]+)?"
)

_LABEL_DIGITS = 18
"""A label with up to this many digits fits into 64 bits."""

_SMALL_DIGITS = 9
"""A number of qubits or of ones has fewer digits than this. A longer one may be a bit string."""


class _Numeral(NamedTuple):
    """The two readings of a text, each spelled as Python's `float` takes it.

    Attributes:
        plain: The number if a point or comma is its decimal mark, or None if that cannot be.
        grouped: The number if `mark` stands between its thousands, or None if that cannot be.
        is_grouped_digits: Whether the text is only groups of digits, with no sign or fraction.
    """

    plain: str | None
    grouped: str | None = None
    mark: str = ""
    is_grouped_digits: bool = False


def _parse(cell: str) -> _Numeral:
    text = plain_letters(cell).strip()
    plain = text.replace(",", ".") if _PLAIN.fullmatch(text) else None
    if plain is None:
        text = re.sub(r"\s", " ", text)
    groups = _GROUPED.fullmatch(text)
    if groups is None:
        return _Numeral(plain)
    return _Numeral(
        plain,
        grouped=text.replace(groups["mark"], "").replace(",", "."),
        mark=groups["mark"],
        is_grouped_digits=not (groups["sign"] or groups["fraction"]),
    )


def is_plain_number(cell: str) -> bool:
    """Tell whether the cell is a number without marks between its thousands."""
    return _parse(cell).plain is not None


def as_count(cell: str, commas_group: bool) -> Decimal | None:
    """Read a number of shots exactly. With `commas_group`, "1,200" is known to mean 1200."""
    numeral = _parse(squeezed(cell))
    if not numeral.is_grouped_digits:  # Then its spaces matter: "1 200" is a number, "12 5" is not.
        numeral = _parse(cell)
    if numeral.grouped is None or not numeral.is_grouped_digits:
        return None if numeral.plain is None else Decimal(numeral.plain)
    if numeral.plain is not None and not (commas_group and numeral.mark == ","):
        raise ValueError(
            f"the count {quoted(cell)} may have a decimal mark or a thousands separator; "
            "write counts as plain digits"
        )
    return Decimal(numeral.grouped)


def as_real(cell: str, decimal_mark: str) -> float | None:
    """Read a measured value. `decimal_mark` is that of its table, or "" if that is not known."""
    numeral = _parse(cell)
    if numeral.grouped is None or numeral.mark == decimal_mark:
        return None if numeral.plain is None else float(numeral.plain)
    if not decimal_mark and numeral.mark in ".,":
        raise ValueError(
            f"{quoted(cell)} may have a decimal mark or a thousands separator; write the "
            "numbers without separators, and the phases with a decimal mark"
        )
    # "0 011" and "1_011" are more likely the bits of two registers.
    if numeral.mark == "_" or numeral.grouped.lstrip("+-").startswith("0"):
        return None
    return float(numeral.grouped)


def as_small_whole(cell: str) -> int | None:
    """Read a number of qubits or of ones. "1.000" is none, since it may be one or a thousand."""
    numeral = _parse(cell)
    if numeral.plain is None or numeral.is_grouped_digits or "-" in numeral.plain:
        return None
    whole_part = re.split("[.e]", numeral.plain.removeprefix("+"))[0]
    value = float(numeral.plain)
    is_small = 0 < len(whole_part) <= _SMALL_DIGITS and value < 10**_SMALL_DIGITS
    return int(value) if is_small and value.is_integer() else None


def as_label(cell: str) -> int | None:
    """Read the number of a row or of a circuit, which is nothing but digits."""
    return int(cell) if cell.strip().isdecimal() and len(cell) <= _LABEL_DIGITS else None
