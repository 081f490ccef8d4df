"""Light cones: which bits a knob can change, and which two bits can be correlated.

The witness of a shallow probe is a sum of local terms. A knob is credited only with the terms that
have a bit in its cone. The others have no slope by it, and would only add their noise. So the noise
of a slope does not grow with the width of the probe.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._core.checks import Floats, Integers, Wires


class ConeGate(NamedTuple):
    """A gate or a channel on `wires`, and the `knobs` that may turn it.

    Attributes:
        axes: For each wire, the Pauli operator there that it commutes with. Empty if there is none.
    """

    wires: Sequence[Hashable]
    axes: Sequence[str]
    knobs: Iterable[int] = ()


@dataclass(frozen=True, eq=False)
class Cones:
    """Each matrix has a column for each bit, and entries 0 or 1.

    Attributes:
        distinct: A row for each cone that some knob has.
        of_knobs: The row of each knob.
        of_inputs: A row for each wire, with the bits that its first state can change.
        links: A row for each bit, with those that share a gate with it.
    """

    distinct: sparse.csr_array
    of_knobs: Integers
    of_inputs: sparse.csr_array
    links: sparse.csr_array

    @classmethod
    def of(cls, gates: Sequence[ConeGate], read: Wires, knobs: int) -> "Cones":
        """From the gates in their order, and the wires that are `read` at the end.

        It goes backwards, and keeps for each wire the bits that a change there would reach. Gates
        that commute pass a change along their common axis on to no other wire. So a row of ZZ
        gates has small cones, in whichever order it is written.
        """
        place = {wire: bit for bit, wire in enumerate(read)}
        reached = {wire: frozenset([bit]) for wire, bit in place.items()}
        axes: dict[Hashable, str] = {}
        along_axis: dict[Hashable, frozenset[int]] = {}
        cones: list[set[int]] = [set() for _ in range(knobs)]
        for gate in reversed(gates):
            for wire, axis in zip(gate.wires, gate.axes, strict=True):
                if not axis or axis != axes.get(wire):
                    axes[wire], along_axis[wire] = axis, reached.get(wire, frozenset())
            cone = frozenset().union(*(along_axis[wire] for wire in gate.wires))
            reached.update({wire: cone.union(reached.get(wire, ())) for wire in gate.wires})
            for knob in gate.knobs:
                cones[knob] |= cone
        rows: dict[frozenset[int], int] = {}
        of_knobs = np.array([rows.setdefault(frozenset(cone), len(rows)) for cone in cones])
        shared = {frozenset(place[w] for w in gate.wires if w in place) for gate in gates}
        touched = marks([*shared], len(read))
        return cls(
            marks([*rows], len(read)),
            of_knobs,
            marks([*reached.values()], len(read)),
            as_marks(touched.T @ touched),
        )

    @property
    def near(self) -> sparse.csr_array:
        """Which two bits have a common past."""
        return as_marks(self.of_inputs.T @ self.of_inputs)

    @property
    def crowd(self) -> int:
        """The most knobs that can change one bit."""
        return int((np.bincount(self.of_knobs) @ self.distinct).max())

    @property
    def are_local(self) -> bool:
        """Whether some knob reaches only a part of the bits."""
        sizes = self.distinct.sum(axis=1)
        return bool(((sizes > 0) & (sizes < self.distinct.shape[1])).any())

    def credit(self, terms: sparse.csr_array) -> "Credit":
        """For terms on these bits, a row for each."""
        return Credit(as_marks(self.distinct @ terms.T), self.of_knobs)


class Credit(NamedTuple):
    """Which terms lie in each distinct cone, and the cone of each knob."""

    terms: sparse.csr_array
    of_knobs: Integers

    def __call__(self, gains: Floats) -> Floats:
        """From the (directions, terms) gains to what each knob is credited with."""
        return np.asarray((self.terms @ gains.T)[self.of_knobs].T)


def marks(rows: Sequence[Iterable[int]], width: int) -> sparse.csr_array:
    """A matrix with 1 in the given columns of each row."""
    places = np.array([(k, bit) for k, row in enumerate(rows) for bit in row], np.int64)
    return sparse.csr_array((np.ones(len(places)), places.reshape(-1, 2).T), (len(rows), width))


def as_marks(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array((matrix > 0) * 1.0)
