"""From the arguments of a QNode to the numbers in its gates, and from those to the matrix.

The user's framework supplies the numbers and their Jacobian by the parameters. All the rest is one
derivative rule for each entry, in double precision.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import autograd
import numpy as np
import pennylane as qml

from ..._core.checks import Floats, whole_number
from ..._qnode.autodiff.dispatch import differentiable
from ..._qnode.autodiff.rule import Evaluation
from ..._qnode.autodiff.tripwires import no_derivatives
from ..._qnode.circuits.parameters import is_traced
from ..._qnode.matrix import assembled, pairs
from .family import Family, numbers_in, traced_places
from .tangents import Tangents

_BY_ITSELF = (
    "quantum_fisher has no gradient by the argument that it estimates, only by the others; pass "
    "that one as a constant, such as a plain NumPy array"
)


def quantum_fisher(qnode: Any, argnum: int = 0) -> Callable[..., Any]:
    """The QFI matrix of a QNode's state, pure or mixed, by the parameters of its circuit.

    They may act anywhere: in gates between channels, in an evolution, or as a channel's strength.
    The state is that of the wires of a `krylov_qfi` or `density_matrix` that the QNode returns, or
    else of all the wires that it touches.

    Args:
        qnode: A QNode without shots, on a device that gives its state or on `kst.symmetric`.
        argnum: The position of the argument that holds the parameters.

    Returns:
        A function of the QNode's arguments, which gives a k × k matrix for the k flattened
        parameters. It is differentiable by the other arguments.

    Raises:
        ValueError: The QNode has shots, or the rank of the state changes at the parameters.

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
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"qnode must be a QNode, but got {type(qnode).__name__}")
    argnum = whole_number("argnum", argnum, 0)
    if qnode.shots:
        raise ValueError(
            "quantum_fisher needs the derivatives of the exact state, which shots do not give; "
            "leave them out, or measure qml.krylov_qfi for the generators of the parameters"
        )

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def matrix(*args: Any, **kwargs: Any) -> Any:
        if argnum >= len(args):
            raise ValueError(f"argnum={argnum} needs at least {argnum + 1} positional arguments")

        def tape_at(point: Any) -> Any:
            given = (*args[:argnum], point, *args[argnum + 1 :])
            return qml.workflow.construct_tape(qnode, level="top")(*given, **kwargs)

        framework = qml.math.get_interface(*qml.pytrees.flatten((args, kwargs))[0])
        point = _constant(args[argnum], framework)
        tape = tape_at(point)
        places, jacobian = _jacobian(tape_at, point, framework, traced_places(tape))
        family = Family(qnode, tape, places)
        numbers, size = numbers_in(tape, places), int(np.prod(qml.math.shape(point)))
        latest: dict[bytes, Tangents] = {}

        def rule(a: int, b: int, values: Floats, directions: Floats) -> Evaluation:
            if (key := values.tobytes() + directions.tobytes()) not in latest:
                latest.clear()
                latest[key] = Tangents(family, values, directions)
            return Evaluation(latest[key].matrix[a, b], partial(latest[key].gradients, a, b))

        jacobian = qml.math.reshape(jacobian, (-1, size))
        entries = [differentiable(partial(rule, *at), numbers, jacobian) for at in pairs(size)]
        followed = [leaf for leaf in qml.pytrees.flatten(args[argnum])[0] if is_traced(leaf)]
        return no_derivatives(followed, _BY_ITSELF)(assembled(size, entries))

    return matrix  # type: ignore[no-any-return]


def _constant(given: Any, framework: str) -> Any:
    point = qml.math.stack(given) if isinstance(given, list | tuple) else qml.math.asarray(given)
    if "complex" in qml.math.get_dtype_name(point) or not np.prod(qml.math.shape(point)):
        raise ValueError(f"the parameters must be real numbers, but got {given!r}")
    if framework in ("jax", "torch"):
        return qml.math.detach(qml.math.asarray(point * 1.0, like=framework))
    return qml.numpy.array(qml.math.unwrap([point])[0], np.float64, requires_grad=False)


def _jacobian(
    tape_at: Callable[[Any], Any], point: Any, framework: str, followed: list[tuple[int, int]]
) -> tuple[list[tuple[int, int]], Any]:
    """The places that are followed or move with the point, and the Jacobian of their numbers."""
    places: list[tuple[int, int]] = []

    def numbers(moved: Any) -> Any:
        tape = tape_at(moved)
        places[:] = sorted({*followed, *traced_places(tape)})
        if not places:
            raise ValueError("no gate of the circuit depends on the argument that argnum names")
        return numbers_in(tape, places)

    if framework == "jax":
        import jax

        return places, jax.jacfwd(numbers)(point)
    if framework == "torch":
        import torch

        return places, torch.autograd.functional.jacobian(numbers, point, create_graph=True)
    return places, autograd.jacobian(numbers)(qml.numpy.array(point, requires_grad=True))
