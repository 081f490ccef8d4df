"""From the arguments of a QNode to the numbers in its gates, and from those to the matrix.

The user's framework supplies the numbers and their Jacobian by the parameters. All the rest is one
derivative rule, in double precision.
"""

from collections.abc import Callable

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats, whole_number
from ..._qnode.autodiff.dispatch import differentiable_entries
from ..._qnode.autodiff.rule import Evaluations
from ..._qnode.autodiff.tripwires import no_derivatives
from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.evolutions import with_exponents_as_times
from ..._qnode.circuits.gate_checks import is_abstract
from ..._qnode.circuits.norms import with_true_norms
from ..._qnode.circuits.parameters import is_traced, unwrapped
from ..._qnode.coefficients import begin_use
from ..._qnode.matrix import assembled
from .family import Family, Rebuilt, traced_places
from .observed import Observe, ObservedLaw, ObservedState
from .tangents import Tangents
from .tracing import followed

_BY_ITSELF = (
    "{} has no gradient by the argument that it estimates, only by the others; pass "
    "that one as a constant, such as a plain NumPy array"
)

_UNFOLLOWED = (
    "{} must differentiate the gates by the parameters, and cannot do so here; compute "
    "with qml.math or the framework's own functions, in place of NumPy's, math's or float()"
)


def quantum_fisher(qnode: qml.QNode, argnum: int = 0) -> Callable[..., TensorLike]:
    """The QFI matrix of a QNode's state, pure or mixed, for the parameters of its circuit.

    The parameters may act anywhere: in gates between channels, in an evolution, or as a channel's
    strength. If the QNode returns a `krylov_qfi` or a `density_matrix`, the state is that of its
    wires. Otherwise it is the state of all wires that the circuit touches.

    Args:
        qnode: A QNode without shots, on a device that gives its state or on `kst.symmetric`.
        argnum: The position of the argument that holds the parameters.

    Returns:
        A function of the QNode's arguments, which gives a k × k matrix for the k flattened
        parameters. The matrix is differentiable with respect to the other arguments.

    Raises:
        ValueError: The QNode has shots, the rank of the state changes at the parameters, or finite
            differences were needed and did not converge.

    Examples:
        >>> @qml.qnode(qml.device("default.mixed"))
        ... def sensor(signal):
        ...     qml.Hadamard(0)
        ...     qml.RZ(signal[0], 0)
        ...     qml.PhaseFlip(signal[1], 0)
        ...     return qml.state()
        >>> kst.quantum_fisher(sensor)([0.3, 0.1]).diagonal().round(4)
        array([ 0.64  , 11.1111])
    """
    return _fisher_matrix("quantum_fisher", qnode, argnum, ObservedState.of)


def classical_fisher(qnode: qml.QNode, argnum: int = 0) -> Callable[..., TensorLike]:
    """The Fisher matrix Σ ∂_a p ∂_b p / p of the probabilities that a QNode returns.

    It says how well this measurement tells the parameters, and never exceeds `quantum_fisher`. An
    outcome with p = 0 counts by its limit.

    Args:
        qnode: A QNode without shots that returns one `qml.probs`. On `kst.symmetric` it may measure
            any number of wires, as only their number of ones is followed.
        argnum: The position of the argument that holds the parameters.

    Returns:
        A function of the QNode's arguments, as for `quantum_fisher`.

    Raises:
        ValueError: As for `quantum_fisher`, or an outcome with p = 0 has no limit.

    Examples:
        >>> @qml.qnode(qml.device("default.mixed"))
        ... def ramsey(phase):
        ...     qml.Hadamard(0)
        ...     qml.RZ(phase, 0)
        ...     qml.PhaseFlip(0.1, 0)
        ...     qml.Hadamard(0)
        ...     return qml.probs(0)
        >>> kst.classical_fisher(ramsey)(np.pi / 2).round(4)
        array([[0.64]])
    """
    return _fisher_matrix("classical_fisher", qnode, argnum, ObservedLaw.of)


def _fisher_matrix(
    caller: str, qnode: qml.QNode, argnum: int, observe: Observe
) -> Callable[..., TensorLike]:
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"qnode must be a QNode, but got {type(qnode).__name__}")
    begin_use()
    argnum = whole_number("argnum", argnum, 0)
    if qnode.shots:
        raise ValueError(
            f"{caller} needs the derivatives of the exact state, which shots do not give; "
            "leave them out, or measure qml.krylov_qfi for the generators of the parameters"
        )

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def matrix(*args: object, **kwargs: object) -> TensorLike:
        if argnum >= len(args):
            raise ValueError(f"argnum={argnum} needs at least {argnum + 1} positional arguments")

        def tape_at(point: TensorLike) -> Tape:
            arguments = (*args[:argnum], point, *args[argnum + 1 :])
            written = qml.workflow.construct_tape(qnode, level="top")(*arguments, **kwargs)
            return with_true_norms(with_exponents_as_times(written))

        framework = qml.math.get_interface(*qml.pytrees.flatten((args, kwargs))[0])
        point = _constant(args[argnum], framework)
        tape = tape_at(point)
        size = int(np.prod(qml.math.shape(point)))
        trained = [leaf for leaf in qml.pytrees.flatten(args[argnum])[0] if is_traced(leaf)]
        by_itself = no_derivatives(trained, _BY_ITSELF.format(caller))
        for_gradient = bool(traced_places(tape))
        trace = followed(tape_at, point, framework, for_gradient)
        if trace is None:
            return by_itself(_by_rebuilding(caller, qnode, observe, tape_at, point))
        family, numbers = Family(qnode, trace.tape, observe, trace.places, tape), trace.numbers
        if not for_gradient:
            numbers = qml.math.detach(numbers)
        upper = np.triu_indices(size)

        def rule(values: Floats, directions: Floats) -> Evaluations:
            tangents = Tangents(family, values, directions.reshape(-1, size))

            def pull_back(shares: Floats) -> list[Floats]:
                weights = np.zeros((size, size))
                weights[upper] = shares / 2
                return tangents.gradients(weights + weights.T)

            return Evaluations(tangents.matrix[upper], pull_back)

        jacobian = qml.math.reshape(trace.jacobian, (-1,))
        entries = differentiable_entries(rule, len(upper[0]), numbers, jacobian)
        return by_itself(assembled(size, [*entries]))

    return matrix  # type: ignore[no-any-return]


def _constant(params: TensorLike, framework: str) -> TensorLike:
    point = qml.math.stack(params) if isinstance(params, list | tuple) else qml.math.asarray(params)
    if "complex" in qml.math.get_dtype_name(point) or not np.prod(qml.math.shape(point)):
        raise ValueError(f"the parameters must be real numbers, but got {params!r}")
    if framework in ("jax", "torch"):
        return qml.math.detach(qml.math.asarray(point * 1.0, like=framework))
    return qml.numpy.array(unwrapped(point), np.float64, requires_grad=False)


def _by_rebuilding(
    caller: str,
    qnode: qml.QNode,
    observe: Observe,
    tape_at: Callable[[TensorLike], Tape],
    point: TensorLike,
) -> TensorLike:
    """The matrix from finite differences in the parameters themselves, without a gradient."""
    tape, unfollowed = tape_at(point), _UNFOLLOWED.format(caller)
    if qml.math.is_abstract(point) or is_abstract(tape):
        raise ValueError(f"under jax.jit, {unfollowed}")

    def plain_tape_at(numbers: Floats) -> Tape:
        shaped = numbers.reshape(qml.math.shape(point))
        if isinstance(point, qml.numpy.tensor):
            return tape_at(qml.numpy.array(shaped, requires_grad=False))
        return tape_at(qml.math.asarray(shaped, like=qml.math.get_interface(point)))

    numbers = np.ravel(unwrapped(point)).astype(np.float64)
    family = Rebuilt(qnode, plain_tape_at, observe, numbers)
    matrix = Tangents(family, numbers, np.eye(len(numbers))).matrix
    if not isinstance(point, qml.numpy.tensor):
        matrix = qml.math.asarray(matrix, like=qml.math.get_interface(point))
    return no_derivatives(tape.operations, f"for its own gradient, {unfollowed}")(matrix)
