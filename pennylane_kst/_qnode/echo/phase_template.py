"""exp(−iθH) for a compiler: fixed gates, and between them Z rotations by multiples of θ.

A gate that is decomposed anew for each θ gets other CNOTs and other one-qubit gates each time.
Their noise then depends on θ, and passes for a signal.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import hadamard

from ..._core.checks import Complexes, Floats, Wires
from ..._core.generator import Generator
from ..._core.terms import Term
from ..circuits import native
from ..circuits.basis_changes import axis_angles
from ..circuits.evolutions import decomposed
from ..circuits.vendors import Vendor

_EXACT = 1e-8
"""The relative error of H that we put down to rounding."""

_TRIES = 8

_TO_Z = {"X": qml.Hadamard, "Y": qml.SX}


class _PhaseRotation(NamedTuple):
    """exp(−iθ · weight · Z) on a wire."""

    weight: float
    wire: Hashable


PhaseStep: TypeAlias = Operator | _PhaseRotation


class PhaseTemplate:
    """The gates for a `cluster` of terms, which commutes with the rest of H."""

    def __init__(self, cluster: Sequence[Term], wires: Wires, vendor: Vendor) -> None:
        self._quarter = vendor.quarter_turn()
        if self._quarter and len(wires) > 1:
            raise ValueError(
                "in native gates an echo can apply only an H of one-qubit terms, but this H has a "
                f"term on the wires {[*wires]}; take other settings"
            )
        if len(cluster) == 1 and not self._quarter:
            self._steps = _of_word(*cluster[0])
        elif len(wires) == 1:
            self._steps = _of_field(cluster, wires[0], vendor)
        else:
            self._steps = _of_matrix(Generator.of_terms(cluster, wires).dense(), wires)

    def __call__(self, phase: float) -> Iterator[Operator]:
        for step in self._steps:
            if not isinstance(step, _PhaseRotation):
                yield step
            elif self._quarter:
                yield from native.about_z(self._quarter, 2 * step.weight * phase, step.wire)
            else:
                yield qml.RZ(2 * step.weight * phase, [step.wire])


def _of_word(word: Mapping[Hashable, str], weight: float) -> list[PhaseStep]:
    """Turn each letter to Z, and gather the parity of the wires on the last."""
    turns = [_TO_Z[letter]([wire]) for wire, letter in word.items() if letter != "Z"]
    ladder = [qml.CNOT(pair) for pair in pairwise(word)]
    return _undone_after([*turns, *ladder], [_PhaseRotation(weight, [*word][-1])])


def _of_field(cluster: Sequence[Term], wire: Hashable, vendor: Vendor) -> list[PhaseStep]:
    """For h · σ on one wire: turn h to z."""
    field = np.zeros(3)
    for word, weight in cluster:
        field["XYZ".index(word[wire])] = weight
    if not field[:2].any():
        return [_PhaseRotation(field[2], wire)]
    length = float(np.linalg.norm(field))
    polar, azimuth = map(float, axis_angles(field / length))
    return _undone_after(vendor.to_pole(polar, azimuth, wire), [_PhaseRotation(length, wire)])


def _of_matrix(H: Complexes, wires: Wires) -> list[PhaseStep]:
    """In its eigenbasis H is a sum of products of Z, weighted by the levels' Walsh transform."""
    levels, basis = np.linalg.eigh(H)
    weights = hadamard(len(levels)) @ levels / len(levels)
    diagonal: list[PhaseStep] = []
    for mask, weight in enumerate(weights.tolist()):
        if mask and abs(weight) > 1e-13 * np.abs(levels).max():
            word = {wire: "Z" for place, wire in enumerate(wires[::-1]) if mask >> place & 1}
            diagonal += _of_word(word, weight)
    return _undone_after(_to_eigenbasis(H, levels, basis, wires), diagonal)


def _to_eigenbasis(H: Complexes, levels: Floats, basis: Complexes, wires: Wires) -> list[Operator]:
    """Rotations and CNOTs whose product W has W† diag(levels) W = H.

    PennyLane rounds a unitary to one that needs fewer CNOTs, if one is near. So the result is
    checked. The phases of the eigenvectors are free, and other ones move W away from such a point.
    """
    rng, phases = np.random.default_rng(0), np.ones(len(levels), complex)
    for _ in range(_TRIES):
        gates = [*_elementary(qml.QubitUnitary((basis * phases).conj().T, [*wires]))]
        found = qml.matrix(qml.tape.QuantumScript(gates), wire_order=[*wires])
        if np.abs(found.conj().T * levels @ found - H).max() < _EXACT * np.abs(levels).max():
            return gates
        phases = np.exp(2j * np.pi * rng.random(len(levels)))
    raise ValueError(
        f"the terms of H on the wires {[*wires]} could not be written exactly as gates; take an H "
        "whose terms commute, or other settings"
    )


def _elementary(op: Operator) -> Iterator[Operator]:
    if isinstance(op, qml.RX | qml.RY | qml.RZ | qml.CNOT):
        yield op
    elif not isinstance(op, qml.GlobalPhase):
        for part in decomposed(op):
            yield from _elementary(part)


def _undone_after(gates: Sequence[Operator], middle: list[PhaseStep]) -> list[PhaseStep]:
    return [*gates, *middle, *(qml.adjoint(gate, lazy=False) for gate in reversed(gates))]
