"""exp(−iθH) as gates, exactly. The bound trusts the phase and nothing else."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._core.checks import Complexes, Floats, Wires
from ..._core.generator import Generator, GeneratorLike
from ..._core.terms import PauliSum, Term
from ..circuits.backend import Backend
from .phase_template import PhaseTemplate

_WIDEST_MATRIX = 6

_ROTATIONS = {
    **{"X": qml.RX, "Y": qml.RY, "Z": qml.RZ},
    **{"XX": qml.IsingXX, "YY": qml.IsingYY, "ZZ": qml.IsingZZ},
}

_INEXACT = (
    "the echo must apply exp(−iθH) exactly, but {}. Trotter steps would bound the QFI of a "
    "different H; take an H whose terms commute, or other settings"
)


def as_terms(H: GeneratorLike, wires: Wires) -> PauliSum:
    """H without its constant and its terms of weight 0."""
    generator = Generator.of(H, wires)  # An operator may act on fewer wires than are measured.
    if (
        terms := (Generator.of(H) if hasattr(H, "wires") else generator).terms(_WIDEST_MATRIX)
    ) is None:
        cause = f"H is a matrix on more than {_WIDEST_MATRIX} wires, and not given by Pauli terms"
        raise ValueError(_INEXACT.format(cause))
    if not (kept := tuple((word, float(weight)) for word, weight in terms if word and weight)):
        raise ValueError("H is a constant, so it imprints no phase and its QFI is 0")
    return PauliSum(kept, wires)


class PhaseGates:
    """The gates at any phase. Each cluster of terms that do not commute is applied as a whole."""

    def __init__(self, H: PauliSum, backend: Backend) -> None:
        vendor = backend.vendor
        is_compiled = backend.needs_template or (vendor.compiles() and not backend.identifies)
        self._parts: list[Callable[[float], Iterable[Operator]]] = []
        for cluster in sorted(_clusters(H.terms), key=lambda cluster: len(cluster) > 1):
            wires = tuple(dict.fromkeys(wire for word, _ in cluster for wire in word))
            if len(cluster) > 1 and len(wires) > _WIDEST_MATRIX:
                cause = f"its terms on {len(wires)} wires do not commute"
                raise ValueError(_INEXACT.format(f"{cause}, and the limit is {_WIDEST_MATRIX}"))
            # Our own simulators would decompose a matrix on more than two wires.
            is_decomposed = vendor.is_ours and len(cluster) > 1 and len(wires) > 2
            if is_compiled or (is_decomposed and not backend.identifies):
                self._parts.append(PhaseTemplate(cluster, wires, vendor))
            elif len(cluster) == 1:
                self._parts.append(partial(_rotation, cluster[0]))
            else:
                levels, basis = np.linalg.eigh(Generator.of_terms(cluster, wires).dense())
                self._parts.append(partial(_matrix, levels, basis, wires))

    def __call__(self, phase: float) -> list[Operator]:
        return [gate for part in self._parts for gate in part(phase)]


def _rotation(term: Term, phase: float) -> list[Operator]:
    word, weight = term
    letters, angle = "".join(word.values()), 2 * weight * phase
    gate = _ROTATIONS.get(letters)
    return [gate(angle, [*word]) if gate else qml.PauliRot(angle, letters, [*word])]


def _matrix(levels: Floats, basis: Complexes, wires: Wires, phase: float) -> list[Operator]:
    return [qml.QubitUnitary(basis * np.exp(-1j * phase * levels) @ basis.conj().T, [*wires])]


def _clusters(terms: Sequence[Term]) -> list[list[Term]]:
    """The smallest groups of terms that commute with all others."""
    places: dict[Hashable, int] = {}
    entries = [
        (row, places.setdefault(wire, len(places)), letter)
        for row, (word, _) in enumerate(terms)
        for wire, letter in word.items()
    ]
    rows, columns, letters = map(np.array, zip(*entries, strict=True))
    flips, signs = (sparse.csr_array((1 * (letters != p), (rows, columns))) for p in "ZX")
    flips.eliminate_zeros()
    signs.eliminate_zeros()
    clashes = flips @ signs.T + signs @ flips.T
    clashes.data %= 2
    clashes.eliminate_zeros()
    clusters = defaultdict(list)
    for label, term in zip(connected_components(clashes)[1], terms, strict=True):
        clusters[label].append(term)
    return [*clusters.values()]
