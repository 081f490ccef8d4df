"""Numbers that must be equal on all wires, and the refusal where they are not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np
import pennylane as qml
from pennylane.typing import TensorLike

from ..._core.checks import Floats, Integers
from ..._qnode.circuits.parameters import is_traced, real_part, unwrapped


def refuse(culprit: str, reason: str) -> NoReturn:
    raise qml.exceptions.DeviceError(
        f"kst.symmetric cannot run {culprit}: {reason}. Use default.mixed, or default.qubit for a "
        "circuit without noise, on as few qubits as those can hold"
    )


@dataclass(frozen=True, eq=False)
class Shared:
    """Copies of some parameters. By symmetry each copy has an equal share of the gradient.

    Attributes:
        copies: A real vector of any framework.
        labels: The parameter that each is a copy of.
        owner: What to blame if they differ.
    """

    copies: TensorLike
    labels: Integers
    owner: str

    @classmethod
    def of(cls, groups: Sequence[Sequence[TensorLike]], owner: str) -> Self:
        """From the copies of each parameter. One object needs no copies of itself."""
        groups = [g[:1] if all(copy is g[0] for copy in g) else g for g in groups]
        flat = [copy for group in groups for copy in group]
        labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups] or 0)
        if is_traced(*flat):
            # Torch would round plain numbers to single precision.
            flat = [np.asarray(c, np.float64) if isinstance(c, int | float) else c for c in flat]
            return cls(real_part(qml.math.stack(flat)), labels, owner)
        return cls(np.real([*map(unwrapped, flat)]).astype(np.float64), labels, owner)

    def values(self, copies: Floats) -> Floats:
        if not np.isfinite(copies).all():
            raise ValueError(f"the parameters of {self.owner} must be finite")
        values = copies[np.unique(self.labels, return_index=True)[1]]
        if not np.allclose(
            copies, values[self.labels], 1e-9, 1e-14 * np.abs(copies).max(initial=0)
        ):
            refuse(self.owner, "it breaks the symmetry, as its numbers differ between the wires")
        return values

    def spread(self, gradient: Floats) -> Floats:
        shares: Floats = (gradient / np.bincount(self.labels))[self.labels]
        return shares
