"""The state-vector simulator of Cirq's plugin."""

from ...._compat import cirq
from .vendor import GIVE_SHOTS, Vendor


class Cirq(Vendor):
    def has_hidden_noise(self) -> bool:
        return cirq.has_noise(self.device)

    def check_exact(self) -> None:
        if cirq.has_noise(self.device):
            raise ValueError(
                "without shots, cirq.simulator follows one random trajectory of its simulator's "
                f"noise; give the QNode {GIVE_SHOTS}, or put the channels in the circuit and use "
                "cirq.mixedsimulator"
            )
