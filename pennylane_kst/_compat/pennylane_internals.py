"""What we need of PennyLane's operators, measurements and workflow beyond their public names."""

import copy
from collections.abc import Callable, Sequence
from functools import cache

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.measurements import MeasurementProcess, SampleMP
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from .names import overwrite, required, required_module

_PACKAGE = "pennylane"

_OPTIMIZERS = "pennylane.transforms.optimization", "pennylane.transforms.compile"


def with_gradient_method(
    config: ExecutionConfig, device: Device, tape: QuantumScript
) -> ExecutionConfig:
    """Return `config` with the gradient method that PennyLane will choose for `tape`.

    The public `get_best_diff_method` takes a QNode, and would judge our measurement in place of
    the circuits that it expands into.
    """
    resolution = required_module(_PACKAGE, "pennylane.workflow.resolution")
    return required(_PACKAGE, resolution, "_resolve_diff_method")(config, device, tape)


def parameter_frequencies(op: Operator) -> Sequence[Sequence[float]] | None:
    """Return the frequencies for each parameter of a gate, or None if the gate declares none.

    PennyLane 0.45 has them as a property of the gate, and later versions as a function.
    """
    try:
        if hasattr(qml.gradients, "parameter_frequencies"):
            return list(qml.gradients.parameter_frequencies(op))
        if not isinstance(op, qml.operation.Operation):
            return _frequencies_of_other_operator(op)
        return list(required(_PACKAGE, op, "parameter_frequencies"))
    except qml.exceptions.OperatorPropertyUndefined:
        return None
    except TypeError:
        if _controls_a_gate_of_any_width(op):
            return None
        raise


def _controls_a_gate_of_any_width(op: Operator) -> bool:
    """PennyLane 0.45 raises a TypeError for the frequencies of a controlled `MultiRZ` or such."""
    while isinstance(op, qml.ops.SymbolicOp):
        if isinstance(op, qml.ops.Controlled) and op.base.num_wires is None:
            return True
        op = op.base
    return False


def _frequencies_of_other_operator(op: Operator) -> Sequence[Sequence[float]] | None:
    """Only an `Operation` must have the property. Some other operators have it too."""
    required(_PACKAGE, qml.operation.Operation, "parameter_frequencies")
    if not hasattr(type(op), "parameter_frequencies"):
        return None
    return list(required(_PACKAGE, op, "parameter_frequencies"))


def with_grad_recipe(channel: Channel, recipe_of: Callable[[Channel], object]) -> Channel:
    """Return a copy of `channel` whose `grad_recipe` is `recipe_of(copy)`, asked for at each use.

    The recipe depends on the parameters. PennyLane copies a channel to give it new ones, so a
    recipe stored on the instance would go stale. The copy therefore gets a subclass.
    """
    required(_PACKAGE, channel, "grad_method")
    required(_PACKAGE, channel, "grad_recipe")
    shiftable = copy.copy(channel)
    shiftable.__class__ = _subclass_with_recipe(channel.__class__, recipe_of)
    return shiftable


@cache
def _subclass_with_recipe(kind: type, recipe_of: Callable[[Channel], object]) -> type:
    # The subclass keeps the name, by which devices know a channel.
    members = {"grad_method": "A", "grad_recipe": property(recipe_of, lambda *_: None)}
    return type(kind.__name__, (kind,), members)


def converts_samples(sample: SampleMP) -> bool:
    """Tell whether `qml.sample` was given eigenvalues or a dtype. Neither has a public name."""
    eigenvalues = required(_PACKAGE, sample, "_eigvals")
    dtype = required(_PACKAGE, sample, "_dtype")
    return eigenvalues is not None or dtype is not None


def set_wires(measurement: MeasurementProcess, wires: qml.wires.Wires) -> None:
    """Change the wires of a measurement that is already made. Its `wires` are read-only."""
    overwrite(_PACKAGE, measurement, "_wires", wires)


def is_optimizer(stage: BoundTransform) -> bool:
    """Tell whether it is one of PennyLane's transforms that merge, move or cancel gates.

    Nothing marks them as such but the modules in which they lie.
    """
    for name in _OPTIMIZERS:
        required_module(_PACKAGE, name)
    return str(getattr(stage.tape_transform, "__module__", "")).startswith(_OPTIMIZERS)
