"""Whether the data fit any state, and whether the settings could have seen its QFI."""

import numpy as np

from ..._core.checks import Floats
from ..._core.packed import pack
from .frames import Frame
from .pooled import PooledShots
from .solver import Model

_MISFIT_LEVEL = 1 - 1e-4

_NEGLIGIBLE = 0.02
"""A share of 4 Var(H), which is the most QFI that a state with these populations has."""

_AMPLE_SHOTS = 250
_PROJECTION_STEPS = 25


def misfit(frame: Frame, model: Model, training: PooledShots, held_out: PooledShots) -> str:
    """Score the outcomes by how far the fit fell short of them. In no state is the mean of those
    scores above the top eigenvalue of their operator, so held-out shots that exceed it fit none."""
    expected = training.sizes[:, None] * model.probabilities
    scores = held_out.sizes[:, None] * (training.table() - expected) / (expected + 2)
    blocks = frame.blocks(frame.kernel.operator(scores))
    highest = max(np.linalg.eigvalsh(block)[-1] for block in blocks)
    exceeded = held_out.limits(scores).approximate(_MISFIT_LEVEL) > highest + 1e-9
    return "the settings contradict each other beyond shot noise" if exceeded else ""


def blindness(frame: Frame, model: Model, shots: Floats, proved: float) -> str:
    """Why next to nothing is `proved`, if the settings are the cause. Else an empty string."""
    weights, gaps = [], []
    for block, m in zip(frame.blocks(model.state), frame.levels, strict=True):
        populations = block.diagonal().real.clip(0)
        weights.append(np.sqrt(np.outer(populations, populations)))
        gaps.append(m[:, None] - m)
    # 4 Var(H), within the blocks.
    most = sum(
        2 * np.sum((w * gap) ** 2) / (w.trace() + 1e-300)
        for w, gap in zip(weights, gaps, strict=True)
    )
    enough = min(_NEGLIGIBLE * most, frame.qubits) * frame.unit
    if most < _NEGLIGIBLE * frame.qubits or proved >= enough:
        return ""
    unseen = _unseen_share(frame, weights, gaps)
    ample = shots.mean() >= _AMPLE_SHOTS and model.qfi < 0.1 * most
    if unseen < (0.4 if ample else 0.99):
        return ""
    return (
        "these settings cannot see the QFI: they leave much of the coherence between the levels of "
        "H unmeasured, and show none in the rest. The settings are the cause, not the shots; add "
        "others, such as those of kst.choose_settings"
    )


def _unseen_share(frame: Frame, weights: list[Floats], gaps: list[Floats]) -> float:
    """Of the coherences that the populations allow, weighted by the QFI that each would bring."""
    rng, kernel = np.random.default_rng(0), frame.kernel
    weight = np.concatenate([w.ravel() for w in weights])
    phases = [np.triu(np.exp(2j * np.pi * rng.random(gap.shape)), 1) for gap in gaps]
    left = total = 0.0
    for quadrature in (1, 1j):
        halves = (quadrature * phase * gap for phase, gap in zip(phases, gaps, strict=True))
        residual = weight * np.concatenate([pack(h + h.conj().T).ravel() for h in halves])
        total += residual @ residual
        # Conjugate gradients for the least |residual − weight·Σ f Π|.
        slope = direction = kernel.probabilities(weight * residual)
        rounding = max(1e-20 * total, 1e-12 * np.sum(slope**2))
        for _ in range(_PROJECTION_STEPS):
            image, before = weight * kernel.operator(direction), np.sum(slope**2)
            if before <= rounding:
                break
            residual -= before / (image @ image) * image
            slope = kernel.probabilities(weight * residual)
            direction = slope + np.sum(slope**2) / before * direction
        left += residual @ residual
    return float(left / total)
