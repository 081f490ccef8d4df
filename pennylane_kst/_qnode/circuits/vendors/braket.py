"""The devices of Amazon Braket's plugin."""

import importlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..batch import Tape
from ..native import QuarterTurn
from ..quotas import UNLIMITED, Quota
from ..views import replaced
from .vendor import Vendor

_PLUGIN = "braket.pennylane_plugin.ops"

_BRAKET_PARALLEL = 10
"""The tasks that Braket's SDK keeps in the queue by default."""


class Braket(Vendor):
    def compiles(self) -> bool:
        """Braket's simulators run circuits as they are, and so do its processors if verbatim."""
        return self._is_processor() and not self.device._verbatim

    def needs_template(self) -> bool:
        return self._is_processor() or self.quarter_turn() is not None

    def hidden_compiler(self, is_echo: bool) -> str:
        return "write the probe in native gates, with verbatim=True" if self.compiles() else ""

    def quarter_turn(self) -> QuarterTurn | None:
        """In verbatim mode, that of the native gates of IQM or AQT, of IonQ, or of Rigetti."""
        names = self.gate_names() if self.device._verbatim else ()
        if "RY" in names:
            return None
        return next((turn for name, turn in _QUARTER_TURNS.items() if name in names), None)

    def adds_no_noise(self) -> bool:
        return not self.device._noise_model

    def machine(self) -> str:
        return str(self.device._device.name)

    def noise(self) -> str:
        return str(self.device._noise_model or "")

    def quota(self) -> Quota | None:
        device, properties = self.device, self.device._device.properties
        reserved = device._run_kwargs.get("reservation_arn")
        least, most = (
            reserved and getattr(properties.service, "reservationShotsRange", None)
        ) or properties.service.shotsRange
        quota = Quota(shots=most or UNLIMITED, least_shots=max(least, 1))
        if circuits := device._max_program_set_executables:
            total = properties.action["braket.ir.openqasm.program_set"].maximumTotalShots
            return replace(quota, circuits=circuits, total_shots=total or UNLIMITED)
        if device.name.startswith("braket.local"):
            return None
        if device.parallel:
            return replace(quota, circuits=device._max_parallel or _BRAKET_PARALLEL)
        return replace(quota, circuits=1, fewer_jobs="give the device parallel=True")

    def run(self, job: Sequence[Tape], config: Any) -> Any:
        """The plugin fails to bind the parameters of a program set if a circuit has none."""
        binds = self.device._parametrize_differentiable and all(map(_has_free_angle, job))
        with replaced(self.device, _parametrize_differentiable=binds):
            return super().run(job, config)

    def _is_processor(self) -> bool:
        return bool(getattr(self.device._device, "type", None) == "QPU")


def _by_prx(azimuth: float, wire: Hashable) -> list[Operator]:
    return [importlib.import_module(_PLUGIN).PRx(np.pi / 2, azimuth, wires=[wire])]


def _by_gpi2(azimuth: float, wire: Hashable) -> list[Operator]:
    return [importlib.import_module(_PLUGIN).GPi2(azimuth, wires=[wire])]


def _by_rx(azimuth: float, wire: Hashable) -> list[Operator]:
    return [qml.RZ(-azimuth, [wire]), qml.RX(np.pi / 2, [wire]), qml.RZ(azimuth, [wire])]


_QUARTER_TURNS: dict[str, QuarterTurn] = {"PRx": _by_prx, "GPi2": _by_gpi2, "RX": _by_rx}


def _has_free_angle(tape: Tape) -> bool:
    return any(isinstance(value, int | float) for value in tape.get_parameters())
