"""What the circuits may assume of the device, and of the QNode around them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pennylane as qml

from ..._core.checks import Floats, Seed
from . import randomness

_STATE_VECTORS = {
    "default.qubit": "DefaultQubit",
    "lightning.qubit": "LightningQubit",
    "lightning.gpu": "LightningGPU",
    "lightning.kokkos": "LightningKokkos",
}

SYMMETRIC = "kst.symmetric"

Streams = dict[int, np.random.Generator]
"""The random stream of each integer seed, kept from one call to the next."""


@dataclass(frozen=True, eq=False)
class Backend:
    """Where a tape will run. Whatever is unknown is taken in the way that is safe anywhere.

    Attributes:
        device: The device, or None for a tape on its own.
        options: The QNode's keywords, such as `diff_method`.
        later: The transforms that come after ours, or None if they are unknown.
        streams: None in a preview, which must leave every random stream as it is.
    """

    device: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    later: Any = None
    streams: Streams | None = None

    @classmethod
    def of(cls, qnode: Any) -> "Backend":
        """A preview of where `qnode` runs."""
        gradients = {"diff_method": qnode.diff_method, "gradient_kwargs": qnode.gradient_kwargs}
        return cls(qnode.device, qnode.execute_kwargs | gradients)

    def __repr__(self) -> str:
        return self.name or "any device"

    @property
    def name(self) -> str:
        return "" if self.device is None else str(self.device.name)

    @property
    def is_symmetric(self) -> bool:
        return self.name == SYMMETRIC

    @property
    def followed(self) -> bool | None:
        return None if self.later is None else bool(self.later)

    @property
    def is_noiseless(self) -> bool:
        """Whether it is known that nothing adds noise to our gates."""
        plain = self.followed is False and "original_device" not in dir(self.device)
        if plain and self.name.startswith("braket."):
            return not self.device._noise_model
        return self.keeps_pure(if_unknown=False)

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
        """Whether nothing but the tape's own operations will act on the state.

        The class is matched by name, which leaves out its subclasses: a transformed device is one.
        """
        if self.followed or self.device is None:
            return self.followed is None and if_unknown
        plain = type(self.device).__name__ in (*_STATE_VECTORS.values(), "DefaultClifford")
        return plain and (self.followed is False or if_unknown)

    @property
    def broadcasts(self) -> bool:
        """Whether one tape may carry many settings.

        Not if a noise model may follow, which has to see the gates that hardware would run.
        """
        return (
            self.followed is False
            and type(self.device).__name__ in ("DefaultQubit", "DefaultMixed")
            and self.options.get("diff_method") in (None, "best", "parameter-shift", "finite-diff")
            and not (self.options.get("gradient_kwargs") or {}).get("broadcast")
        )

    @property
    def backpropagates(self) -> bool:
        """Whether gradients without shots are right for a result that is not linear in ρ."""
        method = self.options.get("diff_method")
        if method == "best" and self.name == "default.qubit":
            config = qml.devices.ExecutionConfig(gradient_method="backprop")
            return bool(self.device.supports_derivatives(config))
        return method in ("backprop", "finite-diff")

    @property
    def state_access(self) -> Literal["custom", "legacy matrix", "builtin", "paulis", "none"]:
        """How the device hands over its state without shots.

        "custom": to any state measurement. "legacy matrix": the same, but a density matrix arrives
        where a vector should. "builtin": only as `qml.density_matrix`, which has no gradient.
        "paulis": as expectation values, the only exact results that default.clifford gets right.
        """
        if self.device is None or self.name in (*_STATE_VECTORS, "default.mixed"):
            return "custom"
        if self.name == "cirq.simulator" or randomness.aer_returns_state(self.device):
            return "custom"
        if self.name == "cirq.mixedsimulator":
            return "legacy matrix"
        if self.name == "default.clifford":
            return "paulis"
        measurements = getattr(self.device.capabilities, "measurement_processes", ())
        return "builtin" if "DensityMatrixMP" in measurements else "none"

    def require_exact_results(self) -> None:
        """Refuse a device that answers a tape without shots at random all the same."""
        if self.device is None:
            return
        randomness.require_averaged_noise(self.device, shots=False)
        if self.name.startswith("ionq.") or (
            randomness.is_qiskit(self.device) and not randomness.aer_returns_state(self.device)
        ):
            raise ValueError(
                f"{self.name} samples even without shots, so it has no exact value; "
                "give the QNode shots, as in qml.set_shots(qnode, 10_000)"
            )

    def warn_of_shared_randomness(
        self, one_job: bool, shots: int = 0, compiled: bool = False
    ) -> None:
        """Warn where circuits or calls share their noise. Refuse where a circuit's shots do.

        Args:
            one_job: Whether the device gets all circuits at once.
            shots: Of each circuit.
            compiled: Whether later calls will run them again without passing here.
        """
        if self.device is None:
            return
        randomness.require_averaged_noise(self.device, shots=True)
        randomness.warn_of_shared_seed(self.device, one_job, compiled)
        randomness.warn_of_sharpening(self.device)
        if one_job:
            randomness.warn_of_shared_trajectories(self.device, shots)

    def as_sample(self, table: Floats, shots: int) -> Floats:
        """The device's (circuits, 2^N) probabilities, with the noise of `shots` each."""
        return table if self.device is None else randomness.as_sample(self.device, table, shots)
