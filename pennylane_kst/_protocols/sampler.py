"""Simulated measurements of a known state."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import Seed, whole_number
from .._core.limits import check_qubits, require_memory
from .._core.paulis import outcome_values
from .._data.record import Design, Record, digits, starts_of
from .._data.snapshots import Snapshots, snapshots_of
from .._states import as_state
from . import protocol_of
from .collective import Collective
from .pauli import Grid
from .plan import Task


def sample(
    rho: ArrayLike,
    shots: int,
    *,
    settings: Literal["all", "collective"] | int | Sequence[str] | None = None,
    seed: Seed = None,
) -> Snapshots:
    """Simulate measurements of a state.

    Args:
        rho: A density matrix or a state vector.
        shots: The total number of shots, shared as evenly as possible among the settings.
        settings: None draws a new random setting for each shot. An integer draws that many
            settings, with replacement. `"all"` takes all 3^N. A list such as `["ZZ", "XY"]` takes
            just those, with wire 0 first. `"collective"` takes the N + 2 collective ones for J_z.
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

    density = state if state.ndim == 2 else np.outer(state, state.conj())
    born = outcome_values(density, 1)
    design: Design = "shots"
    if settings is None:
        recipes, starts = rng.integers(3, size=(shots, qubits), dtype=np.uint8), None
    else:
        protocol = protocol_of(settings, (Grid(), Collective()))
        plan = protocol.for_sample(Task(tuple(range(qubits)), shots, rng))
        count, design = len(plan.settings), plan.design
        lengths = plan.shots + (np.arange(count) < shots % count)
        if plan.axes is not None:
            bits = np.tile(digits(np.arange(2**qubits), 2, qubits), (count, 1))
            table = born.rotated_values(bits, np.arange(count + 1) << qubits, plan.axes)
            table = table.clip(0).reshape(count, -1)
            counts = rng.multinomial(lengths, table / table.sum(axis=1, keepdims=True))
            return snapshots_of(plan.from_counts(counts), None)
        recipes, starts = np.repeat(plan.recipes, lengths, axis=0), starts_of(lengths)

    codes = np.multiply(recipes, 2, out=recipes)
    outcomes = born.sample(codes, int(rng.integers(2**63)))
    codes += digits(np.arange(2**qubits), 2, qubits).take(outcomes, axis=0)
    return snapshots_of(Record(codes, None, starts, design=design), None)
