"""Without shots: measured values, and their gradients from one reverse pass."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.typing import TensorLike

from ..._core.checks import Floats, Wires, warn
from ..._core.limits import BOUND_MATRICES, check_qubits
from ..._core.packed import pack
from ..._qnode.autodiff.dispatch import differentiable_entries
from ..._qnode.autodiff.rule import Evaluations
from ..._qnode.circuits.parameters import is_traced, unwrapped
from ..._qnode.matrix import assembled, pairs
from ..._qnode.measurement import Functional, Request
from .chains import identity
from .circuit import Circuit, refuse
from .cones import Covariance, StringMeans
from .few_body import few_body_bound
from .fisher import ChainGenerator, Effort, Group, groups_of
from .gates import Gate, for_wires
from .marginals import MATRIX, PROBABILITIES, Marginal
from .observables import WeightedChain, WeightedWords
from .state import State
from .traces import Trace

Results = tuple[Sequence[float] | Floats, Callable[[Floats], Sequence[Floats]]]
"""Real values, and for a share of each the gradients of their sum: by the circuit's numbers, and by
the weights of each observable. A lone value has the share 1."""

_QUICK_SITE = 4 * 64**2
"""A mean or a variance comes from light cones where the chain's bonds exceed about 64."""

_FINER = 10
"""The slope by a noise strength p is off by about the tolerance over 5 p. So the tolerance is
divided by this where p is less than so many times itself."""

_ROUGH = (
    "the gradient by a noise strength within {:g} of the edge of its range can be far off on so "
    "many qubits, as the device does not resolve such faint noise; lower its tolerance below that "
    "strength, or take differences of values"
)

_SWAMPED = (
    "the largest terms of H add nothing to the QFI, but their rounding errors may swamp what the "
    "others add; leave out the terms that the state conserves"
)


class ChainSimulation:
    """The measurements of one circuit. `order` has all its wires in a row."""

    def __init__(self, circuit: Circuit, order: Wires, effort: Effort) -> None:
        self._circuit, self._order, self._effort = circuit, order, effort

    def measure(self, m: MeasurementProcess) -> TensorLike:
        kinds, wires = qml.measurements, tuple(m.wires) or self._order
        if isinstance(m, kinds.ExpectationMP | kinds.VarianceMP):
            if m.obs is None:
                return self._of_mid_circuit_bits(m)
            H = WeightedWords.of(m.obs)
            return self._values(partial(self._moment, isinstance(m, kinds.VarianceMP), H), 1, H)[0]
        if isinstance(m, kinds.ProbabilityMP):
            turns = Circuit(m.diagonalizing_gates(), {})
            if is_traced(turns.numbers):
                refuse("probs", "the observable that sets the basis must be constant")
            return self._values(partial(self._probabilities, wires, turns), 2 ** len(wires))
        if isinstance(m, kinds.DensityMatrixMP):
            check_qubits(len(wires), 8)
            flat = self._values(partial(self._packed_state, wires), 4 ** len(wires))
            packed = qml.math.reshape(flat, (2 ** len(wires),) * 2)
            return packed * (0.5 + 0.5j) + qml.math.transpose(packed) * (0.5 - 0.5j)
        refuse(
            type(m).__name__,
            "without shots the device gives krylov_qfi, expval, var, probs and density_matrix",
        )

    def krylov_qfi(self, request: Request, wires: Wires) -> TensorLike:
        if request.functional is not None:
            check_qubits(len(wires), BOUND_MATRICES)
            return self._values(partial(self._functional, request.functional, wires), 1)[0]
        if request.locality is not None:
            H = WeightedWords.of(request.H, wires)
            return self._values(partial(self._few_body, wires, H, request.locality), 1)[0]
        if request.order is not None:
            refuse(
                f"krylov_qfi of order {request.order} without shots",
                "the device gives the QFI itself, as qml.krylov_qfi(H, order=None), or on a "
                "lattice a bound on it, as qml.krylov_qfi(H, locality=3)",
            )
        Hs = [WeightedWords.of(H, wires) for H in request.operators]
        entries = self._values(partial(self._fisher, wires, Hs), len(pairs(len(Hs))), *Hs)
        return assembled(len(Hs), [*entries]) if request.generators else entries[0]

    def _of_mid_circuit_bits(self, m: MeasurementProcess) -> TensorLike:
        """The mean or the variance of a function of them, which were deferred to the end."""
        p = self.measure(qml.probs(wires=m.wires))
        mean, square = (
            qml.math.sum(p * qml.math.convert_like(m.eigvals() ** k, p)) for k in (1, 2)
        )
        return mean if isinstance(m, qml.measurements.ExpectationMP) else square - mean**2

    def _values(
        self, quantity: Callable[..., Results], count: int, *Hs: WeightedWords
    ) -> TensorLike:
        """A vector in the user's framework. `quantity` takes the numbers and the weights."""
        arrays = [self._circuit.numbers, *(H.weights for H in Hs)]
        traced = [i for i, array in enumerate(arrays) if is_traced(array)]

        def rule(*inputs: Floats) -> Evaluations:
            known = dict(zip(traced, inputs, strict=True))
            values = [known[i] if i in known else unwrapped(a) for i, a in enumerate(arrays)]
            if not all(np.isfinite(weights).all() for weights in values[1:]):
                raise ValueError("the coefficients of H must be finite")
            results, pull_back = quantity(*values)
            return Evaluations(
                np.asarray(results, np.float64),
                lambda shares: [*map(pull_back(shares).__getitem__, traced)],
            )

        return differentiable_entries(rule, count, *(arrays[i] for i in traced))

    def _moment(
        self, is_variance: bool, H: WeightedWords, numbers: Floats, weights: Floats
    ) -> Results:
        wires = {wire for word in H.words for wire in word} or self._order[:1]
        gates = self._circuit.gates(numbers)
        try:
            state = State(gates, wires, self._order, most_entries=_QUICK_SITE * len(self._order))
        except MemoryError:
            with contextlib.suppress(MemoryError):
                return self._moment_by_cones(
                    is_variance, H, for_wires(gates, wires), weights, len(numbers)
                )
            state = State(gates, wires, self._order)
        if is_variance:
            group = Group(state.chain, state.row, [ChainGenerator(H.words, weights / 2)])
            value, slopes = group.entry(0, 0)

            def of_variance(_: Floats) -> list[Floats]:
                by_state, [by_weights] = slopes(is_traced(H.weights))
                return [state.pull_back(by_state, len(numbers)), by_weights / 2]

            return [max(value, 0.0)], of_variance
        operator = WeightedChain(H.words, weights, state.row)
        mean = Trace(state.chain, operator.chain, identity(len(state.row)))
        constants = np.array([not word for word in H.words])
        return [mean.value + constants @ weights], lambda _: [
            state.pull_back(mean.by_state(), len(numbers)),
            operator.pull_back(mean.by_first()) + constants,
        ]

    def _moment_by_cones(
        self, is_variance: bool, H: WeightedWords, gates: list[Gate], weights: Floats, count: int
    ) -> Results:
        strings, x = StringMeans(gates, self._order, H.words), np.r_[weights, 0]
        if not is_variance:
            return [strings.means @ x], lambda _: [
                strings.gradient_of_mean(x, count),
                strings.means[:-1],
            ]
        covariance = Covariance(strings, range(len(H.words)))
        image = covariance @ x
        return [max(x @ image, 0.0)], lambda _: [covariance.gradient(x, count), 2 * image[:-1]]

    def _few_body(self, wires: Wires, H: WeightedWords, locality: int, numbers: Floats) -> Results:
        terms = [*zip(H.words, unwrapped(H.weights).tolist(), strict=True)]
        if not np.isfinite([weight for _, weight in terms]).all():
            raise ValueError("the coefficients of H must be finite")
        gates, tolerance = self._circuit.gates(numbers), self._effort.tolerance
        value, gradient = few_body_bound(gates, wires, self._order, terms, locality, tolerance)
        return [value], lambda _: [gradient(len(numbers))]

    def _probabilities(self, wires: Wires, turns: Circuit, numbers: Floats) -> Results:
        state = State(self._circuit.gates(numbers) + turns.gates(np.zeros(0)), wires, self._order)
        p = Marginal(state.chain, state.row, wires, PROBABILITIES)
        return p.value.clip(0), lambda shares: [state.pull_back(p.by_state(shares), len(numbers))]

    def _packed_state(self, wires: Wires, numbers: Floats) -> Results:
        state = State(self._circuit.gates(numbers), wires, self._order)
        rho = Marginal(state.chain, state.row, wires, MATRIX)
        return pack(rho.value).ravel(), lambda shares: [
            state.pull_back(rho.by_state((1 - 1j) * shares), len(numbers))
        ]

    def _functional(self, functional: Functional, wires: Wires, numbers: Floats) -> Results:
        state = State(self._circuit.gates(numbers), wires, self._order)
        rho = Marginal(state.chain, state.row, wires, MATRIX)
        value, gradients = functional([rho.value])
        return [value], lambda _: [state.pull_back(rho.by_state(gradients()[0][0].T), len(numbers))]

    def _fisher(
        self, wires: Wires, Hs: list[WeightedWords], numbers: Floats, *weights: Floats
    ) -> Results:
        gates, joined = self._circuit.gates(numbers), [pair for H in Hs for pair in H.pairs()]
        state = State(gates, wires, self._order, forget=True, joined=joined)
        units = [_unit(H, w) for H, w in zip(Hs, weights, strict=True)]
        generators = [
            ChainGenerator(H.words, w / u) for H, w, u in zip(Hs, weights, units, strict=True)
        ]
        effort, faint = self._effort, partial(self._circuit.with_faint_noise, numbers)
        if faint(_FINER * effort.tolerance):
            effort = replace(effort, tolerance=effort.tolerance / _FINER)
        groups, places = groups_of(state, generators, effort), pairs(len(Hs))
        entries = [[group.entry(a, b) for group in groups] for a, b in places]
        values = np.array([sum(value for value, _ in each) for each in entries])
        scales = [units[a] * units[b] for a, b in places]
        for (a, b), value in zip(places, values, strict=True):
            sizes = np.abs(generators[a].weights)
            if a == b and value < 1e-10 and ((sizes > 1e-13) & (sizes < 1e-5)).any():
                warn(_SWAMPED)

        def gradients(index: int) -> list[Floats]:
            rough = faint(self._effort.tolerance)
            if any(not group.is_exact and rough.intersection(group.row) for group in groups):
                warn(_ROUGH.format(self._effort.tolerance))
            with_weights = any(is_traced(H.weights) for H in Hs)
            by_states, by_Hs = zip(*(s(with_weights) for _, s in entries[index]), strict=True)
            by_numbers = state.pull_back([t for each in by_states for t in each], len(numbers))
            by_weights = (sum(each) / u for *each, u in zip(*by_Hs, units, strict=True))
            return [scales[index] * each for each in (by_numbers, *by_weights)]

        def of_sum(shares: Floats) -> list[Floats]:
            used: list[int] = np.flatnonzero(shares).tolist() or [0]
            return [
                shares[used] @ np.array(each) for each in zip(*map(gradients, used), strict=True)
            ]

        return scales * values, of_sum


def _unit(H: WeightedWords, weights: Floats) -> float:
    return max((abs(w) for word, w in zip(H.words, weights, strict=True) if word), default=0) or 1.0
