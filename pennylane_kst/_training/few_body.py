"""Training a few-body witness, with local credit.

Each direction gets nine settings. They are random, but balanced: neighbouring qubits meet in each
pair of axes once. So the luck of the settings drops out of the terms on two neighbours, which carry
most of the slope. The witness is fitted to the settings of the last steps.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from .. import _kernel
from .._core.checks import Bytes, Floats, Integers
from .._data.design.units import Units
from .._methods.few_body.fit import Fitter, Price
from .._methods.few_body.sums import Terms
from .._methods.few_body.witness import FewBodyWitness
from .cones import Cones, Credit, as_marks, marks
from .trainer import Job, JobSettings, Trainer, on_both_sides

_ORTHOGONAL = np.array([[1, 0], [0, 1], [1, 1], [1, 2]]) @ np.divmod(np.arange(9), 3) % 3
"""Any two of its four rows hold each pair of 0, 1 and 2 once."""


@dataclass(frozen=True)
class WindowTuning:
    """The fit takes most of this trainer's time, so its data are kept small.

    Attributes:
        settings: So many of the last ones are kept. A string on four qubits is seen in 1 of 81.
        shots: Those that are kept of each.
        steps_per_fit: How long a witness is held.
    """

    settings: int = 90
    shots: int = 400
    steps_per_fit: int = 4


class FewBodyTrainer(Trainer):
    per_side, reach = 9, 1.0
    tuning = WindowTuning()

    def __init__(self, cones: Cones, fitter: Fitter) -> None:
        super().__init__()
        if cones.are_local:  # A few settings cannot rule out strings on qubits that are far apart.
            fitter = fitter._replace(tuning=replace(fitter.tuning, every_set=0))
        self._cones, self._fitter, self._qubits = cones, fitter, len(fitter.readout.bias)
        self._colours = _colours(cones.near, cones.links)
        self._witness: _LocalTerms | None = None
        self._steps = 0

    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        return np.vstack([self._balanced(rng) for _ in range(max(wanted // self.per_side, 1))])

    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        self._witness, self._steps = None, 0
        self._remember(_codes(settings, bits))

    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        return on_both_sides(np.array([self._balanced(rng) for _ in range(directions)]))

    def learn(self, job: Job) -> tuple[float, Floats]:
        if self._witness is None or self._steps % self.tuning.steps_per_fit == 0:
            self._witness = _LocalTerms(self._fitted(), self._cones)
        self._steps += 1
        codes, witness = _codes(job.settings, job.bits), self._witness
        terms = np.array([[witness.means(np.vstack(side)) for side in sides] for sides in codes])
        self._remember(codes.swapaxes(1, 2).reshape(len(codes) * self.per_side, -1, self._qubits))
        value = witness.offset + terms.sum(axis=2).mean()
        return float(value), job.slopes(witness.credit(terms[:, 0] - terms[:, 1]))

    def _balanced(self, rng: np.random.Generator) -> Bytes:
        """Each qubit takes the row of its colour, and permutes its three axes at random."""
        rows = rng.permutation(_ORTHOGONAL)[self._colours]
        axes = rng.permuted(np.tile(np.arange(3, dtype=np.uint8), (self._qubits, 1)), axis=1)
        return np.ascontiguousarray(np.take_along_axis(axes, rows, axis=1).T)

    def _remember(self, codes: Bytes) -> None:
        """Add evenly spread shots of each setting to the window, as a device may sort them."""
        window = self.memory.get("codes")
        count = min(self.tuning.shots, codes.shape[1]) if window is None else window.shape[1]
        new = codes[:, np.arange(count) * codes.shape[1] // count]
        window = new if window is None else np.concatenate([window, new])
        self.memory["codes"] = window[-self.tuning.settings :]

    def _fitted(self) -> FewBodyWitness:
        settings, shots, _ = self.memory["codes"].shape
        labels = np.arange(settings).repeat(shots)
        rows = self.memory["codes"].reshape(len(labels), -1).astype(np.uint8)
        units = Units(rows, np.ones(len(rows), np.int64), labels, labels)
        return self._fitter(units, Price.of(1, np.full(settings, shots))).witness()


class _LocalTerms:
    """A witness as a list of terms: its own, and the products of parts with a common past."""

    def __init__(self, witness: FewBodyWitness, cones: Cones) -> None:
        self.offset, self._terms, self._parts = witness.offset, witness.terms, witness.parts
        width = cones.links.shape[0]
        own, parts = (
            marks([row for each in group for row in each.members.tolist()], width)
            for group in (witness.terms, witness.parts)
        )
        are_apart = as_marks(parts @ cones.near @ parts.T) > as_marks(parts @ parts.T)
        self._pairs = first, second = np.array(sparse.triu(are_apart).nonzero())
        self.credit: Credit = cones.credit(
            sparse.vstack([own, parts[first] + parts[second]], "csr")
        )

    def means(self, codes: Bytes) -> Floats:
        """Of each term, over these (shots, N) codes."""
        if not self._parts:
            return np.zeros(0)
        columns, shares = _kernel.Columns(codes), np.full(len(codes), 1 / len(codes))
        own = [np.vecdot(columns.histograms(x.members, shares), x.tables) for x in self._terms]
        values = np.vstack([_values(part, codes) for part in self._parts]).astype(np.float32)
        products = [values[a] @ values[b] for a, b in self._pairs.T]
        return np.concatenate([*own, -2 * np.array(products) / len(codes)])


def _colours(near: sparse.csr_array, links: sparse.csr_array) -> Integers:
    """One of four for each qubit: the rarest among its neighbours, and then its near qubits."""
    weights, colours = sparse.csr_array(near + 10 * links), np.full(near.shape[0], 4)
    for qubit, (start, stop) in enumerate(pairwise(weights.indptr)):
        taken = np.bincount(colours[weights.indices[start:stop]], weights.data[start:stop], 5)
        colours[qubit] = taken[:4].argmin()
    return colours


def _values(terms: Terms, codes: Bytes) -> Floats:
    """(terms, shots)."""
    cells = codes.T[terms.members].mT @ 6 ** np.arange(terms.members.shape[1])[::-1]
    return np.take_along_axis(terms.tables, cells, axis=1)


def _codes(settings: JobSettings, bits: Bytes) -> Bytes:
    return np.asarray(2 * settings[..., None, :] + bits, np.uint8)
