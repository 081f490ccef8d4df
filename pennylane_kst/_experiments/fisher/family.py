"""A circuit as a family of states, over the real numbers in some of its gates."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Number

import autograd
import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import sparse

from ..._compat.pennylane_internals import parameter_frequencies
from ..._core.checks import Floats
from ..._qnode.autodiff.edges import largest_strength
from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.parameters import detached, is_complex, is_traced, parameters, unwrapped
from ..._qnode.circuits.vendors import vendor_of
from ..._states.encoding import JUMP
from ..._states.spins import Blocks
from .noisy_devices import steady_device
from .observed import Observe

Place = tuple[int, int]
"""The index of an operation, and of a leaf in its tree."""


MOST_FREQUENCIES = 16
"""Each costs a shift rule two simulations. Finite differences take about twenty in all."""

_WIDEST = 8


def distinct(frequencies: Floats) -> Floats:
    """The positive ones, ascending, with those that differ by rounding as one."""
    ascending: Floats = np.sort(frequencies[frequencies >= 0])
    return ascending.compress(np.diff(ascending, prepend=0) > 1e-13 * ascending.max(initial=0))


def places_of(tape: Tape, wanted: Callable[[TensorLike], bool]) -> list[Place]:
    leaves = ((i, k, x) for i, op in enumerate(tape.operations) for k, x in enumerate(_leaves(op)))
    return [(i, k) for i, k, leaf in leaves if _is_array(leaf) and wanted(leaf)]


def traced_places(tape: Tape) -> list[Place]:
    places = places_of(tape, is_traced)
    reached = {i for i, _ in places}
    for i, op in enumerate(tape.operations):
        # PennyLane cannot put a conditional gate together again from its leaves.
        if (i not in reached or isinstance(op, qml.ops.Conditional)) and is_traced(*parameters(op)):
            raise ValueError(f"a Fisher matrix cannot be taken by the parameters of {op.name}")
    return places


def numbers_in(tape: Tape, places: Sequence[Place]) -> TensorLike:
    """As one vector of their framework, each real part before any imaginary one."""
    leaves = [_leaves(tape.operations[i])[k] for i, k in places]
    return qml.math.concatenate([qml.math.reshape(p, (-1,)) for x in leaves for p in _parts(x)])


class Family:
    """The tape's circuit on the QNode's device, with its transforms.

    `constant` is that tape at constant parameters, which shows the numbers that the user's
    framework follows for other reasons.

    Attributes:
        tops: For each number that is a channel's strength, its largest value. NaN for the others.
        followed: Which numbers the user's framework may want a gradient by.
        starts: Where each array begins among the numbers, and where the last one ends.
        moves_in_layers: Whether the device needs a gate's parameter to be equal on all wires.
    """

    def __init__(
        self,
        qnode: qml.QNode,
        tape: Tape,
        observe: Observe,
        places: Sequence[Place],
        constant: Tape,
    ):
        if tape.batch_size is not None:
            raise ValueError("a Fisher matrix takes one circuit at a time, without broadcasting")
        self._operations = tape.operations
        # Without places the circuit is built anew for each value, and any gate may move.
        moving = [tape.operations[i] for i, _ in places] or tape.operations
        self.observed = observe(tape, steady_device(qnode.device, constant, moving))
        self._qnode = qnode.update(
            func=self._circuit, device=self.observed.device, interface="autograd"
        )
        self._layout: dict[int, list[tuple[int, tuple[int, ...], bool]]] = defaultdict(list)
        self.followed: list[bool] = []
        self.tops: list[float] = []
        self.starts = [0]
        self.moves_in_layers = vendor_of(qnode.device).is_symmetric
        self._places: list[Place] = []
        others, forms = set(traced_places(constant)), (_forms(tape), _forms(constant))
        for i, k in places:
            leaf = _leaves(tape.operations[i])[k]
            shape = tuple(qml.math.shape(leaf))
            self._layout[i].append((k, shape, is_complex(leaf)))
            size = math.prod(shape) * (1 + is_complex(leaf))
            is_alike = len(forms[0]) == len(forms[1]) and forms[0][i] == forms[1][i]
            self.followed += [(i, k) in others if is_alike else bool(others)] * size
            self.tops += [_top(tape.operations[i], k)] * size
            self.starts.append(self.starts[-1] + size)
            self._places += [(i, k)] * size

    def frequencies(self, number: int) -> Floats | None:
        """Those of the state's oscillation in one of the numbers, if they are few and known."""
        i, k = self._places[number]
        op, leaves = self._operations[i], _leaves(self._operations[i])
        if qml.math.ndim(leaves[k]) or is_complex(leaves[k]):
            return None
        if isinstance(op, qml.ops.Evolution):
            if [own for own, *_ in self._layout[i]] != [len(leaves) - 1]:
                return None  # The levels move too.
            if len(op.wires) > _WIDEST or any(map(qml.math.is_abstract, leaves[:-1])):
                return None
            levels = np.linalg.eigvalsh(unwrapped(qml.matrix(op.base)))
            positive = distinct(np.subtract.outer(levels, levels).ravel())
        elif len(leaves) == len(op.data) and getattr(op, "grad_method", None) == "A":
            declared = parameter_frequencies(op)
            if declared is None:
                return None
            positive = distinct(np.array(declared[k], np.float64))
        else:
            return None
        return positive if 0 < len(positive) <= MOST_FREQUENCIES else None

    def state(self, numbers: Floats) -> Blocks:
        """Or the law of the outcomes, if that is what is `observed`."""
        return self.observed.blocks(partial(self._qnode, numbers, numbers))

    def slopes(self, numbers: Floats, observable: Blocks) -> Floats:
        """Of the observable's mean, by the numbers that the user's framework follows."""

        def mean(followed: TensorLike) -> TensorLike:
            return self.observed.mean(partial(self._qnode, followed, numbers), observable)

        if not any(self.followed):
            return np.zeros_like(numbers)
        return np.array(autograd.grad(mean)(qml.numpy.array(numbers)))

    def _circuit(
        self, followed: TensorLike, constant: Floats, measure: Callable[[], MeasurementProcess]
    ) -> MeasurementProcess:
        start = 0
        for i, op in enumerate(self._operations):
            with qml.QueuingManager.stop_recording():
                leaves, structure = qml.pytrees.flatten(op)
                for k, shape, has_two_parts in self._layout.get(i, ()):
                    source, size = followed if self.followed[start] else constant, math.prod(shape)
                    leaves[k] = source[start : start + size].reshape(shape)[()]
                    if has_two_parts:
                        start += size
                        leaves[k] = leaves[k] + 1j * source[start : start + size].reshape(shape)[()]
                    start += size
                plain = [unwrapped(x) if _is_foreign(x) else x for x in leaves]
                if i in self._layout or any(map(_is_foreign, leaves)):
                    op = qml.pytrees.unflatten(plain, structure)
            qml.apply(op)
        return measure()


class Rebuilt(Family):
    """For a circuit whose gates no framework can follow: the numbers are the parameters, and the
    circuit is built anew for each of their values."""

    def __init__(
        self, qnode: qml.QNode, tape_at: Callable[[Floats], Tape], observe: Observe, numbers: Floats
    ):
        tape = tape_at(numbers)
        super().__init__(qnode, tape, observe, [], tape)
        self._tape_at = tape_at
        (before, tops), (after, _) = (_strengths(each) for each in (tape, tape_at(nearby(numbers))))
        if len(before) == len(after) and (at_edge(before, tops) & (before != after)).any():
            raise ValueError(JUMP)
        self.tops, self.followed = [np.nan] * len(numbers), [False] * len(numbers)
        self.starts = list(range(len(numbers) + 1))

    def frequencies(self, number: int) -> None:
        return None

    def state(self, numbers: Floats) -> Blocks:
        self._operations = [*map(detached, self._tape_at(numbers).operations)]
        return super().state(np.zeros(0))


def at_edge(numbers: Floats, tops: Floats) -> NDArray[np.bool_]:
    """Strengths so near 0 or their top that a step which outweighs rounding has no room."""
    return np.minimum(abs(numbers), abs(tops - numbers)) < 1e-10


def nearby(point: TensorLike) -> TensorLike:
    """Other parameters, none of which is so small that PennyLane simplifies it away."""
    return point * (1 - 2.0**-10) + 2.0**-10 * (abs(point) < 1e-7)


def _top(op: Operator, k: int) -> float:
    """The largest value of a leaf that is a channel's strength, and not its matrix or a time."""
    is_time = isinstance(op, qml.ThermalRelaxationError) and k > 0
    if not isinstance(op, qml.operation.Channel) or is_time or qml.math.ndim(op.data[k]):
        return np.nan
    return largest_strength(op)


def _strengths(tape: Tape) -> Floats:
    """Two rows: each strength in the circuit, and its top."""
    leaves = ((x, _top(op, k)) for op in tape.operations for k, x in enumerate(op.data))
    return np.reshape([(unwrapped(x), top) for x, top in leaves if top > 0], (-1, 2)).T


def moves_unseen(
    tape: Tape, moved: Tape, again: Callable[[], Tape], places: Sequence[Place]
) -> bool:
    """Whether the circuit at other parameters differs outside `places`, and not at random."""
    before, after = (_constants(each, places) for each in (tape, moved))
    if before == after:
        return False
    repeated = _constants(again(), places)
    if len(before) != len(after) or len(before) != len(repeated):
        return len(before) == len(repeated)
    return any(old == same != new for old, same, new in zip(before, repeated, after, strict=True))


def _constants(
    tape: Tape, places: Sequence[Place]
) -> list[tuple[str, qml.wires.Wires, list[bytes]]]:
    """For each operation, all that is taken not to move."""
    followed, constants = set(places), []
    for i, op in enumerate(tape.operations):
        leaves = (x for k, x in enumerate(_leaves(op)) if (i, k) not in followed)
        known = [x for x in leaves if isinstance(x, Number) or _is_array(x)]
        dense = (x for x in known if not (sparse.issparse(x) or qml.math.is_abstract(x)))
        constants.append((op.name, op.wires, [np.asarray(unwrapped(x)).tobytes() for x in dense]))
    return constants


def _forms(tape: Tape) -> list[tuple[str, int]]:
    return [(op.name, len(_leaves(op))) for op in tape.operations]


def _leaves(op: Operator) -> list[TensorLike]:
    return list(qml.pytrees.flatten(op)[0])


def _is_array(leaf: object) -> bool:
    return hasattr(leaf, "dtype")


def _is_foreign(leaf: TensorLike) -> bool:
    return _is_array(leaf) and qml.math.get_interface(leaf) in ("jax", "torch")


def _parts(leaf: TensorLike) -> list[TensorLike]:
    return [qml.math.real(leaf), qml.math.imag(leaf)] if is_complex(leaf) else [leaf]
