"""With shots: one circuit for each distinct setting, and the estimate from their results."""

from collections.abc import Sequence
from functools import partial

import pennylane as qml

from .._checks import Floats, Wires, warn
from .._estimation.circuits import CircuitEstimate
from .._estimation.options import Options
from .._generator import Generator
from .._shadows.plan import Plan
from .backend import Backend
from .batch import Batch, Tape
from .inspection import is_abstract, postselects
from .measurement import Request
from .operands import Gradients, require_normalized, with_generator
from .rotations import probabilities


def estimates(
    probe: Tape, requests: Sequence[Request], wires: Wires, shots: int, backend: Backend
) -> Batch:
    """One run of at most `shots`, and its estimate for each request. They share their settings."""
    require_every_shot(probe)
    options = [
        Options.checked(len(wires), r.order, r.batches, r.guard, r.readout) for r in requests
    ]
    batches = max(option.batches for option in options)
    rng = backend.rng(requests[0].seed)
    plan = Plan.draw(len(wires), shots, requests[0].settings, batches, rng)
    if plan.draws is not None and _is_compiled(probe):
        warn(
            "under jax.jit the random settings are drawn once and serve every call, so their "
            "error does not average out; use settings='all', or call the QNode without jit"
        )
    functions = [
        with_generator(partial(_estimate, plan, option), request.H, wires)
        for request, option in zip(requests, options, strict=True)
    ]
    circuits = probabilities(probe, wires, plan.recipes, plan.shots, backend)
    return circuits.then(lambda table: [function(table) for function in functions])


def require_every_shot(probe: Tape) -> None:
    if postselects(probe):
        raise ValueError(
            "postselection discards an unknown number of each circuit's shots, which the estimate "
            "has to know; use a QNode without shots, or postselect the recorded bits yourself "
            "and pass them to kst.Snapshots"
        )


def _estimate(
    plan: Plan, options: Options, table: Floats, generator: Generator
) -> tuple[float, Gradients]:
    require_normalized(table.sum(axis=1))
    estimate = CircuitEstimate(table, plan, generator, options)
    return estimate.value, estimate.gradients


def _is_compiled(probe: Tape) -> bool:
    """Whether JAX is staging this call: then even a constant is abstract, unlike under vmap."""
    return is_abstract(probe) and bool(qml.math.is_abstract(qml.math.asarray([0], like="jax")))
