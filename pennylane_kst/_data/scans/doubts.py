"""Columns of a scan's table that contradict what a certificate assumes."""

import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._core.checks import Floats
from ..formats.spelling import quoted

_SCATTER = re.compile(
    r"(outcome)?(err(or)?(bar)?s?|(std|standard)(err(or)?|dev(iation)?)?|sem|sigma|σ"
    r"|uncertainty|variance)"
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

    This is an analysis of variance over blocks of neighbouring phases.
    """
    distinct, ranks = np.unique(phases, return_inverse=True)
    count = min(len(distinct), max(len(numbers) // _ROWS_IN_A_BLOCK, 4), len(numbers) // 2)
    if count < 2 or not np.ptp(numbers):
        return ""
    blocks = ranks * count // len(distinct)
    sizes = np.bincount(blocks)
    means = np.bincount(blocks, numbers) / sizes
    between = sizes @ (means - numbers.mean()) ** 2 / (count - 1)
    within = np.sum((numbers - means[blocks]) ** 2) / (len(numbers) - count)
    if within and special.fdtrc(count - 1, len(numbers) - count, between / within) > _SAME_NUMBER:
        return ""
    most, fewest = (
        f"{means[block]:.6g} near the phase {np.median(phases[blocks == block]):.3g}"
        for block in (means.argmax(), means.argmin())
    )
    return (
        f"the number of qubits changes with the phase, from {most} to {fewest}. So the probe was "
        "not the same at all phases, and its change looks like signal"
    )
