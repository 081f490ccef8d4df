"""What circuits do, in a form that outlasts PennyLane's names and classes for their gates.

It is a SHA-256 of the kinds of the steps and their wires, and two numbers for each step:
(Σ_k |w·K_k|²)^½ for two fixed random w, where K_k are its Kraus operators. So a gate's name, class
and global phase make no difference. An operator is known by:

- its matrix or Kraus operators, on up to 6 wires; its array, if it is a state or a `QubitUnitary`;
- its controls and its base, or the Pauli sum that it evolves under; else by its decomposition;
- its options and the outcomes for which a gate acts, if it is a mid-circuit measurement;
- its name and arguments, if it has a `seed` or none of the above; a pulse also at 16 times.
"""

import contextlib
import hashlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.exceptions import OperatorPropertyUndefined, TransformError
from pennylane.operation import Operator
from pennylane.typing import TensorLike
from scipy import sparse

from .._core.checks import Complexes, Floats, as_array
from .._qnode.circuits.backend import Backend
from .._qnode.circuits.batch import Tape
from .._qnode.circuits.evolutions import decomposed
from .._qnode.circuits.fence import adds_noise
from .old_fingerprint import tokens

_MATRIX_QUBITS = 6
"""Wider operators are taken apart."""

_TOLERANCE = 1e-11
"""The last digits of a matrix differ between machines, and no rounding hides that every time."""

_IDLE = (qml.Barrier, qml.Snapshot, qml.WireCut, qml.Identity)
_STATES = (qml.StatePrep, qml.MottonenStatePreparation, qml.MPSPrep, qml.QubitDensityMatrix)
_UNDEFINED = (OperatorPropertyUndefined, TransformError, NotImplementedError, ValueError)

LabelledArrays = tuple[list[object], list[Complexes]]
"""A label that must match exactly, and the Kraus operators or other arrays that go with it."""


class Fingerprint(NamedTuple):
    """The SHA-256 of the labels of all steps, and two numbers for each step that has arrays."""

    layout: str
    gates: tuple[tuple[float, ...], ...]

    @property
    def table(self) -> Floats:
        return np.array(self.gates, np.float64).reshape(-1, 2)

    def matches(self, layout: object, table: Floats) -> bool:
        ours = self.table
        alike = layout == self.layout and table.shape == ours.shape
        return alike and np.allclose(table, ours, rtol=_TOLERANCE, atol=_TOLERANCE)


@qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
def fingerprint(tapes: Iterable[Tape]) -> Fingerprint:
    """The same for circuits whose gates, one by one, do the same to the same wires."""
    layout, gates = hashlib.sha256(), []
    for tape in tapes:
        reader = _TapeDescriber(tape)
        steps = (step for op in tape.operations for step in reader.steps(op, controlled=False))
        for label, arrays in steps:
            layout.update(reader.spelled(label))
            if arrays:
                gates.append(_sketch(arrays))
        layout.update(reader.spelled(["read", [w for m in tape.measurements for w in m.wires]]))
    return Fingerprint(layout.hexdigest(), tuple(gates))


def noise_digest(examples: Iterable[Tape], backend: Backend) -> str:
    """The same while a simulator adds the same noise to these circuits. Empty if it adds none."""
    described = backend.vendor.noise()
    if any(map(adds_noise, backend.stages)):
        sent = fingerprint(tape for example in examples for tape in backend.as_sent(example))
        described += sent.layout + repr((sent.table.round(8) + 0.0).tolist())
    return described and hashlib.sha256(described.encode()).hexdigest()


class _TapeDescriber:
    """Reads one tape. Scratch wires and measurements have random names, so it numbers them."""

    def __init__(self, tape: Tape):
        self.tape = tape
        self.numbers: dict[Hashable, int] = {}

    def spelled(self, label: object) -> bytes:
        return b"".join(token + b"\0" for token in tokens(label, self.tape))

    def number(self, item: Hashable) -> int:
        return self.numbers.setdefault(item, len(self.numbers))

    def labels(self, wires: Iterable[Hashable]) -> list[object]:
        scratch = qml.allocation.DynamicWire
        return [[None, self.number(w)] if isinstance(w, scratch) else w for w in wires]

    def steps(self, op: Operator, controlled: bool) -> Iterator[LabelledArrays]:
        wires, core = self.labels(op.wires), _innermost(op)
        if isinstance(op, _IDLE) or (isinstance(op, qml.GlobalPhase) and not controlled):
            return
        if isinstance(op, qml.ops.Conditional):
            places = [self.number(m) for m in op.meas_val.measurements]
            rows = [sorted(zip(places, bits, strict=True)) for bits, v in op.meas_val.items() if v]
            yield from self.within(["if", sorted(rows)], op.base, controlled)
        elif isinstance(op, qml.ops.MidMeasure | qml.ops.PauliMeasure):
            options = [getattr(op, name, None) for name in ("pauli_word", "reset", "postselect")]
            yield ["measure", self.number(op), wires, options], []
        elif isinstance(core, qml.pulse.ParametrizedEvolution):
            yield ["pulse", wires, op], [_pulse(core)]
        elif "seed" in core.hyperparameters:  # It may draw other gates each time that it is opened.
            yield ["written", wires, op], []
        elif isinstance(op, _STATES):
            yield _tabulated("state", wires, op.data, controlled)
        elif step := self.narrow(op, controlled):
            yield step
        else:
            yield from self.wide(op, controlled)

    def within(
        self, label: list[object], op: Operator, controlled: bool
    ) -> Iterator[LabelledArrays]:
        yield label, []
        yield from self.steps(op, controlled)
        yield ["end"], []

    def narrow(self, op: Operator, controlled: bool) -> LabelledArrays | None:
        """The Kraus operators on sorted wires, if there are any and they are small."""
        if len(op.wires) > _MATRIX_QUBITS:
            return None
        order = sorted(op.wires, key=lambda wire: self.spelled(self.labels([wire])))
        with contextlib.suppress(*_UNDEFINED):
            op = _in_double_precision(op)
            if isinstance(op, qml.operation.Channel):
                kraus = [qml.math.expand_matrix(K, op.wires, order) for K in op.kraus_matrices()]
            else:
                kraus = [qml.matrix(op, wire_order=order)]
            return ["gate", self.labels(order)], [_entries([K], controlled) for K in kraus]
        return None

    def wide(self, op: Operator, controlled: bool) -> Iterator[LabelledArrays]:
        wires = self.labels(op.wires)
        if isinstance(op, qml.ops.Controlled):
            values = [bool(value) for value in op.control_values]
            yield from self.within(["ctrl", self.labels(op.control_wires), values], op.base, True)
        elif isinstance(op, qml.QubitUnitary | qml.DiagonalQubitUnitary):
            yield _tabulated("unitary", wires, op.data, controlled)
        elif isinstance(op, qml.ops.Exp) and (sentence := op.base.pauli_rep):
            words = [[wires, [word[wire] for wire in op.wires]] for word in sentence]
            terms = sorted(zip(map(self.spelled, words), sentence.values(), strict=True))
            exponent = complex(op.coeff) * np.array([complex(c) for _, c in terms])
            yield ["exp", [word for word, _ in terms]], [_entries([exponent], True)]
        elif (parts := _opened(op)) is not None:
            for part in parts:
                yield from self.steps(part, controlled)
        else:
            yield ["written", wires, op], []


def _innermost(op: Operator) -> Operator:
    symbolic = qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Pow
    return _innermost(op.base) if isinstance(op, symbolic) else op


def _opened(op: Operator) -> Sequence[Operator] | None:
    with contextlib.suppress(*_UNDEFINED):
        return decomposed(op) if op.has_decomposition else None
    return None


def _in_double_precision(op: Operator) -> Operator:
    single = [getattr(value, "dtype", None) in (np.float32, np.complex64) for value in op.data]
    if not any(single):
        return op
    data = [v * np.float64(1) if low else v for v, low in zip(op.data, single, strict=True)]
    return qml.ops.functions.bind_new_parameters(op, data)


def _tabulated(
    kind: str, wires: list[object], data: Iterable[TensorLike], phased: bool
) -> LabelledArrays:
    """An operator that is no more than its arrays. Decomposing it would take 2^N gates or more."""
    shapes, values = [], []
    for array in data:
        shapes.append(list(np.shape(array)))
        if sparse.issparse(array):
            array = sparse.csr_array(array).sorted_indices()
            shapes.append([array.indptr, array.indices])
        values.append(array.data if sparse.issparse(array) else array)
    return [kind, wires, shapes], [_entries(values, phased or len(shapes[0]) > 1)]


def _pulse(op: Operator) -> Complexes:
    """The coefficients at some times, since the names of their functions say nothing."""
    times = op.t[0] + (op.t[-1] - op.t[0]) * (np.arange(1, 17) * (5**0.5 - 1) / 2 % 1)
    values = _entries([value for t in times for value in op.H(op.data, t).data], False)
    # JAX computes them in single precision, whose errors this scales to below the tolerance.
    return _entries([1e-7 * np.arcsinh(values)], True)


def _entries(arrays: Iterable[TensorLike], phased: bool) -> Complexes:
    """One vector. A leading 1 makes its phase count, as a control does."""
    flat = [as_array("a parameter", array).ravel() for array in arrays]
    return np.concatenate([[complex(phased)], *flat])


def _sketch(kraus: list[Complexes]) -> tuple[float, ...]:
    """(Σ_k |w · K_k|²)^½ for two fixed random w. All Kraus forms of a channel give the same."""
    noise = np.frombuffer(hashlib.shake_128(b"pennylane-kst").digest(8 * len(kraus[0])), "<i2")
    weights = (noise / 2**15).view(np.complex128).reshape(-1, 2)
    return tuple(np.linalg.norm(np.stack(kraus) @ weights, axis=0).tolist())
