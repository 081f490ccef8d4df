"""The few Pauli settings that best certify a state like a given one.

The state's own witness Σ w_P P says what each word is worth. Settings are added in rounds: find the
state of least QFI that those so far allow, and measure the words on which it falls shortest.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._core.checks import Complexes, Floats, whole_number
from ..._core.generator import Generator, GeneratorLike
from ..._core.limits import check_fixed
from ..._core.paulis import outcome_values, sums_by_setting
from ..._core.progress import progress_bar
from ..._data.readout_errors import Readout
from ..._data.record import digits
from ..._states import sld
from ..._states.inputs import as_problem, as_state
from ..krylov.polish import witness_of
from .frames import product_frame
from .solver import Solver

_ROUNDS = 6

_SHOTS = 25_000
"""The shots behind the fits, which set how small a difference is worth measuring."""


def choose_settings(rho: ArrayLike, H: GeneratorLike, count: int) -> list[str]:
    """The Pauli settings that best certify the QFI of a state like `rho`.

    A poor model costs tightness, never validity. It must not be fitted to the very shots that
    will be certified.

    Args:
        rho: A model of the probe, noise included: a density matrix or a state vector of at most 10
            qubits.
        H: The generator, as for `qfi`.
        count: How many settings, and so circuits, to choose.

    Returns:
        Distinct settings with wire 0 first, to pass as `settings=`.

    Examples:
        >>> bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
        >>> sorted(kst.choose_settings(bell, kst.collective_spin(range(2)), 3))
        ['XX', 'YY', 'ZZ']
    """
    count = whole_number("count", count, 1)
    state, generator = as_problem(as_state(rho, repair=True), H)
    qubits = len(generator.wires)
    check_fixed(qubits, min(count, 3**qubits))
    if count > 3**qubits:
        raise ValueError(f"{qubits} qubits have {3**qubits} Pauli settings, but count is {count}")
    state = state if state.ndim == 2 else np.outer(state, state.conj())
    worth, means = _words(witness_of(sld(state, generator), generator)), _words(state)

    chosen: list[int] = []
    with progress_bar(None, "Choosing", count, " settings") as bar:
        for size in np.unique(-(-count * np.arange(1, _ROUNDS + 1) // _ROUNDS)):
            gains = np.abs(worth * means)
            if chosen:
                shortfall = worth * (means - _words(_least_qfi(state, generator, chosen)))
                gains = shortfall.clip(0) + 1e-3 * gains
            chosen = _extended(chosen, size, gains.reshape((4,) * qubits))
            bar.update(size - bar.n)
    return ["".join("XYZ"[r] for r in recipe) for recipe in digits(np.array(chosen), 3, qubits)]


def _words(matrix: Complexes) -> Floats:
    return outcome_values(matrix, 1).coefficients()


def _least_qfi(state: Complexes, generator: Generator, chosen: list[int]) -> Complexes:
    qubits = len(generator.wires)
    recipes = digits(np.array(chosen), 3, qubits)
    frame = product_frame(generator, recipes, Readout.of(None, qubits))
    table = outcome_values(state, 1).tables(np.array(chosen, np.uint32)).clip(0)
    [state] = frame.blocks(Solver().model(frame, table * _SHOTS / len(chosen)).state)
    return state if frame.basis is None else frame.basis @ state @ frame.basis.conj().T


def _extended(chosen: list[int], size: int, gains: Floats) -> list[int]:
    """Greedily, each time the setting whose words gain the most of what is left."""
    chosen, gains = list(chosen), gains.copy()
    while len(chosen) < size:
        totals = sums_by_setting(gains.ravel())
        totals[chosen] = -1
        chosen.append(int(totals.argmax()))
        recipe = np.unravel_index(chosen[-1], (3,) * gains.ndim)
        gains[np.ix_(*([0, 1 + letter] for letter in recipe))] = 0
    return chosen
