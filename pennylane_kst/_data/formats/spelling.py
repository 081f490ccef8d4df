"""The ways in which a setting and an outcome are written."""

import numbers
import re
import reprlib
import unicodedata
from collections.abc import Iterable

import numpy as np

MAX_WIDTH = 4096
"""The most qubits in a record. A method may have a lower limit."""

SETTING_NAMES = ("setting", "settings", "basis", "bases", "pauli", "paulis", "recipe", "recipes")
"""What files call a setting."""

REMEMBERED_CELLS = 2**13
"""A reader remembers what so many different cells of a column mean, since most come again."""

_RECIPES = bytes.maketrans(b"XYZ", b"\0\1\2")
_BITS = bytes.maketrans(b"01", b"\0\1")
_LISTED = re.compile(r"""[(\[](['"]?[01xyz]['"]?,?)+[)\]]""")

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
quoted = _brief.repr
"""`repr`, cut short enough for a message."""


def check_bit_order(bit_order: object) -> None:
    """Refuse anything but "big" and "little"."""
    if not isinstance(bit_order, str) or bit_order not in ("big", "little"):
        raise ValueError(
            "bit_order must be 'big' (wire 0 is written first) or 'little' (last, as in Qiskit), "
            f"but got {quoted(bit_order)}"
        )


def checked_recipe_order(order: object) -> str:
    """The letters that the integers 0, 1, 2 stand for."""
    if not isinstance(order, str) or sorted(order.upper()) != ["X", "Y", "Z"]:
        raise ValueError(
            f"recipe_order must be X, Y and Z in some order, such as 'ZXY', but got {quoted(order)}"
        )
    return order.upper()


def check_width(qubits: int) -> int:
    """`qubits`, if a record can have so many."""
    if not 1 <= qubits <= MAX_WIDTH:
        raise ValueError(f"qubits must be from 1 to the limit of {MAX_WIDTH}, but got {qubits}")
    return qubits


def hexadecimal_width(qubits: object) -> int:
    """Outcomes such as 0x3 do not show their bits, so the user's `qubits` must."""
    if not isinstance(qubits, numbers.Integral):
        raise ValueError("outcomes such as '0x3' need `qubits=`, as a whole number of bits")
    return check_width(int(qubits))


def plain_letters(text: str) -> str:
    """Return `text` in lower case, without full-width forms or byte-order marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("−", "-")
    return text.lower()


def squeezed(text: str) -> str:
    """Return `text` in plain letters, without any spaces."""
    return "".join(plain_letters(text).split())


def unlisted(text: str) -> str:
    """`squeezed`, and a tuple or list that was turned into text, such as "(0, 1)", as "01"."""
    text = squeezed(text)
    if "np." in text:  # NumPy 2 spells the type of each item.
        text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    if _LISTED.fullmatch(text):
        return re.sub(r"\W", "", text)
    return text


def read_setting(setting: object, width: int | None = None, order: str = "XYZ") -> bytes:
    """One recipe per byte, from "XYZ", ("X", "Y", "Z") or (0, 1, 2)."""
    if isinstance(setting, str):
        letters = unlisted(setting).upper()
    else:
        letters = _joined(setting).upper().translate(str.maketrans("012", order))
    if not letters or letters.strip("XYZ"):
        message = f"a setting must be one of X, Y, Z for each qubit, but got {quoted(setting)}"
        if "I" in letters and not letters.strip("IXYZ"):
            message += "; every qubit must be measured, so the identity I is not allowed"
        raise ValueError(message)
    if len(letters) > MAX_WIDTH:
        raise ValueError(f"a setting has {len(letters)} qubits, and the limit is {MAX_WIDTH}")
    if width is not None and len(letters) != width:
        raise ValueError(
            f"setting {quoted(setting)} has {len(letters)} qubits, but the first has {width}"
        )
    return letters.encode().translate(_RECIPES)


def read_outcome(outcome: object, width: int) -> bytes:
    """One bit per byte, from "101", "1 01", "0b101", "0x5", 5, (1, 0, 1) or "(1, 0, 1)"."""
    if isinstance(outcome, numbers.Integral) and not isinstance(outcome, bool):
        return _bits_of(int(outcome), outcome, width)
    digits = unlisted(outcome) if isinstance(outcome, str) else _joined(outcome)
    if not digits or digits.strip("01"):
        if re.fullmatch(r"0x[0-9a-f]+|0b[01]+", digits):
            return _bits_of(int(digits, 0), outcome, width)
        raise ValueError(
            "an outcome must be a bit for each qubit, such as '011' or '0x3' with 0 for the "
            f"eigenvalue +1, but got {quoted(outcome)}"
        )
    if len(digits) != width:
        raise ValueError(
            f"outcome {quoted(outcome)} has {len(digits)} bits, but its setting has {width} qubits"
        )
    return digits.encode().translate(_BITS)


def are_decimal(outcomes: Iterable[str], width: int) -> bool:
    """Whether these can only be outcomes written in base ten, such as 0 to 7 for three qubits."""
    distinct = set(outcomes)
    return any(text.strip("01") for text in distinct) and all(
        may_be_decimal(text, width) for text in distinct
    )


def may_be_decimal(outcome: str, width: int) -> bool:
    return bool(re.fullmatch(r"0|[1-9][0-9]{0,1300}", outcome)) and int(outcome) < 2**width


def hints_at_qiskit(outcome: str) -> bool:
    """Whether `outcome` is hexadecimal or has spaces between registers."""
    spaced = len(outcome.split()) > 1 and not _LISTED.fullmatch(squeezed(outcome))
    return spaced or squeezed(outcome).startswith("0x")


def _joined(items: object) -> str:
    """A sequence of single letters or digits as one string; anything else as the empty one."""
    if isinstance(items, np.ndarray):
        items = items.tolist()
    if not isinstance(items, tuple | list):
        return ""
    cells = [str(int(item) if isinstance(item, bool | np.bool_) else item) for item in items]
    return "".join(cells) if all(len(cell) == 1 for cell in cells) else ""


def _bits_of(value: int, outcome: object, width: int) -> bytes:
    if not 0 <= value < 2**width:
        raise ValueError(
            f"outcome {quoted(outcome)} does not fit the {width} qubits of its setting"
        )
    return f"{value:0{width}b}".encode().translate(_BITS)
