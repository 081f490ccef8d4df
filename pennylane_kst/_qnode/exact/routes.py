"""Without shots: the exact bound, by the cheapest route that the device offers."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Complexes, Floats, Wires
from ..._core.generator import Generator
from ..._core.limits import BOUND_MATRICES, MAX_QUBITS, check_qubits, require_memory
from ..._core.operators import pauli_operator
from ..._core.packed import pack, unpack
from ..._core.paulis import state_with
from ..._data.counting import require_normalized
from ..._data.readout_errors import Readout
from ..._data.record import digits
from ..._methods.rounds import GradientOf
from ..._states import bound, bound_gradients
from ..._states.matrix import block_entry
from ..autodiff.generator import with_generator
from ..autodiff.tripwires import first_derivatives_only
from ..circuits.backend import Backend
from ..circuits.basis_changes import probabilities, require_clean_rotations
from ..circuits.batch import Batch, Tape
from ..circuits.gate_checks import is_dynamic, postselects, stays_pure
from ..circuits.parameters import has_traced_gate
from ..matrix import assembled, pairs, with_generators
from ..measurement import Functional, Request
from . import pure, tomography
from .state import LegacyPackedState, PackedState, packed

_WAY_OUT = "use default.qubit or default.mixed, which give the state, or take fewer wires"


def exact_bound(probe: Tape, request: Request, wires: Wires, backend: Backend) -> Batch:
    """The circuits of one exact value."""
    backend.vendor.check_exact()
    if request.readout is not None:
        Readout.of(request.readout, len(wires))
    # Past the widest density matrix there is no other route, so assume that the state is pure.
    if (
        backend.keeps_pure(if_unknown=len(wires) > MAX_QUBITS)
        and stays_pure(probe, wires)
        and (shortcut := _pure(probe, request, wires, backend))
    ):
        return shortcut

    check_qubits(len(wires), BOUND_MATRICES)
    to_state: Callable[[Floats], Complexes]
    pull_back: Callable[[Complexes], Floats]
    circuits = _state(probe, wires, backend)
    if circuits:
        to_state, pull_back = _unpacked, pack
    else:
        circuits = _grid(probe, request, wires, backend)
        to_state, pull_back = _reconstructed, tomography.pull_back
    has_gradient = not postselects(probe) or backend.backpropagates

    def pulled_back(by_state: Complexes) -> Floats:
        if not has_gradient:
            raise ValueError(
                "the parameter-shift rule does not hold for a postselected state; "
                "use diff_method='backprop' or 'finite-diff'"
            )
        return pull_back(by_state)

    def evaluate(data: Floats, generator: Generator) -> tuple[float, GradientOf]:
        rho = to_state(data)

        def gradients(of_generator: bool) -> tuple[Floats, Complexes]:
            d_rho, d_H = bound_gradients(rho, generator, request.order)
            return pulled_back(d_rho), d_H

        return bound(rho, generator, request.order), gradients

    def on_blocks(functional: Functional, data: Floats, *Hs: Generator) -> tuple[float, GradientOf]:
        value, of_blocks = functional([to_state(data)], *([H.dense()] for H in Hs))

        def gradients(of_generator: bool) -> tuple[Floats | Complexes, ...]:
            [d_rho], *d_Hs = of_blocks()
            return pulled_back(d_rho), *(d_H for [d_H] in d_Hs)

        return value, gradients

    functional = request.functional
    if functional is not None:
        finish = with_generator(lambda data, _: on_blocks(functional, data), request.H, wires)
    elif request.generators:
        entry = partial(on_blocks, partial(block_entry, order=request.order))
        finish = with_generators(evaluate, entry, request.generators, wires)
    else:
        finish = with_generator(evaluate, request.H, wires)
    return circuits.then(finish).then(first_derivatives_only(probe.operations))


def _pure(probe: Tape, request: Request, wires: Wires, backend: Backend) -> Batch | None:
    """Every bound is then the QFI, which is quadratic in H."""
    if request.functional is not None:
        return None
    Hs = request.generators
    if not Hs:
        return pure.variance(probe, request.H, wires, backend)
    places = pairs(len(Hs))
    sums = (Hs[a] if a == b else Hs[a] + Hs[b] for a, b in places)
    parts = [part for H in sums if (part := pure.variance(probe, H, wires, backend))]

    def polarized(values: Sequence[TensorLike]) -> TensorLike:
        at = dict(zip(places, values, strict=True))
        entries = [at[a, b] if a == b else (at[a, b] - at[a, a] - at[b, b]) / 2 for a, b in places]
        return assembled(len(Hs), entries)

    return Batch.join(parts).then(polarized) if len(parts) == len(places) else None


def _state(probe: Tape, wires: Wires, backend: Backend) -> Batch | None:
    """The packed state from a single circuit, if the device can give it."""
    access, operations = backend.vendor.state, probe.operations
    if backend.options.get("mcm_method") in ("tree-traversal", "device") and is_dynamic(probe):
        return None
    if access == "builtin" and not has_traced_gate(operations):
        tape = qml.tape.QuantumScript(operations, [qml.density_matrix(list(wires))])
        return Batch.of(tape).then(packed)
    if access in ("custom", "legacy matrix"):
        kind = PackedState if access == "custom" else LegacyPackedState
        tape = qml.tape.QuantumScript(operations, [kind.of(operations, wires)])
        return Batch.of(tape).then(lambda flat: qml.math.reshape(flat, (2 ** len(wires),) * 2))
    return _from_paulis(probe, wires) if access == "paulis" else None


def _from_paulis(probe: Tape, wires: Wires) -> Batch:
    require_memory(4000 * 4 ** len(wires), f"all Pauli words of {len(wires)} qubits", _WAY_OUT)
    words = [
        pauli_operator(qml.pauli.PauliWord(dict(zip(wires, letters, strict=True))), wires)
        for letters in product("IXYZ", repeat=len(wires))
    ]
    tape = qml.tape.QuantumScript(probe.operations, [qml.expval(word) for word in words])
    return Batch.of(tape).then(lambda means: pack(state_with(np.array(means, np.float64))))


def _grid(probe: Tape, request: Request, wires: Wires, backend: Backend) -> Batch:
    if request.readout is not None:
        raise ValueError(
            f"without shots, {backend.name} may or may not show the readout error that `readout` "
            "describes; give the QNode shots, or leave `readout` out"
        )
    require_memory(64 * 6 ** len(wires), f"all settings of {len(wires)} qubits", _WAY_OUT)
    recipes = digits(np.arange(3 ** len(wires)), 3, len(wires))
    require_clean_rotations(wires, backend)
    return probabilities(probe, wires, recipes, None, backend)


def _unpacked(matrix: Floats) -> Complexes:
    require_normalized(np.trace(matrix))
    return unpack(matrix)


def _reconstructed(table: Floats) -> Complexes:
    require_normalized(table.sum(axis=1))
    return tomography.state(table)
