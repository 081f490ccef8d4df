"""The numbers in a circuit's gates and their Jacobian by the parameters, from the user's framework.

PennyLane builds other gates from a constant than from a number that is being differentiated: it
drops a small angle, a coefficient of 1 or an exponent. So the gates are those built while tracing.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import autograd
import pennylane as qml
from pennylane.typing import TensorLike

from ..._qnode.circuits.batch import Tape
from ..._qnode.circuits.parameters import is_differentiated
from .family import Place, moves_unseen, nearby, numbers_in, places_of, traced_places


@dataclass(frozen=True, eq=False)
class TracedGates:
    """Of the `tape`'s numbers at `places` only the shapes may be read: their trace has ended.

    Attributes:
        moving: Those places whose change with the parameters the Jacobian shows.
    """

    tape: Tape
    places: list[Place]
    moving: list[Place]
    numbers: TensorLike
    jacobian: TensorLike | None


def followed(
    tape_at: Callable[[TensorLike], Tape], point: TensorLike, framework: str, for_gradient: bool
) -> TracedGates | None:
    """None if the circuit depends on the point in a way that the framework cannot follow."""
    trace_at = partial(_trace, tape_at, framework, for_gradient)
    try:
        trace = trace_at(point, with_jacobian=True)
        if not qml.math.is_abstract(point):
            with contextlib.suppress(ValueError):
                moved = trace_at(nearby(point)).tape
                if moves_unseen(trace.tape, moved, lambda: trace_at(point).tape, trace.moving):
                    return None
    except (TypeError, ValueError, RuntimeError, AttributeError):
        return None  # The same circuit was built from plain numbers, so these are the cause.
    if not trace.places:
        raise ValueError("no gate of the circuit depends on the argument that argnum names")
    return trace


def _trace(
    tape_at: Callable[[TensorLike], Tape],
    framework: str,
    for_gradient: bool,
    point: TensorLike,
    with_jacobian: bool = False,
) -> TracedGates:
    built: list[tuple[Tape, list[Place], list[Place]]] = []

    def numbers(moved: TensorLike) -> TensorLike:
        tape = tape_at(moved)
        places = traced_places(tape)
        if framework == "torch" and for_gradient:  # torch.func hides what autograd follows.
            places = places_of(tape, _holds_torch_floats)
        built.append((tape, places, places_of(tape, is_differentiated)))
        return numbers_in(tape, places) if places else moved

    if framework == "jax":
        import jax

        values = jax.jvp(numbers, (point,), (point,))[0]
        jacobian = jax.jacfwd(numbers)(point) if with_jacobian else None
    elif framework == "torch":
        import torch

        values = torch.func.vjp(numbers, point)[0]
        jacobian = torch.func.jacrev(numbers)(point) if with_jacobian else None
    else:
        point = qml.numpy.array(point, requires_grad=True)
        values = autograd.make_vjp(numbers)(point)[1]
        jacobian = autograd.jacobian(numbers)(point) if with_jacobian else None
    return TracedGates(*built[0], values, jacobian)


def _holds_torch_floats(leaf: TensorLike) -> bool:
    is_torch = qml.math.get_interface(leaf) == "torch"
    return bool(is_torch and (leaf.is_floating_point() or leaf.is_complex()))
