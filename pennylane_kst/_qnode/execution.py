"""The QNode's options, corrected where they would make our circuits' results wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

import pennylane as qml

from .._core.checks import warn
from .circuits.batch import Tape
from .circuits.jobs import adapted, within_quota
from .circuits.meter import metered
from .circuits.summarized import Summarized
from .circuits.vendors import vendor_of
from .circuits.wide_samples import device_summarizing
from .exact.state import PackedState
from .measurement import holds_measurement

_STEP = 0.1
"""A central difference of this step is off by 0.2% for a rotation, and adds ten times the shot
noise of the shift rule."""

_DIFFERENCES = ("finite-diff", "spsa", qml.gradients.finite_diff, qml.gradients.spsa_grad)


def corrected(options: Mapping[str, Any], tapes: Sequence[Tape]) -> dict[str, Any]:
    """The keywords of `qml.execute` with which to run the expanded `tapes`."""
    # PennyLane's cache takes two large matrices for one if their abbreviated texts agree, and would
    # answer independent circuits with the same shots.
    changes: dict[str, Any] = {"cache": False}
    method = options["diff_method"]
    states = any(isinstance(m, PackedState) for tape in tapes for m in tape.measurements)
    # Our devices take our measurement whole, and no rule for linear ones holds for it.
    whole = method is not None and any(map(holds_measurement, tapes))
    if whole or (states and (method == "adjoint" or "hadamard" in str(method))):
        # All exact methods agree. But the adjoint Jacobian of a state mixes up its wires, and the
        # Hadamard test has gates of its own, which a noise model would take for the probe's.
        changes |= {"diff_method": "best", "gradient_kwargs": {}, "device_vjp": False}
    if "hadamard" in str(method) and vendor_of(options["device"]).needs_template():
        # Its gates would have a compiler place and route the probe anew for each parameter.
        changes |= {"diff_method": "parameter-shift", "gradient_kwargs": {}}
    summaries = any(isinstance(m, Summarized) for tape in tapes for m in tape.measurements)
    device = adapted(options["device"], tapes)
    device = device_summarizing(device) if summaries else device
    has_jobs = any(tape.shots or _has_barrier(tape) for tape in tapes)
    changes["device"] = metered(within_quota(device) if has_jobs else device)
    shots = min((tape.shots.total_shots for tape in tapes if tape.shots), default=None)
    if shots and method in _DIFFERENCES:
        changes["gradient_kwargs"] = _with_sound_step(options["gradient_kwargs"] or {}, shots)
    return {**options, **changes}


def _has_barrier(tape: Tape) -> bool:
    """Qiskit's plugin fails on most barriers, also without shots."""
    return any(isinstance(op, qml.Barrier) for op in tape.operations)


def _with_sound_step(keywords: Mapping[str, Any], shots: int) -> dict[str, Any]:
    if "h" not in keywords:
        chosen = "strategy" in keywords or "approx_order" in keywords
        central = {} if chosen else {"strategy": "center", "approx_order": 2}
        return {"h": _STEP, **central, **keywords}
    if keywords["h"] ** 2 * shots < 0.01:
        warn(
            "with shots, a finite difference of so small a step h is all noise; take h near 0.1, "
            "or diff_method='parameter-shift'"
        )
    return dict(keywords)
