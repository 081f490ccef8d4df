"""How the settings of some data were chosen. `classify` decides that once, for every method."""

from enum import Enum

import numpy as np

from .._core.limits import MAX_FIXED_QUBITS, MIN_FIXED_SHOTS
from .dataset import Dataset
from .design.collective import may_be_collective
from .record import Record

_MOST_DOUBTFUL_CELLS = 2**22
"""Settings that may well be random count as fixed only up to so many settings times outcomes.
More would take long to solve for. They count as random, and the doubt becomes a warning."""


class Kind(Enum):
    """The three kinds of settings. A phase scan has no settings, and is a type of its own."""

    COLLECTIVE = "collective"
    """Each setting has one axis for all qubits."""

    FIXED = "fixed"
    """They were chosen in any other way, or are too few to pass for random."""

    RANDOM = "random"
    """They are fair draws, or all 3^N. Their shadows average to the state."""


def classify(data: Dataset) -> Kind:
    """The kind of the settings. The machine has no say in it.

    Beyond `MAX_FIXED_QUBITS`, no method could read unfair settings. So those count as random
    here, and the method tests them as it reads. A stream is then read only once.
    """
    if _are_collective(data):
        return Kind.COLLECTIVE
    if data.first_chunk is not None and data.first_chunk.design == "fixed":
        return Kind.FIXED
    if len(data.wires) <= MAX_FIXED_QUBITS and _are_unfair(data):
        return Kind.FIXED
    return Kind.RANDOM


def _are_collective(data: Dataset) -> bool:
    """A few qubits in Pauli settings are not called so, as their single bits prove more."""
    first, is_wide = data.first_chunk, len(data.wires) > MAX_FIXED_QUBITS
    if first is None or not (is_wide or first.axes is not None) or not may_be_collective(first):
        return False
    # One setting may be the start of a random stream, and on one qubit every axis is collective.
    is_telling = is_wide or first.design == "fixed" or min(first.qubits, first.units) > 1
    if not is_telling and (first.qubits == 1 or not data.decision.objection):
        return False
    record = data.record
    if record is None or (record.shots < MIN_FIXED_SHOTS and record.design != "fixed"):
        return False
    if not is_wide and _has_pauli_bits(record):
        return False
    return may_be_collective(record)


def _has_pauli_bits(record: Record) -> bool:
    """Whether the bits of several qubits were kept, and all axes are X, Y or Z."""
    is_pauli = record.axes is None or np.abs(record.axes).max(axis=2).min() > 1 - 1e-9
    return bool(is_pauli) and record.qubits > 1 and not record.symmetrized


def _are_unfair(data: Dataset) -> bool:
    """False too if the shots are gone, as only batch shadows are left to be read then."""
    if not data.decision.objection or data.record is None:
        return False
    record = data.record
    settings = min(record.units, 3**record.qubits) if record.axes is None else record.units
    return data.decision.certain or settings * 2**record.qubits <= _MOST_DOUBTFUL_CELLS
