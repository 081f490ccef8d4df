"""Keeps a coefficient of 0 or 1 while it is being differentiated.

PennyLane's arithmetic drops a coefficient of 1 and a term of weight 0, and so their gradient. It
spares those that `jax.jit` hides. We have it spare all that are being differentiated.

An H may be built before its QNode is called, so this cannot wait for our measurement. It begins
once the program uses this package. Until then PennyLane does exactly what it does without us.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import pennylane as qml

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
    sparing = _Overlay(qml.math, is_abstract=_is_spared)
    vars(sys.modules["pennylane.ops.functions.dot"])["qp"] = _Overlay(qml, math=sparing)
    vars(sys.modules["pennylane.pauli.pauli_arithmetic"])["math"] = sparing
    init = qml.QNode.__init__
    qml.QNode.__init__ = _noticing(getattr(init, "_without_kst", init))


def begin_use(is_too_late: bool = False) -> None:
    """`is_too_late` if the circuit that is being built may have lost a coefficient already."""
    if is_too_late and _Use.has_dropped and not _Use.has_begun:
        warn(
            "before this first use of krylov_qfi, PennyLane dropped a coefficient of 0 or 1 that "
            "was being differentiated. If it belongs to this circuit or to H, the gradient by it "
            "is wrongly 0 in this call. Later calls are right"
        )
    _Use.has_begun = True


class _Overlay:
    """A module with some of its names replaced."""

    def __init__(self, module: Any, **replacements: Any) -> None:
        vars(self).update(replacements, _module=module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def _is_spared(value: Any) -> bool:
    if qml.math.is_abstract(value):
        return True
    if qml.math.get_interface(value) not in _FRAMEWORKS or not is_differentiated(value):
        return False
    if not _Use.has_begun:
        _Use.has_dropped |= bool(qml.math.any((value == 1) | (abs(value) <= _DROPPED)))
    return _Use.has_begun


def _noticing(init: Callable[..., None]) -> Callable[..., None]:
    """A QNode whose function names our measurement is a use, before it is first called."""

    @functools.wraps(init)
    def noticing(qnode: Any, *args: Any, **kwargs: Any) -> None:
        init(qnode, *args, **kwargs)
        code = getattr(inspect.unwrap(qnode.func), "__code__", None)
        if code is not None and "krylov_qfi" in code.co_names:
            begin_use()

    vars(noticing)["_without_kst"] = init
    return noticing
