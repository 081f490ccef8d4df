"""The measurement files of Huang's predicting-quantum-properties: N, then `Z 1 X -1 Y 1` lines."""

import re
from collections.abc import Iterator

import numpy as np

from ..._core.checks import Bytes
from ..record import Record
from . import text
from .counts import as_rows, in_wire_order
from .source import OpenFile
from .spelling import MAX_WIDTH, quoted, squeezed

_SEPARATORS = ' \t,;"'
_DROP_SEPARATORS = str.maketrans("", "", _SEPARATORS)
_SHOT = re.compile(r"([xyz][+-]?1)+")
_LIKE_A_SHOT = re.compile(r"([xyz][+-]?\d)+")

# After "-1" has become "M", each qubit is two characters, whose entries add up to its code.
_INVALID = 64
_OF_LETTER, _OF_SIGN = np.full((2, 256), _INVALID, np.uint8)
_OF_LETTER[[*b"xyz"]] = 0, 2, 4
_OF_SIGN[[*b"1M"]] = 0, 1


def find_shots(head: text.Head) -> tuple[int, int] | None:
    """The first line of shots and the number of qubits, or None for text of another format."""
    lines = [(number, _bare(line)) for number, line in head if not text.is_remark(line)]
    first = next((i for i, (_, line) in enumerate(lines) if _LIKE_A_SHOT.fullmatch(line)), None)
    if first is None:
        return None
    for number, line in reversed(lines[:first]):
        if re.fullmatch(r"[0-9]{1,30}", line):
            if not 1 <= int(line) <= MAX_WIDTH:
                raise ValueError(
                    f"line {number}: the number of qubits must be from 1 to the limit of "
                    f"{MAX_WIDTH}, but is {line}"
                )
            return number + 1, int(line)
    if re.search("[xyz]-|[xyz].*[xyz]", lines[first][1]):
        raise ValueError(f"line {lines[first][0]}: the number of qubits must stand above the shots")
    return None


def read_shots(source: OpenFile, first_line: int, qubits: int) -> Iterator[Record]:
    """One row for each line."""
    for first, lines in text.blocks(source, first_line):
        codes = _codes("\n".join(lines), qubits)
        if codes is None:
            checked = (_checked(line, number, qubits) for number, line in enumerate(lines, first))
            codes = _codes("\n".join(checked), qubits)
        assert codes is not None
        if len(codes):
            yield Record(in_wire_order(codes, source.bit_order))


def _codes(block: str, qubits: int) -> Bytes | None:
    """A whole block at once, or None if a line needs a closer look."""
    letters = block.encode().translate(None, _SEPARATORS.encode()).lower()
    shots = letters.replace(b"-1", b"M").replace(b"+1", b"1").split()
    if set(map(len, shots)) - {2 * qubits}:
        return None
    pairs = as_rows(b"".join(shots), 2 * qubits)
    codes: Bytes = _OF_LETTER[pairs[:, ::2]] + _OF_SIGN[pairs[:, 1::2]]
    return codes if codes.max(initial=0) < _INVALID else None


def _checked(line: str, number: int, qubits: int) -> str:
    """The shot on `line` in plain letters, or nothing for a line that holds none."""
    shot = _bare(line)
    # Files that were joined end to end repeat the number of qubits.
    if not shot or shot == str(qubits) or text.is_remark(line):
        return ""
    if not _SHOT.fullmatch(shot):
        bits = "; write the bit 0 as 1 and the bit 1 as -1" if re.search("[xyz]0", shot) else ""
        raise ValueError(
            f"line {number}: a shot must be X, Y or Z and then 1 or -1 for each qubit, "
            f"but got {quoted(line.strip())}{bits}"
        )
    if shot.count("1") != qubits:
        raise ValueError(
            f"line {number}: the shot has {shot.count('1')} qubits, but the file declares {qubits}"
        )
    return shot


def _bare(line: str) -> str:
    return squeezed(line).translate(_DROP_SEPARATORS)
