"""The object that a QNode returns to ask for a Krylov bound."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from scipy import sparse

from .._analysis.scans import refuse_for_scans
from .._compat.pennylane_internals import set_wires
from .._core.checks import Seed, Wires, as_array, check_seed, is_qutip, whole_number, wire_labels
from .._core.operators import check_operator, pauli_operator
from .._protocols import AUTO, Protocol
from .._states.symmetric import Gradients
from .circuits.batch import Tape
from .circuits.wires import in_default_order, touched
from .queueing import drop_leftovers, recorded, recorded_wires

Functional = Callable[..., tuple[float, Gradients]]
"""A function of the blocks of a state and of any operators. A dense matrix is one block."""


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `krylov_qfi`. Those that depend on the circuit are checked with it.

    Attributes:
        generators: The list, if one was given. `H` is then the first of them.
        functional: What to evaluate on the exact state in place of a bound.
    """

    H: Any
    order: int | None = 2
    wires: Wires | None = None
    protocol: Protocol = AUTO
    batches: int | None = None
    guard: bool = True
    readout: ArrayLike | None = None
    seed: Seed = None
    generators: tuple[Any, ...] = ()
    functional: Functional | None = None
    locality: int | None = None

    @property
    def operators(self) -> tuple[Any, ...]:
        return self.generators or (self.H,)

    def __post_init__(self) -> None:
        if self.order is not None:
            whole_number("order", self.order, 1)
        if self.batches is not None:
            whole_number("batches", self.batches, 1)
        if self.locality is not None:
            whole_number("locality", self.locality, 1)
        check_seed(self.seed)
        if len({isinstance(H, qml.operation.Operator) for H in self.operators}) > 1:
            raise TypeError("the generators must be all operators or all matrices")
        if self.protocol.echo:
            refuse_for_scans(bool(self.generators), self.readout, self.locality)
        for H in self.operators:
            if isinstance(H, qml.operation.Operator):
                check_operator(H, self.wires or tuple(H.wires))


class KrylovQFI(qml.measurements.MeasurementProcess):  # type: ignore[misc]
    """A placeholder that `expand_krylov_qfi` replaces with circuits. No device accepts it.

    It is neither a state nor a sample measurement on purpose: PennyLane takes those to be linear
    in the state, and would return a wrong parameter-shift gradient.
    """

    _shortname = "krylov_qfi"

    def __init__(self, request: Request):
        self.request = request
        # The probe is the circuit as written. A wire that a transform adds, for a deferred
        # measurement or to model noise, is environment: measuring it would purify the state.
        self._written = recorded_wires()
        self._saw_circuit = False
        self._decoder: list[Operator] | None = None
        named = request.wires or dict.fromkeys(
            w for H in request.operators for w in getattr(H, "wires", ())
        )
        super().__init__(wires=qml.wires.Wires(list(named)) if named else None)

    def queue(self, context: qml.queuing.AnnotatedQueue = qml.QueuingManager) -> "KrylovQFI":
        """Join a circuit. A transformed function hands us on from its own queue to its caller's."""
        for H in self.request.operators:
            drop_leftovers(H, self.request.wires)
        written = self._written.get(id(qml.QueuingManager.active_context()))
        if written and not self.request.wires:
            set_wires(self, qml.wires.Wires(list(dict.fromkeys([*written, *self.wires]))))
            self._saw_circuit = True
        if qml.QueuingManager.recording():
            self._decoder = self.decoder
        return super().queue(context)  # type: ignore[no-any-return]

    @property
    def decoder(self) -> list[Operator] | None:
        """The operations of an echo's decoder, as they were when the circuit was written."""
        echo = self.request.protocol.echo
        if self._decoder is None and echo and echo.decoder:
            return recorded(echo.decoder)
        return self._decoder

    def on(self, wires: Wires) -> "KrylovQFI":
        """The same, with these as its `wires=`."""
        other = KrylovQFI(replace(self.request, wires=wires))
        other._decoder = self._decoder
        return other

    def with_decoder(self, decoder: list[Operator] | None) -> "KrylovQFI":
        """The same, with these operations as those of its echo's decoder."""
        other = copy.copy(self)
        other._decoder = decoder
        return other

    def measured_wires(self, tape: Tape, device: qml.devices.Device | None) -> Wires:
        """The wires of the probe, the first of which is the most significant bit."""
        if self.request.wires:
            return self.request.wires
        wires = touched([self] if self._saw_circuit else [*tape.operations, self])
        if isinstance(self.request.H, qml.operation.Operator):
            return in_default_order(wires, device)
        spanned = tuple(range(self.request.H.shape[0].bit_length() - 1))
        if not set(wires) <= set(spanned):
            raise ValueError(
                f"a matrix H of this size acts on wires {list(spanned)}, but the circuit touches "
                f"{wires}; say which wires it acts on with `wires=`, or with qml.Hermitian"
            )
        return spanned

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> "KrylovQFI":
        H, generators, wires = self.request.H, self.request.generators, self.request.wires
        if isinstance(H, qml.operation.Operator):
            with qml.QueuingManager.stop_recording():
                H, generators = (
                    H.map_wires(wire_map),
                    tuple(g.map_wires(wire_map) for g in generators),
                )
        elif wires is None:
            wires = self.measured_wires(qml.tape.QuantumScript(), None)
        mapped: KrylovQFI = super().map_wires(wire_map)
        if (decoder := self.decoder) is not None:
            with qml.QueuingManager.stop_recording():
                mapped._decoder = [op.map_wires(wire_map) for op in decoder]
        wires = wires and tuple(wire_map.get(wire, wire) for wire in wires)
        mapped.request = replace(self.request, H=H, generators=generators, wires=wires)
        return mapped

    def __call__(self, target: qml.QNode | Tape) -> object:
        """Serves `@qml.krylov_qfi(H)` above a QNode, as other transforms with arguments do."""
        options = vars(self.request) | {"H": self.request.generators or self.request.H}
        del options["generators"], options["functional"], options["protocol"]
        return qml.krylov_qfi(target, settings=self.request.protocol.argument, **options)

    @property
    def hash(self) -> int:
        return hash(self.request)

    def __hash__(self) -> int:
        return self.hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, KrylovQFI) and self.request is other.request

    def __str__(self) -> str:
        """The label in a drawing."""
        return "QFI" if self.request.order is None else f"KrylovQFI[{self.request.order}]"

    def __repr__(self) -> str:
        return f"krylov_qfi(order={self.request.order}, wires={self.wires.tolist()})"

    def __format__(self, spec: str) -> str:
        """What a device prints when it refuses the measurement."""
        return f"{self!r} (to expand it into circuits, put @qml.krylov_qfi above the QNode)"

    def _flatten(self) -> tuple[tuple[()], "KrylovQFI"]:
        return (), self

    @classmethod
    def _unflatten(cls, data: tuple[()], metadata: "KrylovQFI") -> "KrylovQFI":
        return copy.copy(metadata)


def holds_measurement(tape: Tape) -> bool:
    return any(isinstance(measurement, KrylovQFI) for measurement in tape.measurements)


def as_operator_or_matrix(H: Any) -> Any:
    """H as a PennyLane operator, or as a square matrix of its own framework."""
    if isinstance(H, qml.pauli.PauliWord | qml.pauli.PauliSentence):
        return pauli_operator(H)
    if isinstance(H, qml.operation.Operator):
        return H
    if is_qutip(H) or not (
        sparse.issparse(H) or qml.math.get_interface(H) in ("autograd", "jax", "torch")
    ):
        H = as_array("H, if not a PennyLane operator,", H)
    if str(H.dtype) == "object":
        raise TypeError(
            "H must be an operator, but autograd made an array of it; with a trainable coefficient "
            "write qml.Z(0) * c or qml.Hamiltonian(coefficients, operators), not c * qml.Z(0)"
        )
    shape = tuple(H.shape)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2 or shape[0].bit_count() != 1:
        raise ValueError(f"H must be a 2^N × 2^N matrix, but has shape {shape}")
    return H


def optional_wires(wires: Iterable[Hashable] | Hashable) -> Wires | None:
    return None if wires is None else wire_labels(wires)
