"""A pure state, whose every bound is 4 Var(H): two expectation values and no density matrix."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from pennylane.typing import TensorLike
from scipy import sparse

from ..._core.checks import Wires
from ..._core.generator import GeneratorLike
from ..._core.limits import check_qubits
from ..._core.operators import pauli_operator, pauli_terms, real_coefficients
from ..._core.terms import Term
from ..autodiff.generator import constant_generator
from ..autodiff.tripwires import first_derivatives_only
from ..circuits.backend import Backend
from ..circuits.batch import Batch, Tape
from ..circuits.gate_checks import WRAPPERS, is_unchecked
from ..circuits.parameters import has_traced_gate, is_traced, parameters, real_part, unwrapped
from ..circuits.steady import has_parts, steady_parts

_DENSE_WIRES = 6
"""On at most this many wires, one matrix is measured faster than a sum of terms."""

_ROTATIONS = qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift


class _SparseObservable(qml.SparseHamiltonian):  # type: ignore[misc]
    """With a hash of the entries. PennyLane's cache would go by the shape and their number."""

    name = "SparseHamiltonian"

    @property
    def hash(self) -> int:
        [matrix] = self.data
        arrays = matrix.data, matrix.indices, matrix.indptr
        return hash((tuple(self.wires), *(array.tobytes() for array in arrays)))

    def __hash__(self) -> int:
        return self.hash


def variance(probe: Tape, H: GeneratorLike, wires: Wires, backend: Backend) -> Batch | None:
    """4 Var(H), or None for a trainable H that is better handled as a matrix.

    `qml.var` serves only where no gradient is taken: its parameter-shift rule takes the square of
    a sum to be constant, and the adjoint method refuses it.
    """
    terms = getattr(H, "pauli_rep", None)
    support = tuple(H.wires) if isinstance(H, qml.operation.Operator) and H.wires else wires
    if is_traced(*parameters(H)):
        few = terms and len(terms) <= 2 ** len(wires)
        return _by_words(probe, terms, wires, backend) if few else None
    if terms is not None and _shifts_twice(backend):
        return _by_words(probe, terms, wires, backend)  # JAX would shift an observable's numbers.
    if terms is not None and len(support) > _DENSE_WIRES:
        if backend.vendor.adjoint == "default" and backend.options.get("diff_method") == "adjoint":
            return _by_words(probe, terms, wires, backend)  # It would make a sum a dense matrix.
        real_terms = tuple(term for term in pauli_terms(H) if term[0])
        if backend.vendor.adjoint == "lightning" and _needs_no_gradient(probe, backend):
            # Lightning applies H once for a variance, where H² has far more terms.
            H = pauli_operator(qml.pauli.PauliSentence(dict(real_terms)), support)
            tape = qml.tape.QuantumScript(probe.operations, [qml.var(H)])
            return Batch.of(tape).then(lambda spread: 4 * spread)
        observables = _pauli_sums(real_terms, support)
    else:
        observables = _matrices(H, support)
    circuit = _expectations(probe, observables, backend)
    return circuit.then(lambda means: 4 * (means[1] - means[0] ** 2))


def _needs_no_gradient(probe: Tape, backend: Backend) -> bool:
    return not has_traced_gate(probe.operations) and backend.options.get("diff_method") != "adjoint"


def _expectations(probe: Tape, observables: Sequence[Operator], backend: Backend) -> Batch:
    """Their means as one array, which refuses any derivative that the device would get wrong."""
    gates, method = probe.operations, backend.options.get("diff_method")
    backpropagates = backend.backpropagates and method != "finite-diff"
    backpropagates &= not isinstance(observables[0], qml.SparseHamiltonian)
    if backend.vendor.adjoint == "default" and method in ("adjoint", "best") and not backpropagates:
        gates = list(_of_one_parameter(gates))
    if backend.vendor.adjoint == "lightning" and not _needs_no_gradient(probe, backend):
        gates = list(_plain(gates))
    # Under jit a gate's matrix cannot be checked, so the state is normalized instead.
    norm = [qml.Identity(observables[0].wires[:1])] if is_unchecked(probe) else []
    tape = qml.tape.QuantumScript(gates, [qml.expval(each) for each in [*observables, *norm]])
    means = Batch.of(tape).then(qml.math.stack)
    if norm:
        means = means.then(lambda raw: raw[:-1] / raw[-1])
    if backpropagates or _shifts_twice(backend):
        return means
    return means.then(first_derivatives_only(gates))


def _shifts_twice(backend: Backend) -> bool:
    shifts = backend.options.get("diff_method") in ("parameter-shift", "finite-diff")
    return shifts and backend.options.get("max_diff", 1) > 1


def _of_one_parameter(gates: Sequence[Operator]) -> Iterator[Operator]:
    """The adjoint method of default.qubit loses count at a gate of several, even a constant one."""
    for gate in gates:
        if len(gate.data) > 1 and has_parts(gate):
            yield from _of_one_parameter(steady_parts(gate))
        else:
            yield gate


def _plain(gates: Sequence[Operator]) -> Iterator[Operator]:
    """Lightning's adjoint method returns all zeros, or fails, at some wrapped and rarer gates."""
    for gate in gates:
        wraps = isinstance(gate, (*WRAPPERS, qml.ops.Prod)) and not isinstance(gate, _ROTATIONS)
        if not (gate.data and (wraps or isinstance(gate, qml.PCPhase))):
            yield gate
        elif gate.has_matrix and len(gate.wires) <= _DENSE_WIRES and not is_traced(*gate.data):
            yield qml.QubitUnitary(qml.matrix(gate), gate.wires) if gate.wires else gate
        else:
            yield from _plain(steady_parts(gate)) if has_parts(gate) else [gate]


@lru_cache(maxsize=8)
def _pauli_sums(terms: tuple[Term, ...], support: Wires) -> list[Operator]:
    """H and H², for terms without the identity, which would only add rounding errors."""
    H = qml.pauli.PauliSentence(dict(terms))
    # The products of anticommuting words are imaginary, and cancel in pairs.
    square = qml.pauli.PauliSentence({w: c.real for w, c in (H @ H).items() if c.real})
    return [pauli_operator(sentence, support) for sentence in (H, square)]


def _matrices(H: GeneratorLike, support: Wires) -> list[Operator]:
    """H less its mean eigenvalue, and the square of that."""
    if not (sparse.issparse(H) or isinstance(H, qml.SparseHamiltonian)):
        check_qubits(len(support), matrices=8)
    matrix = constant_generator(H, support).matrix
    size = matrix.shape[0]
    if sparse.issparse(matrix) and len(support) > _DENSE_WIRES:
        matrix = sparse.csr_matrix(matrix - matrix.trace() / size * sparse.eye_array(size))
        return [_SparseObservable(m, list(support)) for m in (matrix, matrix @ matrix)]
    matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
    matrix = matrix - matrix.trace() / size * np.eye(size)
    return [qml.Hermitian(m, list(support)) for m in (matrix, matrix @ matrix)]


def _by_words(probe: Tape, terms: PauliSentence, wires: Wires, backend: Backend) -> Batch | None:
    """4 cᵀ Cov c, with the coefficients c kept off the device, whose gradient may miss them."""
    real_coefficients(unwrapped(c) for c in terms.values() if not qml.math.is_abstract(c))
    words = [word for word in terms if word]
    if not words:
        return None
    c = qml.math.stack([real_part(terms[word]) for word in words])
    measured = {word: i for i, word in enumerate([*words, qml.pauli.PauliWord({})])}
    # (P_j P_k + P_k P_j) / 2 is ± one word, or zero.
    index, sign = np.zeros((len(words),) * 2, int), np.zeros((len(words),) * 2)
    for j, k in combinations_with_replacement(range(len(words)), 2):
        [(product, phase)] = (words[j] @ words[k]).items()
        if phase.real:
            index[j, k] = index[k, j] = measured.setdefault(product, len(measured))
            sign[j, k] = sign[k, j] = phase.real

    def finish(means: TensorLike) -> TensorLike:
        framework = qml.math.get_interface(c, means)
        weights, means, signs = (qml.math.asarray(x, like=framework) for x in (c, means, sign))
        square = qml.math.sum(weights[:, None] * weights * signs * means[index])
        return 4 * (square - qml.math.sum(weights * means[: len(words)]) ** 2)

    observables = [pauli_operator(word, wires) for word in measured]
    return _expectations(probe, observables, backend).then(finish)
