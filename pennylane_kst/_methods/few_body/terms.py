"""H as strings on sets of qubits."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.checks import Floats
from ..._core.generator import Generator
from ..sets import NONE, Sets, distinct

WIDEST = 7
"""The most qubits on which a product of two strings is followed."""

_DECOMPOSED = 10

_IndexedWord = list[tuple[int, int]]
"""Rising qubits, each with 0, 1 or 2 for X, Y or Z."""


class Strings(NamedTuple):
    """`coefficients` has a row for each string of the `sets`, and a column for each generator."""

    sets: Sets
    coefficients: Floats

    @classmethod
    def of(cls, generators: Sequence[Generator], locality: int) -> "Strings":
        terms = [(w, c, a) for a, H in enumerate(generators) for w, c in _terms(H) if w and c]
        words, weights, columns = zip(*terms or [([(0, 2)], 0.0, 0)], strict=True)
        longest = max(map(len, words))
        if min(longest + locality - 1, len(generators[0].wires)) > WIDEST:
            raise ValueError(
                f"with locality={locality}, the terms of H may act on at most "
                f"{WIDEST + 1 - locality} qubits each, but one acts on {longest}"
            )
        members, numbers = np.full((len(words), longest), NONE), np.zeros(len(words), np.int64)
        for row, word in enumerate(words):
            members[row, : len(word)] = [qubit for qubit, _ in word]
            numbers[row] = sum(letter * 3**k for k, (_, letter) in enumerate(reversed(word)))
        members, places = distinct(members)
        coefficients = np.zeros(((sets := Sets(members)).starts[-1], len(generators)))
        np.add.at(coefficients, (sets.starts[places] + numbers, columns), weights)
        return cls(sets, coefficients)


def longest_term(H: Generator) -> float:
    """The most qubits in one Pauli term. Infinite for a matrix that is too wide to take apart."""
    terms = H.terms(_DECOMPOSED)
    if terms is None:
        return math.inf
    return max((len(word) for word, weight in terms if weight), default=0)


def _terms(H: Generator) -> Iterator[tuple[_IndexedWord, float]]:
    if (terms := H.terms(_DECOMPOSED)) is None:
        raise ValueError(
            f"on more than {_DECOMPOSED} qubits, a few-body witness needs H as a sum of Pauli "
            "operators, and not as a matrix"
        )
    place = {wire: q for q, wire in enumerate(H.wires)}
    for word, weight in terms:
        yield sorted((place[wire], "XYZ".index(p)) for wire, p in word.items()), weight
