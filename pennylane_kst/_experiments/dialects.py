"""An experiment's OpenQASM, rewritten for the parser and the compiler that will get it.

An experiment holds plain OpenQASM 2 with one statement to a line, as `qasm.py` writes it.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

_NUMBER = r"-?[\d.]+"
_TURN = re.compile(
    rf"(?:rz\((?P<z>{_NUMBER})\)|u3\((?P<y>{_NUMBER}),-?0\.0,(?P<first_z>{_NUMBER})\)) (?P<on>\S+);"
)
"""The two gates whose angles differ between circuits: RZ(z), and RZ(first_z) followed by RY(y)."""

_CLEAR_OF_ZERO = 1e-4
"""Far above the angle of about 1e-6 below which Qiskit drops a rotation."""

_BRAKET_NAMES = {"cx": "cnot", "ccx": "ccnot", "sdg": "si", "tdg": "ti", "u1": "phaseshift"}


def for_compilers(head: str, tails: Sequence[str]) -> tuple[str, list[str]]:
    """The same circuits, written so that a compiler treats them all alike. The common `head`
    of their texts then ends with a whole line.

    A compiler simplifies by the angles that it sees, and chooses qubits by the gates that remain.
    So each angle a that differs between circuits stands alone between barriers, as rz(c + a). An
    rz(−c) follows, and the constant c keeps all those angles away from 0.
    """
    whole_lines, newline, begun = head.rpartition("\n")
    circuits = [(begun + tail).splitlines() for tail in tails]
    # Stored experiments may have other gates in each circuit. They keep their text.
    is_template = len({*map(len, circuits)}) == 1
    varying = {}
    for place, column in enumerate(zip(*circuits, strict=True) if is_template else ()):
        if len(distinct := set(column)) > 1:
            varying[place] = {line: turn for line in distinct if (turn := _TURN.fullmatch(line))}
    offset = _offset([turn for turns in varying.values() for turn in turns.values()])
    for place, turns in varying.items():
        rewritten = {line: "\n".join(_isolated(turn, offset)) for line, turn in turns.items()}
        for lines in circuits:
            lines[place] = rewritten.get(lines[place], lines[place])
    return whole_lines + newline, ["\n".join([*lines, ""]) for lines in circuits]


def for_cirq(text: str) -> str:
    """Cirq's parser knows no barrier."""
    return re.sub(r"(?m)^barrier .*\n", "", text)


def for_braket(text: str) -> str:
    """OpenQASM 3, without an include and with Braket's names for the gates."""
    text = text.replace('OPENQASM 2.0;\ninclude "qelib1.inc";', "OPENQASM 3.0;")
    text = re.sub(r"(?m)^qreg (\w+)(\[\d+\])", r"qubit\2 \1", text)
    text = re.sub(r"(?m)^creg (\w+)(\[\d+\])", r"bit\2 \1", text)
    text = re.sub(r"(?m)^measure (\S+) -> (\S+);", r"\2 = measure \1;", text)
    text = re.sub(r"(?m)^if\((\w+)==(\d)\)", r"if (\1[0] == \2)", text)
    text = re.sub(
        r"(?m)^(.*)u3\((.*),(.*),(.*)\) (\S+);", r"\1rz(\4) \5;\n\1ry(\2) \5;\n\1rz(\3) \5;", text
    )
    return re.sub(rf"\b({'|'.join(_BRAKET_NAMES)})\b", lambda name: _BRAKET_NAMES[name[0]], text)


def _offset(turns: Sequence[re.Match[str]]) -> int:
    """The least whole number that takes no angle to a multiple of 2π."""
    angles = np.array([float(x) for turn in turns for x in turn.group("z", "y", "first_z") if x])
    return next(c for c in count(1) if (np.abs(np.sin((angles + c) / 2)) > _CLEAR_OF_ZERO).all())


def _isolated(turn: re.Match[str], offset: int) -> Iterator[str]:
    """RY(y) is RX(π/2), RZ(y) and RX(−π/2) in turn."""
    qubit = turn["on"]

    def about_z(angle: str) -> list[str]:
        alone = f"rz({offset}{'' if angle.startswith('-') else '+'}{angle}) {qubit};"
        return [f"barrier {qubit};", alone, f"barrier {qubit};", f"rz(-{offset}) {qubit};"]

    yield from about_z(turn["z"] or turn["first_z"])
    if turn["y"]:
        yield from [f"rx(pi/2) {qubit};", *about_z(turn["y"]), f"rx(-pi/2) {qubit};"]
