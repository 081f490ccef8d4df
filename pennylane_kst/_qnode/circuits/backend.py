"""What the circuits may assume of the device, and of the QNode around them."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.operation import Operator
from pennylane.transforms.core import BoundTransform

from ..._compat.pennylane_devices import added_stages, bare
from ..._compat.pennylane_internals import is_optimizer
from ..._core.checks import Seed, Wires
from ..._protocols.plan import ShotRange
from .batch import Tape
from .fence import Fence, adds_noise
from .jobs import adapted
from .noise_checks import warn_of_idle_noise
from .parameters import with_numbers
from .quotas import Quota
from .vendors import Exported, Vendor, vendor_of

Streams = dict[int, np.random.Generator]
"""The random stream of each integer seed, kept from one call to the next."""


@dataclass(frozen=True)
class CountedRounds:
    """The tapes of each round that would have run outside PennyLane's own execution.

    Attributes:
        ahead: Those before a value.
        of_gradient: Those of a gradient that we take ourselves.
    """

    ahead: list[Sequence[Tape]] = field(default_factory=list)
    of_gradient: list[Sequence[Tape]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Backend:
    """Where a tape will run. Whatever is unknown is taken in the way that is safe anywhere.

    Attributes:
        device: The device, or None for a tape on its own.
        options: The QNode's keywords, such as `diff_method`.
        later: The transforms that come after ours, or None if they are unknown.
        streams: None in a preview, which must leave every random stream as it is.
        counted: In a count of the workload, gathers each round that would have run.
        kept: What the QNode keeps from one call to the next.
        exports: Whether the circuits leave as OpenQASM, and so have no device.
        identifies: Whether the circuits only tell a checkpoint which run it is. Stored files
            depend on their gates, which are the same on nearly every device.
    """

    device: Device = None
    options: Mapping[str, Any] = field(default_factory=dict)
    later: qml.CompilePipeline | None = None
    streams: Streams | None = None
    counted: CountedRounds | None = None
    kept: dict[str, object] = field(default_factory=dict)
    exports: bool = False
    identifies: bool = False

    @classmethod
    def of(cls, qnode: qml.QNode) -> "Backend":
        """A preview of where `qnode` runs."""
        gradients = {"diff_method": qnode.diff_method, "gradient_kwargs": qnode.gradient_kwargs}
        return cls(qnode.device, qnode.execute_kwargs | gradients)

    def __repr__(self) -> str:
        return self.name or "any device"

    @property
    def name(self) -> str:
        return "" if self.device is None else str(self.device.name)

    @cached_property
    def vendor(self) -> Vendor:
        return Exported() if self.exports else vendor_of(self.device)

    @property
    def quota(self) -> Quota:
        return self.vendor.quota() or Quota()

    @property
    def shot_range(self) -> ShotRange:
        quota = self.quota
        return ShotRange(quota.least_shots, quota.most_shots)

    @cached_property
    def stages(self) -> list[BoundTransform]:
        """The user's transforms that act on our circuits: the later ones, and the device's."""
        return [*(self.later or ()), *added_stages(self.device)]

    @property
    def needs_template(self) -> bool:
        """Whether the circuits of a run may differ in their one-qubit angles alone."""
        return self.vendor.needs_template() and not self.identifies

    def fence(self, wires: Wires, is_echo: bool) -> list[Operator]:
        """A fence if anything may compile the circuit, and else nothing.

        A device of unknown make need not take a barrier. It gets one only for an echo, which a
        compiler would cancel altogether.
        """
        if self.identifies:
            return [qml.Barrier([*wires])] if is_echo else []
        may_compile = self.device is None or self.later is None or self.vendor.compiles()
        is_needed = self.vendor.takes_fences() or any(map(is_optimizer, self.stages))
        return [Fence([*wires])] if is_needed or (is_echo and may_compile) else []

    def as_sent(self, tape: Tape) -> Sequence[Tape]:
        """What the later transforms and the device's preprocessing make of a circuit."""
        tapes = self.later([tape])[0] if self.later else [tape]
        if self.device is None:
            return tapes
        return self._preprocessing(tapes[0])(tapes)[0]  # type: ignore[no-any-return]

    def check_noise(self, tapes: Sequence[Tape]) -> None:
        """Warn of a noise model that would act on none of these circuits."""
        if self.streams is None or not any(map(adds_noise, self.stages)):
            return
        tapes = [*map(with_numbers, tapes)]
        own = [] if self.device is None else self._preprocessing(tapes[0])
        warn_of_idle_noise(tapes, [*(self.later or ()), *own], with_readout=bool(tapes[0].shots))

    def _preprocessing(self, tape: Tape) -> qml.CompilePipeline:
        device = adapted(self.device)
        mid_circuit = qml.devices.MCMConfig(mcm_method=self.options.get("mcm_method"))
        config = qml.devices.ExecutionConfig(mcm_config=mid_circuit)
        return device.preprocess_transforms(device.setup_execution_config(config, tape))

    @property
    def has_later_transforms(self) -> bool | None:
        """Whether any transform comes after ours, or None if that is unknown."""
        return None if self.later is None else bool(self.later)

    @property
    def runs_ahead(self) -> bool:
        """Whether some circuits may run at once, before the others are made."""
        return self.later is not None and (self.streams is not None or self.counted is not None)

    @property
    def is_noiseless(self) -> bool:
        """Whether it is known that nothing adds noise to our gates."""
        plain = self.has_later_transforms is False and bare(self.device) is self.device
        return plain and self.vendor.adds_no_noise()

    def rng(self, seed: Seed) -> np.random.Generator:
        """The stream that the next settings are drawn from."""
        if self.streams is None:
            return np.random.default_rng(copy.deepcopy(seed))
        if seed is None or isinstance(seed, np.random.Generator):
            return np.random.default_rng(seed)
        if seed not in self.streams:
            self.streams[seed] = np.random.default_rng(seed)
        return self.streams[seed]

    def keeps_pure(self, if_unknown: bool) -> bool:
        """Whether nothing but the tape's own operations will act on the state."""
        if self.has_later_transforms or self.device is None:
            return self.has_later_transforms is None and if_unknown
        plain = type(self.device).__name__ == self.vendor.pure_class
        return plain and (self.has_later_transforms is False or if_unknown)

    @property
    def broadcasts(self) -> bool:
        """Whether one tape may carry many settings.

        Not if a noise model may follow, which has to see the gates that hardware would run.
        """
        return (
            self.has_later_transforms is False
            and type(self.device).__name__ == self.vendor.batching_class
            and self.options.get("diff_method") in (None, "best", "parameter-shift", "finite-diff")
            and not (self.options.get("gradient_kwargs") or {}).get("broadcast")
        )

    @property
    def backpropagates(self) -> bool:
        """Whether gradients without shots are right for a result that is not linear in ρ."""
        method = self.options.get("diff_method")
        if method == "best" and self.vendor.adjoint == "default":
            config = qml.devices.ExecutionConfig(gradient_method="backprop")
            return bool(self.device.supports_derivatives(config))
        return method in ("backprop", "finite-diff")
