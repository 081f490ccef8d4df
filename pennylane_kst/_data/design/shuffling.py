"""Random settings in a random order, so that any fixed selection of them is a fair sample."""

from typing import NamedTuple

import numpy as np

from ..dealing import dealt, in_random_order
from ..record import Record, run_starts
from ..repeats import warn_of_multiples, warn_of_repeated_shots
from .decision import Decision
from .units import Units
from .wide import decide_wide

PARTS = 16
"""Random settings are split in sixteenths, so there must be at least so many."""

NARROW = 12
"""Settings of so few qubits repeat by chance, and may be the full grid."""


class Shuffled(NamedTuple):
    """The units of the `record` are independent, and unit i belongs to part i mod `PARTS`.

    A unit is one draw of a setting. On the full grid it is one of the `PARTS` shares into which the
    shots of each setting were dealt. Either way, each part is unbiased for the state.
    """

    record: Record
    is_grid: bool


def shuffled(decision: Decision) -> Shuffled:
    """The data that `decide_whole` has regrouped. It refuses settings that are not random."""
    decision.require_shadows()
    record = decision.regrouped
    assert record is not None
    _warn_of_repeats(record)
    if record.design == "grid":
        return dealt_grid(record)
    return Shuffled(in_random_order(record), is_grid=False)


def dealt_grid(record: Record) -> Shuffled:
    """From the counts of all 3^N settings."""
    return Shuffled(dealt(record, np.full(3**record.qubits, PARTS)), is_grid=True)


def shuffled_wide(record: Record) -> Shuffled:
    """Beyond `NARROW` qubits, where all shots of a setting are one unit wherever they stand."""
    return Shuffled(shuffled_units(wide_units(record)), is_grid=False)


def shuffled_units(units: Units) -> Record:
    """Each unit as one setting, in a random order."""
    labels = units.shuffled().labels
    rows = np.argsort(labels, kind="stable")
    starts = run_starts(labels[rows])
    axes = None if units.axes is None else units.axes[units.settings[rows[starts[:-1]]]]
    return Record(units.codes.take(rows, axis=0), units.counts[rows], starts, axes, "settings")


def wide_units(record: Record) -> Units:
    """The distinct settings of many qubits. It refuses those that are not random."""
    units = Units.by_setting(record)
    decide_wide(units, PARTS).require_shadows()
    _warn_of_repeats(record)
    return units


def _warn_of_repeats(record: Record) -> None:
    if record.counts is None:
        warn_of_repeated_shots(record)
    else:
        warn_of_multiples(record.counts, record.units)
