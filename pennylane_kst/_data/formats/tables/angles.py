"""Angles as tables spell them: their columns, their units and their rounding."""

import math
import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...._core.checks import Floats
from ..numerals import UNSIGNED
from ..source import OpenFile
from ..spelling import quoted, squeezed

NAMES = {"theta": "theta|θ|polar(?:angle)?", "phi": "phi|φ|azimuth(?:al)?(?:angle)?"}

_SPELLINGS = {**NAMES, "phase": "phases?"}

_UNITS = {
    "deg": "°|deg(?:rees?|s)?",
    "rad": "rad(?:ians?|s)?",
    "mrad": "m(?:illi)?rad(?:ians?|s)?",
    "pi": "(?:pi|π)(?:rad)?",
    "turns": "2(?:pi|π)(?:rad)?|turns?|cycles?",
}
_UNIT = f"(?:in)?(?:{'|'.join(f'(?P<{name}>{form})' for name, form in _UNITS.items())})"
_RADIANS = {
    "": 1.0,
    "rad": 1.0,
    "mrad": 1e-3,
    "deg": math.pi / 180,
    "pi": math.pi,
    "turns": 2 * math.pi,
}
_PLAIN = re.compile(rf"(?P<number>[+-]?{UNSIGNED})(?:\*?{_UNIT})?")
_OF_PI = (
    re.compile(rf"([+-]?)(?:({UNSIGNED})\*?)?π(?:/({UNSIGNED}))?(?:rad)?"),
    re.compile(rf"([+-]?)π\*({UNSIGNED})(?:/({UNSIGNED}))?"),
    re.compile(rf"([+-]?)({UNSIGNED})/({UNSIGNED})\*π"),
)

_OVERLONG = re.compile(r"(?<![.0-9])[0-9]{31}|[0-9]{61}|e[+-]?[0-9]{3}")
"""No angle has so many digits, and exact arithmetic on them would be slow."""

_FULL_TURN = 6.3
"""2π, however it is rounded."""

_MOST_TURNS = 1000

_MATTERS = 0.05
"""An error δ in an angle can shift the phase of N qubits by Nδ. Above this, there is a warning."""

_CHANCE_OF_A_FALSE_FIT = 0.02
"""Multiples of π/m are evident if arbitrary numbers would fit them this seldom. A false fit
does little harm, since it moves no angle by more than its rounding."""


class Angle(NamedTuple):
    """`number` times a unit, which is "" where none is named.

    `place` is the power of ten of the last digit, or None for an expression, which is exact.
    """

    number: Decimal
    unit: str
    place: int | None = None

    @property
    def radians(self) -> float:
        return float(self.number) * _RADIANS[self.unit]


def angle_columns(names: Sequence[str]) -> list[list[int]]:
    """The columns that are named as theta, and those named as phi."""
    return [_columns(names, angle) for angle in NAMES]


def phase_columns(names: Sequence[str]) -> list[int]:
    return _columns(names, "phase")


def _columns(names: Sequence[str], angle: str) -> list[int]:
    pattern = f"(?:{_SPELLINGS[angle]})(?:{_UNIT})?"
    return [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]


def unit_of(heading: str, name: str) -> str:
    """The unit in a heading such as "theta (deg)" or "phi/π"."""
    bare = re.sub(r"""[-_/()\[\]{}#,:'"`$\\]""", "", squeezed(heading))
    match = re.fullmatch(f"(?:{_SPELLINGS[name]})(?:{_UNIT})?", bare)
    if match is None:
        raise ValueError(
            f"the unit of the column {quoted(heading)} cannot be read; "
            f"name it '{name}_rad' or '{name}_deg'"
        )
    return match.lastgroup or ""


def read_angle(cell: str, name: str, unit: str) -> Angle:
    """The angle in a cell of the column `name`, whose heading gives `unit`."""
    spelled = re.sub(r"(?:np\.|math\.)?pi", "π", squeezed(cell)).replace(",", ".")
    angle = _parsed(re.sub("[·×]", "*", spelled))
    if angle is None or re.search(r"\d[.,]?\s+[.,]?\d", cell):
        message = f"{name} must be an angle such as 1.5708, pi/2 or 90°, but got {quoted(cell)}"
        if "\ufffd" in cell:
            message += "; save the file as UTF-8, or write deg for °"
        raise ValueError(message)
    if unit and angle.unit not in ("", unit) and (unit, angle.unit) != ("rad", "pi"):
        raise ValueError(f"{name} is {quoted(cell)}, but the unit of its column is {unit}")
    if unit == angle.unit == "pi":
        raise ValueError(f"{name} is {quoted(cell)}, but its column is in units of pi already")
    angle = angle._replace(unit=angle.unit or unit)
    if not angle.unit and abs(angle.radians) > _FULL_TURN:
        raise ValueError(
            f"{name} is {quoted(cell)}, which in radians is more than a full turn; name the "
            f"column '{name}_deg' for degrees, or '{name}_rad' if radians are meant"
        )
    if abs(angle.radians) > 2 * math.pi * _MOST_TURNS:
        raise ValueError(f"{name} is {quoted(cell)}, and the limit is {_MOST_TURNS} turns")
    return angle


def in_radians(
    angles: Collection[Angle], name: str, qubits: int, source: OpenFile
) -> dict[Angle, float]:
    """The value of each angle of one column, with lost digits restored where they are evident.

    It warns of those that are lost and that matter for so many `qubits`.
    """
    values = {angle: angle.radians for angle in angles}
    for unit in _RADIANS:
        rounded = sorted({a for a in angles if a.unit == unit and a.number and a.place is not None})
        if not rounded:
            continue
        written = np.array([angle.radians for angle in rounded])
        slack, deliberate = _rounding(rounded)
        slack *= _RADIANS[unit]
        parts = _parts_of_pi(written, slack, deliberate, max(360, 4 * qubits + 4))
        if parts is None:
            errors, outcome = slack, "they were read as written"
        else:
            restored = np.rint(written * parts / math.pi) * math.pi / parts
            values.update(zip(rounded, restored.tolist(), strict=True))
            errors, outcome = abs(restored - written), f"they were read as multiples of pi/{parts}"
        if qubits * errors.max() > _MATTERS:
            source.warn(
                f"values of {name} such as {rounded[errors.argmax()].number} have too few digits "
                f"for {qubits} qubits, and {outcome}; write the angles that were set with more "
                "digits, or as fractions such as 3*pi/8"
            )
    return values


def _parsed(spelled: str) -> Angle | None:
    if _OVERLONG.search(spelled):
        return None
    match = _PLAIN.fullmatch(spelled)
    if match:
        number = Decimal(match["number"])
        unit = next((unit for unit in _UNITS if match[unit]), "")
        return Angle(number, unit, place=int(number.as_tuple().exponent))
    for pattern in _OF_PI:
        match = pattern.fullmatch(spelled)
        if match:
            sign, factor, divisor = match[1], match[2] or "1", Decimal(match[3] or 1)
            return Angle(Decimal(sign + factor) / divisor, "pi") if divisor else None
    return None


def _rounding(angles: Sequence[Angle]) -> tuple[Floats, bool]:
    """How far rounding may have moved each number, and whether they go in even, larger steps.

    Trailing zeros get lost, so a column has the decimals or significant digits of its longest.
    """
    numbers, last = [angle.number for angle in angles], min(angle.place or 0 for angle in angles)
    digits = max(len(number.as_tuple().digits) for number in numbers)
    places = np.array([max(last, number.adjusted() + 1 - digits) for number in numbers])
    step = math.gcd(*(int(number.scaleb(-last)) for number in numbers))
    return 0.5 * 10.0**places, step > 10 ** int(np.median(places) - last)


def _parts_of_pi(written: Floats, slack: Floats, deliberate: bool, most: int) -> int | None:
    """The least m of whose π/m the angles are multiples: exactly, or evidently once rounded."""
    parts = np.arange(1, most + 1)
    chance, exact = parts.astype(float), np.ones(most, bool)
    for angle, allowed in dict(zip(written, slack, strict=True)).items():
        steps = math.pi / parts
        miss = abs(angle - np.rint(angle / steps) * steps)
        chance, exact = chance * np.minimum(1, 2 * allowed / steps), exact & (miss < 1e-12)
        fits = miss <= allowed + 1e-12
        parts, chance, exact = parts[fits], chance[fits], exact[fits]
        if not len(parts):
            return None
    # Steps of 0.05 are meant as they stand, though near π/63; those of 1.57 are not.
    evident = exact | (chance < _CHANCE_OF_A_FALSE_FIT) & ((parts <= 4) | (not deliberate))
    # Numbers that are written differently must not become the same multiple.
    distinct = len(np.unique(written))
    apart = (m for m in parts[evident] if len(set(np.rint(written * m / math.pi))) == distinct)
    return next(map(int, apart), None)
