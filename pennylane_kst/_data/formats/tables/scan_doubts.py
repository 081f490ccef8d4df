"""Signs in a scan's table that contradict what a certificate assumes."""

import re
from collections.abc import Iterable

import numpy as np
from scipy import special

from ...._core.checks import Floats, Integers
from ..source import OpenFile
from .bit_cells import bare_outcome
from .schema import Schema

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


def refuse_averages(schema: Schema) -> None:
    """A number with an error bar is a mean. A column of only 0 and 1 may be a flag."""
    for column, name in enumerate(schema.table.names):
        cells = (row[column] for row in schema.sample)
        if _SCATTER.fullmatch(name) and any(re.search("[2-9.,]", cell) for cell in cells):
            raise ValueError(
                f"the column {schema.table.quoted_heading(column)} shows that the outcomes are "
                f"averages. {AVERAGES}. If each row is one shot after all, remove that column"
            )


def warn_of_ones_as_bits(outcomes: Iterable[str], source: OpenFile) -> None:
    """A GHZ state of 10 qubits has 0 or 10 ones, which look like the bits 00 and 10 of two."""
    spellings = set()
    for cell in outcomes:
        spellings.add(bare_outcome(cell))
        if len(spellings) > 2:
            return
    other = max(spellings)
    if min(spellings) == "0" and other.startswith("1"):
        source.warn(
            f"the outcomes 0 and {other} were read as the bits of {len(other)} qubits. If they are "
            "numbers of ones, the entanglement depth and the gain are wrong; give the number of "
            "qubits with `qubits=`"
        )


def warn_of_rounded_steps(phases: Floats, source: OpenFile) -> None:
    """Even steps that were rounded come in two sizes. A step that seems short raises the bound."""
    steps = np.diff(phases)
    is_uneven = len(steps) > 3 and 0.02 * steps.min() < np.ptp(steps) < 0.51 * steps.min()
    if is_uneven and len(np.unique((steps / steps.min()).round(6))) == 2:
        source.warn(
            "the phases seem to be even steps that were rounded, which can make the bound too "
            "high; write the phases that were set with more digits"
        )


def changing_number(run_phases: Floats, runs: Integers, numbers: Floats) -> str:
    """Say how the number of qubits in the rows follows their phase, or "" if only by chance.

    This is an analysis of variance over blocks of neighbouring phases. The shots of a run may share
    their luck. So it compares runs if phases come again, or else stretches of rows with one number
    if phases have several. `run_phases` has the phase of each run.
    """
    phases = run_phases[runs]
    stretches = np.cumsum((np.diff(runs, prepend=0) != 0) | (np.diff(numbers, prepend=0) != 0))
    for labels in runs, stretches:
        _, firsts, members = np.unique(labels, return_index=True, return_inverse=True)
        if len(firsts) >= 2 * len(np.unique(phases)):
            phases, numbers = phases[firsts], np.bincount(members, numbers) / np.bincount(members)
            break
    distinct, ranks = np.unique(phases, return_inverse=True)
    count = min(len(distinct), max(len(numbers) // _ROWS_IN_A_BLOCK, 4), len(numbers) // 2)
    if count < 2 or np.ptp(numbers) <= 1e-9 * numbers.max():
        return ""
    blocks = ranks * count // len(distinct)
    means = np.bincount(blocks, numbers) / np.bincount(blocks)
    between = np.sum((means[blocks] - numbers.mean()) ** 2) / (count - 1)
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
