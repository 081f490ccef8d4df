"""N + 2 circuits, each of which measures all qubits along one axis, in a frame where H is J_z.

The frames must be proper rotations. A reflection on some qubits would be a partial transpose, which
can raise the QFI.
"""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Floats
from .._core.generator import Generator
from .._core.limits import MAX_QUBITS, check_symmetric
from .._core.terms import PauliSum
from .plan import Plan, Protocol, Task


@dataclass(frozen=True)
class Collective(Protocol):
    argument = "collective"
    follows_generator = True

    @staticmethod
    def is_needed(task: Task) -> bool:
        """Whether the probe is too wide for shadows, and its H allows these settings."""
        if task.qubits <= MAX_QUBITS or not isinstance(H := task.H(), PauliSum):
            return False
        return set(H.wires) <= set(task.wires) and not unsuitable(Generator.of(H, task.wires))

    def plan(self, task: Task) -> Plan:
        poles = np.tile([0.0, 0, 1], (task.qubits, 1))
        if (H := task.H()) is not None:
            unmeasured = [wire for wire in getattr(H, "wires", ()) if wire not in task.wires]
            poles = directions(Generator.of(H, (*task.wires, *unmeasured)))[: task.qubits]
        check_symmetric(task.qubits, 1)
        return Plan.fixed(default_axes(poles), task)


def unsuitable(generator: Generator) -> str:
    """Why collective settings do not serve this H, or an empty string."""
    if (weights := generator.local_weights) is None:
        return "it is not a sum of one-qubit terms"
    if not weights.min():
        idle = [wire for wire, w in zip(generator.wires, weights, strict=True) if not w]
        return f"it does not act on the wires {idle[:8]}; leave them out of the measured wires"
    if np.ptp(weights) > 1e-6 * weights.max():
        return f"its weights range from {weights.min():.6g} to {weights.max():.6g}"
    return ""


def directions(generator: Generator) -> Floats:
    """(N, 3), the unit vector along which H turns each qubit."""
    if reason := unsuitable(generator):
        raise ValueError(
            "collective settings need an H with equal weights on one-qubit terms, such as "
            f"kst.collective_spin, but {reason}"
        )
    assert generator.fields is not None
    units: Floats = generator.fields / np.linalg.norm(generator.fields, axis=1, keepdims=True)
    return units


def default_angles(qubits: int) -> tuple[Floats, Floats]:
    """The polar angles and the azimuths of the pole, and of N + 1 axes over half the equator."""
    steps = np.arange(-1, qubits + 1)
    return np.where(steps < 0, 0.0, np.pi / 2), np.pi * steps.clip(0) / (qubits + 1)


def default_axes(poles: Floats) -> Floats:
    """(N + 2, N, 3), the Bloch vectors of `default_angles` for these `directions`."""
    polar, azimuth = default_angles(len(poles))
    local = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    axes: Floats = np.einsum("qab,bs->sqa", frames(poles), local, order="C")
    return axes


def frames(poles: Floats) -> Floats:
    """(N, 3, 3), the shortest rotation from z to each pole. To −z it is half a turn about x."""
    halfway = poles + np.array([0, 0, 1])
    lengths = np.linalg.norm(halfway, axis=1, keepdims=True)
    halfway = np.where(lengths > 1e-7, halfway / np.maximum(lengths, 1e-7), [0, 1, 0])
    rotations: Floats = (2 * halfway[:, :, None] * halfway[:, None] - np.eye(3)) * [-1, -1, 1]
    return rotations
