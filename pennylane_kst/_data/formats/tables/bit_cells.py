"""The cells with settings and bit strings, and what spreadsheets do to them."""

import functools
import re

from ..spelling import (
    REMEMBERED_CELLS,
    hints_at_qiskit,
    quoted,
    read_outcome,
    read_setting,
    unlisted,
)

_SPREADSHEET_DIGITS = 15
_KEEP_AS_TEXT = "save the outcome column as text"


def bare_outcome(cell: str) -> str:
    """'011 and ="011" keep a spreadsheet from taking the bits for a number; 11.0 is one."""
    return unlisted(cell).removeprefix("=").strip("'\"").removesuffix(".0")


class BitCells:
    """This reads the settings and bit strings of one table, and holds them to one style.

    Attributes:
        width: The number of qubits. If it is not given, the first setting decides it.
        qiskit_hint: The first outcome that is spelled as Qiskit does.
    """

    def __init__(self, *, width: int | None = None, in_base_ten: bool = False) -> None:
        self.width = width
        self.qiskit_hint: str | None = None
        self._in_base_ten = in_base_ten
        self._with_zeros: str | None = None
        self._without_zeros: str | None = None
        remember = functools.lru_cache(maxsize=REMEMBERED_CELLS)
        self.setting = remember(self._setting)
        self.outcome = remember(self._outcome)

    def _setting(self, cell: str) -> bytes:
        recipes = read_setting(cell, self.width)
        self.width = len(recipes)
        return recipes

    def _outcome(self, cell: str) -> bytes:
        assert self.width is not None
        digits = bare_outcome(cell)
        if self._in_base_ten and digits.isdecimal():
            return read_outcome(int(digits), self.width)
        if re.fullmatch(r"1[.,]?[01]*e\+?\d+", digits):
            raise ValueError(
                f"a spreadsheet has rounded the outcome to {quoted(cell)}; {_KEEP_AS_TEXT}"
            )
        if hints_at_qiskit(cell):
            self.qiskit_hint = self.qiskit_hint or cell.strip()
        elif len(digits) < self.width and re.fullmatch("0|1[01]*", digits):
            self._without_zeros, digits = digits, digits.zfill(self.width)
        elif len(digits) == self.width and re.fullmatch("0[01]+", digits):
            self._with_zeros = digits
        if self._without_zeros and self._with_zeros:
            raise ValueError(
                f"outcome {quoted(self._without_zeros)} has fewer bits than the {self.width} "
                f"qubits of its setting, while {quoted(self._with_zeros)} keeps its leading zeros"
            )
        if self._without_zeros and self.width > _SPREADSHEET_DIGITS:
            raise ValueError(
                f"outcome {quoted(self._without_zeros)} has lost its leading zeros, and a "
                f"spreadsheet keeps only {_SPREADSHEET_DIGITS} digits of a number; {_KEEP_AS_TEXT}"
            )
        return read_outcome(digits or cell, self.width)
