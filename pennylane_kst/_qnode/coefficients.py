"""Keeps a coefficient of 0 or 1 while it is being differentiated.

PennyLane's arithmetic drops a coefficient of 1 and a term of weight 0, and so their gradient. It
spares those that `jax.jit` hides. We have it spare all that are being differentiated.

An H may be built before its QNode is called, so this cannot wait for our measurement. It begins
once the program uses this package. Until then PennyLane does exactly what it does without us.
"""

import inspect

import pennylane as qml
from pennylane.typing import TensorLike

from .._compat.pennylane_patches import spare_coefficients, watch_new_qnodes
from .._core.checks import warn
from .circuits.parameters import is_differentiated

_FRAMEWORKS = "autograd", "jax", "torch"

_DROPPED = 1e-8
"""PennyLane drops a term whose weight is no larger."""


class _Use:
    """Whether the program has used this package, and whether it lost a gradient before that."""

    has_begun = False
    has_dropped = False


def install() -> None:
    """Patch PennyLane. The patches have no effect before `begin_use`."""
    spare_coefficients(_is_spared)
    watch_new_qnodes(_notice_use)


def begin_use(is_too_late: bool = False) -> None:
    """Spare coefficients from now on. It `is_too_late` if a circuit is already being built."""
    if is_too_late and _Use.has_dropped and not _Use.has_begun:
        warn(
            "before this first use of krylov_qfi, PennyLane dropped a coefficient of 0 or 1 that "
            "was being differentiated. If it belongs to this circuit or to H, the gradient by it "
            "is wrongly 0 in this call. Later calls are right"
        )
    _Use.has_begun = True


def _is_spared(value: TensorLike) -> bool:
    """Tell PennyLane whether to keep a coefficient, and note one that it drops too early."""
    if qml.math.is_abstract(value):
        return True
    if qml.math.get_interface(value) not in _FRAMEWORKS or not is_differentiated(value):
        return False
    if not _Use.has_begun:
        _Use.has_dropped |= bool(qml.math.any((value == 1) | (abs(value) <= _DROPPED)))
    return _Use.has_begun


def _notice_use(qnode: qml.QNode) -> None:
    """A QNode whose function names our measurement is a use, before it is first called."""
    code = getattr(inspect.unwrap(qnode.func), "__code__", None)
    if code is not None and "krylov_qfi" in code.co_names:
        begin_use()
