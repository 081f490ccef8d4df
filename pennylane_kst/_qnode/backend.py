"""What the circuits may assume of the device, and of the QNode around them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pennylane as qml

from .._checks import Seed, warn

_STATE_VECTORS = {
    "default.qubit": "DefaultQubit",
    "lightning.qubit": "LightningQubit",
    "lightning.gpu": "LightningGPU",
    "lightning.kokkos": "LightningKokkos",
}

Streams = dict[int, np.random.Generator]
"""The random stream of each integer seed, kept from one call to the next."""


@dataclass(frozen=True, eq=False)
class Backend:
    """Where a tape will run. Whatever is unknown is taken in the way that is safe anywhere.

    Attributes:
        device: The device, or None for a tape on its own.
        options: The QNode's keywords, such as `diff_method`.
        followed: Whether other transforms come after ours, or None if that is unknown.
        streams: None in a preview, which must leave every random stream as it is.
    """

    device: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    followed: bool | None = None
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
        if self.name == "cirq.simulator" or self._aer_has_state:
            return "custom"
        if self.name == "cirq.mixedsimulator":
            return "legacy matrix"
        if self.name == "default.clifford":
            return "paulis"
        measurements = getattr(self.device.capabilities, "measurement_processes", ())
        return "builtin" if "DensityMatrixMP" in measurements else "none"

    @property
    def _aer_has_state(self) -> bool:
        """With a noise model, Aer's state vector is one random trajectory and not the state."""
        if self.name != "qiskit.aer":
            return False
        options = self.device.backend.options
        return options.get("method") == "statevector" and not options.get("noise_model")

    def require_exact_results(self) -> None:
        """Refuse a device that answers a tape without shots by sampling all the same."""
        qiskit = type(getattr(self.device, "target_device", self.device)).__module__
        if self.name == "ionq.qpu" or (
            qiskit.startswith("pennylane_qiskit") and not self._aer_has_state
        ):
            raise ValueError(
                f"{self.name} samples even without shots, so it has no exact value; "
                "give the QNode shots, as in qml.set_shots(qnode, 10_000)"
            )

    def warn_of_shared_randomness(self, one_job: bool) -> None:
        """Warn where different circuits are sampled from the very same random numbers."""
        if self.name == "default.mixed":
            _, config = self.device.preprocess()
            if config.device_options.get("prng_key") is not None:
                warn(_SHARED.format(cause="a JAX key as seed", cure="give it an integer seed"))
        elif not one_job and "seed_simulator" in getattr(self.device, "run_args", ()):
            warn(_SHARED.format(cause="seed_simulator", cure="leave seed_simulator out"))


_SHARED = (
    "with {cause} this device samples the circuits of different settings from the same random "
    "numbers, but the estimate needs their noise to be independent; {cure}"
)
