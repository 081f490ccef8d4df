"""Columns of a scan's table that contradict what a certificate assumes."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._core.checks import Floats, Integers
from ..formats.spelling import quoted

_SCATTER = re.compile(
    r"(outcome|y)?(err(or)?(bar)?s?|(std|standard)(err(or)?|dev(iation)?)?|stdev|sd|sem|sigma|σ"
    r"|uncertainty|variance)|(d|delta|δ)(outcome|y)"
)

_SAME_NUMBER = 1e-6
"""How often a table with a steady number of qubits may be taken for one where it changes."""

_ROWS_IN_A_BLOCK = 20

AVERAGES = (
    "A bound from averages would be far too high, since it depends on the noise of single shots; "
    "give each shot a row, or give the counts of each outcome"
)


def refuse_averages(names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A number with an error bar is a mean. A column of only 0 and 1 may be a flag."""
    for column, name in enumerate(names):
        if _SCATTER.fullmatch(name) and any(re.search("[2-9.,]", row[column]) for row in rows):
            raise ValueError(
                f"the column {quoted(name)} shows that the outcomes are averages. {AVERAGES}. If "
                "each row is one shot after all, remove that column"
            )


def changing_number(phases: Floats, numbers: Floats) -> str:
    """How the number of qubits in the rows follows their phase, or "" if only by chance.

    It does if each phase has one number in all its rows. Otherwise an analysis of variance over
    blocks of neighbouring phases decides. Rows that repeat the one before count once, as a lab may
    count its atoms once in a run.
    """
    is_new = (np.diff(phases, prepend=np.inf) != 0) | (np.diff(numbers, prepend=np.inf) != 0)
    phases, numbers = phases[is_new], numbers[is_new]
    distinct, ranks = np.unique(phases, return_inverse=True)
    if len(distinct) < 2 or not np.ptp(numbers):
        return ""
    has_one_number = len(np.unique([phases, numbers], axis=1).T) == len(distinct)
    is_fixed_by_phase = has_one_number and len(is_new) >= 2 * len(distinct)
    count = min(len(distinct), max(len(numbers) // _ROWS_IN_A_BLOCK, 4), len(numbers) // 2)
    blocks = ranks if is_fixed_by_phase else ranks * max(count, 1) // len(distinct)
    means = np.bincount(blocks, numbers) / np.bincount(blocks)
    if not is_fixed_by_phase and _chance_of_such_means(numbers, blocks, means) > _SAME_NUMBER:
        return ""
    most, fewest = (
        f"{means[block]:.6g} near the phase {np.median(phases[blocks == block]):.3g}"
        for block in (means.argmax(), means.argmin())
    )
    return (
        f"the number of qubits changes with the phase, from {most} to {fewest}. So the probe was "
        "not the same at all phases, and its change looks like signal"
    )


def _chance_of_such_means(numbers: Floats, blocks: Integers, means: Floats) -> float:
    """The F-test, for blocks whose numbers all have one distribution."""
    freedoms = len(means) - 1, len(numbers) - len(means)
    if not min(freedoms):
        return 1.0
    between = np.sum((means[blocks] - numbers.mean()) ** 2) / freedoms[0]
    within = np.sum((numbers - means[blocks]) ** 2) / freedoms[1]
    return float(special.fdtrc(*freedoms, between / within)) if within else 0.0
