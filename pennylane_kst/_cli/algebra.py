"""Sums and products of Pauli words, with complex weights."""

from collections.abc import Hashable

PauliLetters = frozenset[tuple[Hashable, str]]
"""The letter on each wire that it acts on."""

Sentence = dict[PauliLetters, complex]


def constant(value: float) -> Sentence:
    """A multiple of the identity."""
    return {frozenset(): value}


def plus(left: Sentence, right: Sentence) -> Sentence:
    """The sum. Words that cancel stay, with the weight 0."""
    return left | {word: left.get(word, 0) + weight for word, weight in right.items()}


def times(left: Sentence, right: Sentence) -> Sentence:
    """The operator product."""
    total: Sentence = {}
    for first, a in left.items():
        for second, b in right.items():
            word, phase = _word_product(first, second)
            total[word] = total.get(word, 0) + phase * a * b
    return total


def _word_product(first: PauliLetters, second: PauliLetters) -> tuple[PauliLetters, complex]:
    """σ_a σ_b = δ_ab + i ε_abc σ_c on each wire."""
    letters, phase = dict(first), 1 + 0j
    for wire, b in second:
        a = letters.pop(wire, None)
        if a is None:
            letters[wire] = b
        elif a != b:
            (letters[wire],) = set("XYZ") - {a, b}
            phase *= 1j if a + b in "XYZX" else -1j
    return frozenset(letters.items()), phase
