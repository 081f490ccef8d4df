"""Training a few-body witness, with local credit.

Each direction gets one random setting. The witness is fitted to the settings of the last steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .. import _kernel
from .._core.checks import Bytes, Floats
from .._data.design.units import Units
from .._methods.few_body.fit import Fitter, Price
from .._methods.few_body.sums import Terms
from .._methods.few_body.witness import FewBodyWitness
from .cones import Cones, Credit, as_marks, marks
from .trainer import Job, JobSettings, Trainer, on_both_sides


@dataclass(frozen=True)
class WindowTuning:
    """The fit takes most of this trainer's time, so its data are kept small.

    Attributes:
        settings: So many of the last ones are kept. A string on four qubits is seen in 1 of 81.
        shots: Those that are kept of each.
        steps_per_fit: How long a witness is held.
    """

    settings: int = 150
    shots: int = 400
    steps_per_fit: int = 4


class FewBodyTrainer(Trainer):
    per_side, reach, title = 1, 1.0, "few-body"
    tuning = WindowTuning()

    def __init__(self, cones: Cones, fitter: Fitter) -> None:
        super().__init__()
        self._cones, self._fitter, self._qubits = cones, fitter, len(fitter.readout.bias)
        self._witness: _LocalTerms | None = None
        self._steps = 0

    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        return rng.integers(3, size=(max(wanted, 4), self._qubits), dtype=np.uint8)

    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        self._witness, self._steps = None, 0
        self._remember(_codes(settings, bits))

    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        return on_both_sides(rng.integers(3, size=(directions, 1, self._qubits), dtype=np.uint8))

    def learn(self, job: Job) -> tuple[float, Floats]:
        if self._witness is None or self._steps % self.tuning.steps_per_fit == 0:
            self._witness = _LocalTerms(self._fitted(), self._cones)
        self._steps += 1
        codes, witness = _codes(job.settings, job.bits)[:, :, 0], self._witness
        terms = np.array([[witness.means(side) for side in sides] for sides in codes])
        self._remember(codes.reshape(len(codes), -1, self._qubits))
        value = witness.offset + terms.sum(axis=2).mean()
        return float(value), job.slopes(witness.credit(terms[:, 0] - terms[:, 1]))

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


def _values(terms: Terms, codes: Bytes) -> Floats:
    """(terms, shots)."""
    cells = codes.T[terms.members].mT @ 6 ** np.arange(terms.members.shape[1])[::-1]
    return np.take_along_axis(terms.tables, cells, axis=1)


def _codes(settings: JobSettings, bits: Bytes) -> Bytes:
    return np.asarray(2 * settings[..., None, :] + bits, np.uint8)
