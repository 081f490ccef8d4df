"""Observables and generators as sums of Pauli strings, and those as chains."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliWord
from pennylane.typing import TensorLike
from scipy import sparse

from ..._core.checks import Floats, Wires
from ..._core.operators import real_coefficients
from ..._core.paulis import PAULIS
from ..._qnode.circuits.parameters import is_traced, real_part, unwrapped
from ..transfer import describe
from .chains import Chain
from .circuit import WIDEST_MATRIX, refuse

WireLetters = Mapping[Hashable, str]
"""A Pauli word, as the letter X, Y or Z on each wire that has one."""


class WeightedWords(NamedTuple):
    """Distinct Pauli words, and their weights as a real vector of any framework."""

    words: list[WireLetters]
    weights: TensorLike

    @classmethod
    def of(cls, H: Operator | TensorLike, wires: Wires = ()) -> "WeightedWords":
        """From an operator, or from a matrix on `wires`."""
        terms: dict[PauliWord, TensorLike] = {}
        for word, weight in _terms(H, wires):
            terms[word] = terms[word] + weight if word in terms else weight
        known = [w for w in terms.values() if not qml.math.is_abstract(w)]
        numbers = np.array(real_coefficients(map(unwrapped, known)))
        if not is_traced(*terms.values()):
            return cls([*terms], numbers)
        # Torch would round plain numbers to single precision.
        parts = [real_part(w) if is_traced(w) else np.real(w) * np.ones(()) for w in terms.values()]
        return cls([*terms], qml.math.stack(parts))

    def pairs(self) -> Iterator[tuple[Hashable, Hashable]]:
        """Enough pairs of wires to join those of each word."""
        return ((a, b) for word in self.words for a, b in zip(word, [*word][1:], strict=False))


def _terms(H: Operator | TensorLike, wires: Wires) -> Iterator[tuple[PauliWord, TensorLike]]:
    is_operator = isinstance(H, Operator)
    if is_operator and H.pauli_rep is not None:
        yield from H.pauli_rep.items()
    elif isinstance(H, qml.ops.Sum):
        yield from (term for operand in H.operands for term in _terms(operand, wires))
    elif isinstance(H, qml.ops.SProd):
        yield from ((word, weight * H.scalar) for word, weight in _terms(H.base, wires))
    elif len(wires := tuple(H.wires) if is_operator else wires) > WIDEST_MATRIX:
        refuse(
            describe(H) if is_operator else f"a matrix H on {len(wires)} wires",
            f"beyond {WIDEST_MATRIX} wires the device needs a sum of Pauli strings",
        )
    else:
        matrix = qml.matrix(H) if is_operator else H.toarray() if sparse.issparse(H) else H
        yield from _words_of(matrix, wires)


def _words_of(matrix: TensorLike, wires: Wires) -> Iterator[tuple[PauliWord, TensorLike]]:
    """`qml.pauli_decompose` drops weights below 1e-8, and with them their gradient."""
    qubits, traced = len(wires), is_traced(matrix)
    weights = qml.math.reshape(
        (matrix if traced else unwrapped(matrix)) * (1 + 0j), (2,) * 2 * qubits
    )
    paulis = qml.math.cast_like(qml.math.convert_like(PAULIS / 2, weights), weights)
    for left in range(qubits, 0, -1):
        weights = qml.math.tensordot(weights, paulis, [[0, left], [2, 1]])
    weights = qml.math.reshape(weights, (-1,))
    rounding = 0 if traced else 1e-15 * np.abs(weights).max()
    for k, letters in enumerate(product("IXYZ", repeat=qubits)):
        if traced or not k or not abs(weights[k]) <= rounding:
            yield PauliWord(dict(zip(wires, letters, strict=True))), weights[k]


class WeightedChain:
    """Σ weight·word on the wires of `row`. Words on other wires, and the identity, are left out.

    A bond's first index means that no letter has come yet, and its last that a word is finished.
    The others stand for the beginnings of words, each shared by all that begin so.
    """

    def __init__(self, words: Sequence[WireLetters], weights: Floats, row: Wires) -> None:
        place = {wire: q for q, wire in enumerate(row)}
        beginnings: list[dict[tuple[int, int], int]] = [{} for _ in row]
        self._entries: dict[int, tuple[int, int, int]] = {}
        for k, word in enumerate(words):
            if word and next(iter(word)) in place:
                letters = {place[wire]: "IXYZ".index(letter) for wire, letter in word.items()}
                index = 0
                for q in range(min(letters), last := max(letters)):
                    step = letters.get(q, 0), index
                    index = beginnings[q].setdefault(step, len(beginnings[q]) + 1)
                self._entries[k] = last, letters[last], index

        self.chain: Chain = []
        for q, steps in enumerate(beginnings):
            tensor = np.zeros((4, 2 + len(beginnings[q - 1]) * (q > 0), 2 + len(steps)))
            tensor[0, 0, 0] = tensor[0, -1, -1] = 1
            for (letter, before), after in steps.items():
                tensor[letter, before, after] = 1
            self.chain.append(tensor)
        for k, (q, letter, before) in self._entries.items():
            self.chain[q][letter, before, -1] = weights[k]
        self.chain[0] = self.chain[0][:, :1].copy()
        self.chain[-1] = self.chain[-1][:, :, -1:].copy()
        self.terms, self._count = [*self._entries], len(words)

    def pull_back(self, by_chain: Chain) -> Floats:
        """The gradient by the weights, from that by each tensor."""
        gradient = np.zeros(self._count)
        for k, (q, letter, before) in self._entries.items():
            gradient[k] = by_chain[q][letter, before, -1]
        return gradient
