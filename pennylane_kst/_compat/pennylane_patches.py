"""All that we change inside PennyLane. `_qnode/__init__.py` applies these patches as it loads.

Applying a patch again, as a reload does, replaces the earlier one.
"""

import functools
from collections.abc import Callable
from types import ModuleType

import pennylane as qml
from pennylane.typing import ResultBatch, TensorLike

from .names import missing, overwrite, required, required_module

Execute = Callable[..., ResultBatch]
"""A function that is called like `qml.execute`."""

_PACKAGE = "pennylane"

_ORIGINAL = "_without_kst"
"""Under this name, each wrapper of ours holds the function that it wraps."""


def publish_measurement(krylov_qfi: object) -> None:
    """Provide `qml.krylov_qfi`. PennyLane has no entry point for its top-level names."""
    qml.krylov_qfi = qml.transforms.krylov_qfi = krylov_qfi


def wrap_execute(wrap: Callable[[Execute], Execute]) -> None:
    """Have every QNode call `wrap(execute)` in place of `execute`.

    No public interface lets a measurement expand into several circuits. Should a later PennyLane
    keep the name but go around it, the device refuses our measurement and names the decorator.
    """
    module = required_module(_PACKAGE, "pennylane.workflow.qnode")
    present = required(_PACKAGE, module, "execute")
    original = vars(present).get(_ORIGINAL, present)
    wrapper = wrap(original)
    vars(wrapper)[_ORIGINAL] = original
    overwrite(_PACKAGE, module, "execute", wrapper)


def watch_new_qnodes(notice: Callable[[qml.QNode], None]) -> None:
    """Call `notice` with each QNode once it is made. PennyLane has no callback for that."""
    present = qml.QNode.__init__
    original = vars(present).get(_ORIGINAL, present)

    @functools.wraps(original)
    def init(qnode: qml.QNode, *args: object, **kwargs: object) -> None:
        original(qnode, *args, **kwargs)
        notice(qnode)

    vars(init)[_ORIGINAL] = original
    qml.QNode.__init__ = init


def spare_coefficients(is_spared: Callable[[TensorLike], bool]) -> None:
    """Have PennyLane's arithmetic keep a coefficient of 0 or 1 if `is_spared` says so.

    It keeps those for which `math.is_abstract` is true, and has no option to keep others. So the
    two modules that drop coefficients are shown a `math` in which `is_spared` has that name.
    """
    try:
        _require_asking()
    finally:
        _overlay_is_abstract(is_spared)


def _require_asking() -> None:
    """Try each function that drops coefficients, and require that it asks the overlay first."""
    asked: list[TensorLike] = []

    def recording(value: TensorLike) -> bool:
        asked.append(value)
        return bool(qml.math.is_abstract(value))

    _overlay_is_abstract(recording)
    with qml.QueuingManager.stop_recording():
        sentence = qml.pauli.PauliSentence({qml.pauli.PauliWord({0: "Z"}): 1.0})
        trials = {
            "dot": functools.partial(qml.dot, [1.0], [qml.Z(0)]),
            "PauliSentence.operation": sentence.operation,
            "PauliSentence.simplify": sentence.simplify,
        }
        for name, trial in trials.items():
            asked.clear()
            trial()
            if not asked:
                raise missing(_PACKAGE, f"call of math.is_abstract in {name}")


def _overlay_is_abstract(is_abstract: Callable[[TensorLike], bool]) -> None:
    math = _Overlay(qml.math, is_abstract=is_abstract)
    dot = required_module(_PACKAGE, "pennylane.ops.functions.dot")
    overwrite(_PACKAGE, dot, "qp", _Overlay(qml, math=math))
    paulis = required_module(_PACKAGE, "pennylane.pauli.pauli_arithmetic")
    overwrite(_PACKAGE, paulis, "math", math)


class _Overlay:
    """An overlay acts as a module in which some names are replaced."""

    def __init__(self, module: ModuleType, **replacements: object) -> None:
        self._module = module
        vars(self).update(replacements)

    def __getattr__(self, name: str) -> object:
        return getattr(self._module, name)
