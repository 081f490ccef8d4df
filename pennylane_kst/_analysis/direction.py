"""The best combination of several generators, found on shots that will not be averaged over."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from .._core.checks import Floats, Integers
from .._core.generator import Generator
from .._data.dataset import InMemory
from .._data.dealing import split_counts
from .._data.readout_errors import Readout
from .._data.record import Record, starts_of
from .calibrated import calibrated_limits
from .choice import AnyMethod, given_settings
from .options import Options

_SEARCH_SHARE = 0.15


def best_direction(
    method: AnyMethod,
    data: InMemory,
    generators: Sequence[Generator],
    readout: Readout,
    options: Options,
) -> tuple[tuple[float, ...], AnyMethod, InMemory]:
    """The coefficients of the generators, and the method and the shots that are to certify them.

    For random settings they are the top eigenvector of the QFI matrix. Settings that are taken as
    given have no such matrix, so some of their shots are spent on a search.
    """
    matrix = method.training_matrix(data, generators, readout)
    if matrix is not None:
        return tuple(_top(matrix).tolist()), method, data
    record, counts = data.record, data.record.row_counts()
    parts = split_counts(counts, _SEARCH_SHARE, record.codes, counts, record.starts)
    search, rest = (InMemory(_with_counts(record, part), data.wires) for part in parts)
    direction = _searched(search, generators, readout, options)
    method = given_settings(rest, Generator.combined(generators, direction), options)
    return tuple(direction.tolist()), method, rest


def _searched(
    data: InMemory, generators: Sequence[Generator], readout: Readout, options: Options
) -> Floats:
    """What fixed settings prove is only roughly quadratic in the direction. So the top of that
    quadratic form has to beat the directions that it was made from."""
    proved = {}

    def bound(direction: Floats) -> float:
        H = Generator.combined(generators, direction)
        with contextlib.suppress(ValueError, MemoryError):  # Wide data serve only some directions.
            prove = partial(given_settings(data, H, options).prove, data, H)
            limits = calibrated_limits(prove(readout), prove, readout)
            proved[tuple(direction)] = limits.approximate(0.8)
        return max(proved.get(tuple(direction), 0.0), 0.0)

    axes = np.eye(len(generators))
    form = np.diag([bound(axis) for axis in axes])
    for a, b in combinations(range(len(axes)), 2):
        plus, minus = (bound((axes[a] + sign * axes[b]) / np.sqrt(2)) for sign in (1, -1))
        form[a, b] = form[b, a] = (plus - minus) / 2
    bound(_top(form))
    return np.array(max(proved, key=proved.__getitem__, default=axes[0]))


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
