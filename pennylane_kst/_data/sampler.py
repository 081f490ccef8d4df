"""Simulated measurements of a known state."""

from typing import Any, Literal

import numpy as np

from .._core.checks import Seed, whole_number
from .._core.limits import check_qubits, require_memory
from .._core.paulis import outcome_values
from .._states import as_state
from .record import Design, Record, digits, starts_of
from .snapshots import Snapshots, snapshots_of


def sample(
    rho: Any, shots: int, *, settings: Literal["all"] | int | None = None, seed: Seed = None
) -> Snapshots:
    """Simulate random Pauli measurements of a state.

    Args:
        rho: A density matrix or a state vector.
        shots: The number of shots in all, shared as evenly as can be among the settings.
        settings: None draws a fresh setting for each shot, an integer draws that many settings
            with replacement, and `"all"` takes each of the 3^N.
        seed: Fixes the settings and the outcomes, for any number of threads.

    Examples:
        >>> bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
        >>> kst.sample(bell, 9000, settings="all", seed=1)
        <Snapshots: 9000 shots on wires [0, 1]>
    """
    state, shots = as_state(rho), whole_number("shots", shots, 1)
    qubits, rng = len(state).bit_length() - 1, np.random.default_rng(seed)
    check_qubits(qubits, 4)
    require_memory(
        shots * (2 * qubits + 16), f"{shots} shots", "sample in chunks into BatchShadows"
    )

    design: Design = "shots"
    starts = None
    if settings is None:
        recipes = rng.integers(3, size=(shots, qubits), dtype=np.uint8)
    else:
        design, count = ("grid", 3**qubits) if settings == "all" else ("settings", _count(settings))
        if shots < count:
            raise ValueError(f"too few shots: {count} settings need one each, but got {shots}")
        chosen = np.arange(count) if design == "grid" else rng.integers(3**qubits, size=count)
        lengths = shots // count + (np.arange(count) < shots % count)
        recipes, starts = np.repeat(digits(chosen, 3, qubits), lengths, axis=0), starts_of(lengths)

    density = state if state.ndim == 2 else np.outer(state, state.conj())
    born = outcome_values(density, 1)
    codes = np.multiply(recipes, 2, out=recipes)
    outcomes = born.sample(codes, int(rng.integers(2**63)))
    codes += digits(np.arange(2**qubits), 2, qubits).take(outcomes, axis=0)
    return snapshots_of(Record(codes, None, starts, design=design), None)


def _count(settings: object) -> int:
    if isinstance(settings, str):
        raise ValueError(f"settings must be None, 'all' or an integer, but got {settings!r}")
    return whole_number("settings", settings, 1)
