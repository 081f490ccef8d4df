"""Generators as people type them, such as `Jz` or `0.5*Z0 - 0.5*Z1`: parsed, never evaluated."""

import cmath
import re
import unicodedata
from collections.abc import Hashable
from typing import NoReturn

from .._core.checks import Wires
from .._core.terms import PauliSum
from .algebra import Sentence, constant, plus, times

MAX_DEPTH = 20
MAX_TERMS = 10_000

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SPIN = r"J_?([XYZ])"
_PAULI = r"([XYZ])(?:_?(\d+)|\(([^()]*)\))"


def parse_generator(text: str, wires: Wires | None) -> PauliSum:
    """The sum that `text` spells on `wires`. With None, any wire will do."""
    parser = _GeneratorParser(text, wires)
    terms = parser.sum(depth=0)
    if parser.rest:
        parser.fail("expected + or -")
    if not all(map(cmath.isfinite, terms.values())):
        raise ValueError(f"the generator {text!r} has a coefficient that is too large")
    scale = max(abs(weight.real) for weight in terms.values())
    if any(abs(weight.imag) > 1e-12 * scale for weight in terms.values()):
        raise ValueError(
            f"the generator {text!r} is not Hermitian: it multiplies Paulis on the same wire"
        )
    real = tuple((dict(word), weight.real) for word, weight in terms.items())
    acted_on = dict.fromkeys(wire for word, _ in real for wire in word)
    spanned = tuple(wire for wire in wires or acted_on if wire in acted_on)
    # A constant goes on the first wire.
    return PauliSum(real, spanned or (wires or (0,))[:1])


def find_wire(name: str, wires: Wires) -> Hashable:
    """The wire whose label is written as `name`."""
    matches = [wire for wire in wires if str(wire) == name.strip().strip("'\"")]
    if len(matches) != 1:
        listed = ", ".join(map(str, wires if len(wires) <= 12 else [*wires[:3], "...", wires[-1]]))
        raise ValueError(f"wire {name.strip()} is not one of the wires {listed}")
    return matches[0]


class _GeneratorParser:
    """Recursive descent, in which each rule returns a `Sentence`."""

    def __init__(self, text: str, wires: Wires | None) -> None:
        self.text, self.wires = text, wires
        self.rest = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–·×", "--**"))
        self.rest = self.rest.strip()

    def sum(self, depth: int) -> Sentence:
        """Products joined by signs."""
        total = self.product(depth)
        while self.rest.startswith(("+", "-")):
            total = plus(total, self.product(depth))
        return total

    def product(self, depth: int) -> Sentence:
        """Factors joined by *, @ or nothing, and divided by numbers."""
        total = constant(1)
        while sign := self.take("[+-]"):
            total = times(total, constant(-1 if sign[0] == "-" else 1))
        total = times(total, self.factor(depth))
        while True:
            if self.take("/"):
                divisor = self.take(_NUMBER)
                if divisor is None or not float(divisor[0]):
                    self.fail("expected a number other than zero to divide by")
                total = times(total, constant(1 / float(divisor[0])))
                if re.match(r"[\w(]", self.rest):
                    self.fail("expected * after a division")
            elif self.take("[*@]") or re.match("[JXYZ(]", self.rest, re.IGNORECASE):
                factor = self.factor(depth)
                if len(total) * len(factor) > MAX_TERMS:
                    self.fail(f"a product has more than {MAX_TERMS} terms")
                total = times(total, factor)
            else:
                return total

    def factor(self, depth: int) -> Sentence:
        """A number, a collective spin, a Pauli on one wire, or a sum in brackets."""
        if number := self.take(_NUMBER):
            return constant(float(number[0]))
        if spin := self.take(_SPIN):
            return {frozenset({(wire, spin[1].upper())}): 0.5 for wire in self.wires or [0]}
        if pauli := self.take(_PAULI):
            name = pauli[2] or pauli[3]
            wire = name if self.wires is None else find_wire(name, self.wires)
            return {frozenset({(wire, pauli[1].upper())}): 1.0}
        if not self.take(r"\("):
            self.fail("expected a number, Jx, Jy, Jz or a Pauli with its wire, such as Z0")
        if depth == MAX_DEPTH:
            self.fail(f"brackets are nested more than {MAX_DEPTH} deep")
        inner = self.sum(depth + 1)
        if not self.take(r"\)"):
            self.fail("expected a closing bracket")
        return inner

    def take(self, pattern: str) -> re.Match[str] | None:
        """Move past `pattern` if it comes next."""
        if match := re.match(pattern, self.rest, re.IGNORECASE | re.ASCII):
            self.rest = self.rest[match.end() :].lstrip()
        return match

    def fail(self, cause: str) -> NoReturn:
        where = f"at {self.rest[:20]!r}" if self.rest else "at its end"
        raise ValueError(f"cannot read the generator {self.text[:80]!r} {where}: {cause}")
