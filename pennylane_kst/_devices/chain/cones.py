"""Means and covariances of short Pauli strings on any graph, each from its light cone alone.

A *family* is all strings with one of some letters on each of a few wires. Strings whose cones are
apart are not correlated. So the cost is linear in the width, and nothing is truncated. The kernel
contracts the cones (`rust/src/cones/`).
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse

from ... import _kernel
from ..._core.checks import Bytes, Floats, Integers, Wires
from ..._core.limits import require_memory
from ..._core.progress import progress_bar
from ..._data.record import starts_of
from .gates import Gate, fused

StringFamily = Mapping[Hashable, str]
"""The letters that may stand on each wire, such as "Z" or "XYZ"."""

_ROUNDING, _SLOPE_ROUNDING = 1e-14, 1e-10
"""Smaller entries of a transfer matrix, and of its derivative, are 0."""

_SAMPLE = 200
"""So many pairs are planned beforehand, to refuse a hopeless job at once."""

_WAY_OUT = "take fewer layers of two-qubit gates, a lower locality, or give the QNode shots"


class StringMeans:
    """A vector over all strings lists them family by family, with the first wire the slowest.

    Attributes:
        starts: Where the strings of each family begin. The identity is a last family of its own.
        means: Those of all strings.
    """

    def __init__(
        self, gates: Sequence[Gate], order: Wires, families: Sequence[StringFamily]
    ) -> None:
        self._gates, place = fused(gates), {wire: q for q, wire in enumerate(order)}
        self._families = [
            sorted((place[wire], _bits(letters)) for wire, letters in family.items())
            for family in (*families, {})
        ]
        stacks = [*map(_on_two_wires, self._gates)]
        self.kernel = _kernel.LightCones(
            len(order),
            np.array(
                [[place[g.wires[0]], place[g.wires[-1]]] for g in self._gates], np.int64
            ).reshape(-1, 2),
            np.array([stack[0] for stack in stacks]).reshape(-1, 16, 16),
            np.array([*map(_reach, stacks)], np.uint8).reshape(-1, 16, 2),
            [*map(_ties, stacks)],
            self._families,
        )
        sizes = [
            np.prod([bits.bit_count() for _, bits in each], dtype=int) for each in self._families
        ]
        self.starts = starts_of(np.array(sizes))
        self._alone = np.column_stack([np.arange(len(sizes)), np.full(len(sizes), len(families))])
        self.means = self.blocks(self._alone)

    def near(self, families: range) -> Integers:
        """The pairs of those families whose cones meet, each in one order.

        Some cost far more than others. They are shuffled, so that the first predict the time.
        """
        cones = _incidence(self.kernel.wires(), len(self._families))[families.start : families.stop]
        strings = float((np.diff(self.starts)[families] @ cones).max(initial=0))
        self._require_room(4 * strings**2)  # All that share one wire are near each other.
        pairs = np.column_stack(sparse.triu(cones @ cones.T, format="csr").nonzero())
        return families.start + np.random.default_rng(0).permutation(pairs).astype(np.int64)

    def overlapping(self, first: range, second: range) -> Integers:
        """The pairs of a family of each range that share a wire. All others commute."""
        wires = _incidence([[q for q, _ in each] for each in self._families], len(self._families))
        shared = wires[first.start : first.stop] @ wires[second.start : second.stop].T
        return np.asarray(np.column_stack(shared.nonzero()) + np.array([first.start, second.start]))

    def blocks(self, pairs: Integers, is_imaginary: bool = False) -> Floats:
        """Re ⟨AB⟩ or Im ⟨AB⟩ for the strings of each pair, one block after the other."""
        self._require_room(8.0 * np.diff(self.starts)[pairs].prod(axis=1).sum())
        _, entries = self.kernel.effort(pairs[:: len(pairs) // _SAMPLE + 1])
        job = "the light cones of this circuit are too wide for kst.chain, so one of them"
        require_memory(int(64 * entries), job, _WAY_OUT)
        with _reporting("Light cones", pairs) as report:
            return self.kernel.blocks(pairs, is_imaginary, report)

    def gradient(
        self, pairs: Integers, x: Floats, factors: Floats, numbers: int, is_imaginary: bool = False
    ) -> Floats:
        """Of Σ factor·(x·block·x), by so many numbers of the circuit."""
        gradient = np.zeros(numbers)
        is_used = (np.add.reduceat(x != 0, self.starts[:-1])[pairs] > 0).all(axis=1) & (
            factors != 0
        )
        with _reporting("Gradient", pairs[is_used]) as report:
            flat = self.kernel.pull_back(pairs[is_used], is_imaginary, x, factors[is_used], report)
        for gate, by_transfer in zip(self._gates, flat.reshape(-1, 16, 16), strict=True):
            slopes = np.tensordot(_on_two_wires(gate)[1:], by_transfer, 2)
            np.add.at(gradient, [*gate.numbers], slopes)
        return gradient

    def gradient_of_mean(self, x: Floats, numbers: int) -> Floats:
        """Of x·means."""
        factors = np.r_[np.ones(len(self._alone) - 1), 0]
        return self.gradient(self._alone, np.r_[x[:-1], 1], factors, numbers)

    def _require_room(self, needed: float) -> None:
        require_memory(int(needed), f"the covariance of {self.starts[-1] - 1:,} strings", _WAY_OUT)


class Covariance:
    """Γ_AB = Re ⟨AB⟩ − ⟨A⟩⟨B⟩ for the strings of some `families`, and 0 for all others."""

    def __init__(self, strings: StringMeans, families: range) -> None:
        self._strings, self._pairs = strings, strings.near(families)
        self._blocks, self._sizes = strings.blocks(self._pairs), np.diff(strings.starts)
        self._offsets = starts_of(self._sizes[self._pairs].prod(axis=1))
        places = np.arange(1, len(self._pairs) + 1), tuple(self._pairs.T)
        self._places = sparse.csr_array(places, (len(self._sizes),) * 2)
        self._near = 1.0 * (self._places + self._places.T > 0)

    def __matmul__(self, x: Floats) -> Floats:
        products = self._strings.kernel.multiply(self._pairs, self._blocks, x)
        return products - self._strings.means * self._mean_nearby(x)

    def within(self, families: Sequence[int]) -> Floats:
        """The dense matrix for the strings of a few rising families."""
        places = self._places[families][:, families].toarray()
        ends, means = starts_of(self._sizes[families]), self._strings.means[self.rows(families)]
        matrix = np.zeros((len(means),) * 2)
        for a, b in np.argwhere(places):
            rows, columns = slice(*ends[a : a + 2]), slice(*ends[b : b + 2])
            products = self._blocks[self._offsets[places[a, b] - 1] : self._offsets[places[a, b]]]
            matrix[rows, columns] = products.reshape(len(means[rows]), -1) - np.outer(
                means[rows], means[columns]
            )
            matrix[columns, rows] = matrix[rows, columns].T
        return matrix

    def rows(self, families: Sequence[int]) -> Integers:
        starts = self._strings.starts
        return np.concatenate([np.arange(starts[each], starts[each + 1]) for each in families])

    def gradient(self, x: Floats, numbers: int) -> Floats:
        """Of x·Γ·x."""
        twice = 1.0 + (self._pairs[:, 0] != self._pairs[:, 1])
        of_means = self._strings.gradient_of_mean(x * self._mean_nearby(x), numbers)
        return self._strings.gradient(self._pairs, x, twice, numbers) - 2 * of_means

    def _mean_nearby(self, x: Floats) -> Floats:
        """For each string, the part of x·means that is near it."""
        of_families = np.add.reduceat(x * self._strings.means, self._strings.starts[:-1])
        return np.repeat(self._near @ of_families, self._sizes)


@contextlib.contextmanager
def _reporting(label: str, pairs: Integers) -> Iterator[Callable[[int], object]]:
    with progress_bar(None, label, len(pairs), " pairs") as bar:
        yield lambda done: bar.update(done - bar.n)


def _bits(letters: str) -> int:
    return sum(1 << "IXYZ".index(letter) for letter in letters)


def _incidence(wires: Sequence[Sequence[int]], count: int) -> sparse.csr_array:
    """A row for each of `count` lists, with 1 for its wires."""
    rows, columns = (
        np.repeat(np.arange(count), [*map(len, wires)]),
        np.concatenate(wires).astype(int),
    )
    shape = count, columns.max(initial=0) + 1
    return 1.0 * (sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape) > 0)


def _on_two_wires(gate: Gate) -> Floats:
    return gate.stack if len(gate.wires) == 2 else np.asarray(np.kron(gate.stack, np.eye(4)[None]))


def _is_nonzero(stack: Floats) -> np.ndarray:
    """Where the matrix or a derivative is not 0. So a gate at the angle 0 keeps its gradient."""
    moves = (np.abs(stack[1:]) > _SLOPE_ROUNDING).any(axis=0)
    return np.asarray(moves | (np.abs(stack[0]) > _ROUNDING))


def _reach(stack: Floats) -> Bytes:
    """For each row, the letters on the two wires of its entries."""
    entries, bits = _is_nonzero(stack).reshape(16, 4, 4), 1 << np.arange(4)
    return np.column_stack([entries.any(axis=2) @ bits, entries.any(axis=1) @ bits]).astype(
        np.uint8
    )


def _ties(stack: Floats) -> bool:
    """Whether letters that each stay on their own wire come back as anything but their product."""
    entries, tensors = _is_nonzero(stack).reshape((4,) * 4), stack.reshape(-1, 4, 4, 4, 4)
    stay = ~entries[:, 0, :, 1:].any(axis=(1, 2)), ~entries[0, :, 1:].any(axis=(1, 2))
    first, second = tensors[:, :, 0, :, 0], tensors[:, 0, :, 0]
    products = np.einsum("kac,bd->kabcd", first, second[0])
    products[1:] += np.einsum("ac,kbd->kabcd", first[0], second[1:])
    return bool(_is_nonzero((tensors - products)[:, stay[0]][:, :, stay[1]]).any())
