"""The best combination of several generators, found on shots that will not be averaged over."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from .._core.checks import Floats, Integers
from .._core.generator import Generator
from .._data.dealing import seeded_by
from .._data.readout_errors import Readout
from .._data.record import Record, starts_of
from .._states import qfi_matrix
from .._witness.shadow.denoise import denoised
from .._witness.shadow.holdout import Parts
from .._witness.shadow.limits import ALWAYS_FITTED
from .fixed import FixedData

_SCOUTING_SHARE = 0.15


def from_shadows(parts: Parts, generators: Sequence[Generator], readout: Readout) -> Floats:
    state = denoised(parts.batches(ALWAYS_FITTED, ALWAYS_FITTED, readout))[0]
    return _top(qfi_matrix(state, [generator.matrix for generator in generators]))


def from_fixed(
    record: Record, generators: Sequence[Generator], readout: Readout, progress: bool | None
) -> tuple[Floats, Record]:
    """The direction, and the shots that had no say in it.

    What fixed settings prove is only roughly quadratic in the direction. So the top of that
    quadratic form has to beat the directions that it was made from.
    """
    counts = record.row_counts()
    taken = seeded_by(record.codes, counts, record.starts).binomial(counts, _SCOUTING_SHARE)
    scouts, proved = _with_counts(record, taken), {}

    def bound(direction: Floats) -> float:
        generator = Generator.combined(generators, direction)
        # A wide record serves only those directions for which it is collective.
        with contextlib.suppress(ValueError):
            data = FixedData.collective(scouts, generator) or FixedData.of(scouts, generator)
            proved[tuple(direction)] = data.limits(False, progress, readout).approximate(0.8)
        return max(proved.get(tuple(direction), 0.0), 0.0)

    axes = np.eye(len(generators))
    form = np.diag([bound(axis) for axis in axes])
    for a, b in combinations(range(len(axes)), 2):
        plus, minus = (bound((axes[a] + sign * axes[b]) / np.sqrt(2)) for sign in (1, -1))
        form[a, b] = form[b, a] = (plus - minus) / 2
    bound(_top(form))
    best = max(proved, key=proved.__getitem__, default=axes[0])
    return np.array(best), _with_counts(record, counts - taken)


def _top(matrix: Floats) -> Floats:
    vector = np.linalg.eigh(matrix).eigenvectors[:, -1]
    top: Floats = vector * np.sign(vector[np.abs(vector).argmax()])
    return top


def _with_counts(record: Record, counts: Integers) -> Record:
    """Other counts for the same rows, with the settings taken as given."""
    kept = counts > 0
    if record.starts is None:
        return replace(record, codes=record.codes[kept], design="fixed")
    rows = np.add.reduceat(kept.astype(np.int64), record.starts[:-1])
    axes = None if record.axes is None else record.axes[rows > 0]
    parts = record.codes[kept], counts[kept], starts_of(rows[rows > 0]), axes
    return Record(*parts, "fixed", record.symmetrized)
