"""The best combination of several generators, found on shots that will not be averaged over."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from .._core.checks import Floats, Integers
from .._core.generator import Generator
from .._data.dataset import Dataset
from .._data.record import Record, starts_of
from .._methods.holdout import PARTS, split
from .._methods.method import Method, Question
from .choice import choose

_SEARCH_SHARE = 0.15


def best_direction(
    data: Dataset, generators: Sequence[Generator], question: Question
) -> tuple[tuple[float, ...], Question, Method]:
    """With the question about it, and the method on the shots that are left for that."""
    methods, errors = [], []
    for generator in generators:
        try:
            methods.append(choose(data, question.with_generator(generator)))
        except (ValueError, MemoryError) as error:  # Wide data may serve only some directions.
            errors.append(error)
    if not methods:
        raise errors[0]
    alike = len(set(map(type, methods))) == 1
    if alike and (matrix := methods[0].training_matrix(generators, question)) is not None:
        direction = _top(matrix)
        question = question.with_generator(Generator.combined(generators, direction))
        return tuple(direction.tolist()), question, methods[0]

    record = data.record
    assert record is not None
    counts = record.row_counts()
    search, rest = (
        Dataset(_with_counts(record, part), data.wires, PARTS)
        for part in split(counts, _SEARCH_SHARE, record.codes, counts, record.starts)
    )
    direction = _searched(search, generators, question)
    question = question.with_generator(Generator.combined(generators, direction))
    return tuple(direction.tolist()), question, choose(rest, question)


def _searched(data: Dataset, generators: Sequence[Generator], question: Question) -> Floats:
    """What fixed settings prove is only roughly quadratic in the direction. So the top of that
    quadratic form has to beat the directions that it was made from."""
    proved = {}

    def bound(direction: Floats) -> float:
        trial = question.with_generator(Generator.combined(generators, direction))
        with contextlib.suppress(ValueError, MemoryError):
            proved[tuple(direction)] = choose(data, trial).limits(trial).approximate(0.8)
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
