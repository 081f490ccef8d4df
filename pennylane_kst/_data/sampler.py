"""Simulated measurements of a known state."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from .._core.checks import Bytes, Seed, whole_number
from .._core.limits import check_qubits, require_memory
from .._core.paulis import outcome_values
from .._states import as_state
from .plan import Plan, checked_settings, listed_recipes
from .record import Design, Record, digits, starts_of
from .snapshots import Snapshots, snapshots_of


def sample(
    rho: Any,
    shots: int,
    *,
    settings: Literal["all", "collective"] | int | Sequence[str] | None = None,
    seed: Seed = None,
) -> Snapshots:
    """Simulate measurements of a state.

    Args:
        rho: A density matrix or a state vector.
        shots: The number of shots in all, shared as evenly as can be among the settings.
        settings: None draws a fresh setting for each shot, an integer draws that many settings
            with replacement, `"all"` takes each of the 3^N, and a list such as `["ZZ", "XY"]` just
            those, with wire 0 first. `"collective"` takes the N + 2 collective ones for J_z.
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
    if settings is not None:
        settings = checked_settings(settings, ("all", "collective"))
    if settings == "collective":
        return _collective(
            born, Plan.collective(np.tile([0.0, 0, 1], (qubits, 1)), shots), shots, rng
        )

    design: Design = "shots"
    starts = None
    if settings is None:
        recipes = rng.integers(3, size=(shots, qubits), dtype=np.uint8)
    else:
        design, chosen = _chosen(settings, qubits, shots, rng)
        lengths = shots // len(chosen) + (np.arange(len(chosen)) < shots % len(chosen))
        recipes, starts = np.repeat(chosen, lengths, axis=0), starts_of(lengths)

    codes = np.multiply(recipes, 2, out=recipes)
    outcomes = born.sample(codes, int(rng.integers(2**63)))
    codes += digits(np.arange(2**qubits), 2, qubits).take(outcomes, axis=0)
    return snapshots_of(Record(codes, None, starts, design=design), None)


def _chosen(
    settings: Any, qubits: int, shots: int, rng: np.random.Generator
) -> tuple[Design, Bytes]:
    listed = isinstance(settings, tuple)
    count = len(settings) if listed else 3**qubits if settings == "all" else settings
    if shots < count:
        raise ValueError(f"too few shots: {count} settings need one each, but got {shots}")
    if listed:
        return "fixed", listed_recipes(settings, qubits)
    if settings == "all":
        return "grid", digits(np.arange(count), 3, qubits)
    return "settings", digits(rng.integers(3**qubits, size=count), 3, qubits)


def _collective(born: Any, plan: Plan, shots: int, rng: np.random.Generator) -> Snapshots:
    assert plan.axes is not None
    count, qubits = plan.recipes.shape
    bits = np.tile(digits(np.arange(2**qubits), 2, qubits), (count, 1))
    table = born.rotated_values(bits, np.arange(count + 1) << qubits, plan.axes).clip(0)
    table = table.reshape(count, -1)
    lengths = shots // count + (np.arange(count) < shots % count)
    counts = rng.multinomial(lengths, table / table.sum(axis=1, keepdims=True))
    seen, starts = counts.ravel() > 0, starts_of(np.count_nonzero(counts, axis=1))
    return snapshots_of(Record(bits[seen], counts.ravel()[seen], starts, plan.axes, "fixed"), None)
