"""The limits of a proof, widened by the shot noise of the readout calibration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core.checks import Floats
from .._data.readout_errors import Readout
from .._methods.calibration import CalibrationError, jittered, rate_slopes
from .._methods.limits import Limits
from .._methods.method import Proof
from .._methods.witness import S


def calibrated_limits(
    proof: Proof[S], prove_with: Callable[[Readout], Proof[S]], readout: Readout
) -> Limits:
    """The calibration adds a variance, and also a bias, since the fit has seen its noise.

    That bias is E[gradient·noise], with the gradient of the mean score by the flip rates. By
    Stein's lemma, it is what the gradient gains along one more step like that noise. So the witness
    is fitted a second time, by `prove_with`, to rates that took such a step.
    """
    if not readout.shots:
        return proof.limits
    gradients, other = _gradients(proof, readout), jittered(readout)
    change = _gradients(prove_with(other), other)[0] - gradients[0]
    bias = max(float(np.vdot(change, other.flips - readout.flips)), 0.0)
    first, *rivals = (
        replace(limits, calibration=CalibrationError.of(gradient, readout, bias))
        for limits, gradient in zip((proof.limits, *proof.limits.rivals), gradients, strict=True)
    )
    return replace(first, rivals=tuple(rivals))


def _gradients(proof: Proof[S], readout: Readout) -> list[Floats]:
    """The derivative of each candidate's mean score by each flip rate."""
    return [rate_slopes(gains, readout) for gains in proof.witness.flip_gains(proof.held_out)]
