"""The devices of Amazon Braket's plugin."""

import importlib
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.operation import Operator
from pennylane.typing import ResultBatch

from ...._compat import braket
from ..batch import Tape
from ..native import QuarterTurn
from ..quotas import UNLIMITED, Quota
from .vendor import Vendor, note_job

_PLUGIN = "braket.pennylane_plugin.ops"

_BRAKET_PARALLEL = 10
"""The tasks that Braket's SDK keeps in the queue by default."""


class Braket(Vendor):
    def compiles(self) -> bool:
        """Braket's simulators run circuits as they are, and so do its processors if verbatim."""
        return self._is_processor() and not braket.is_verbatim(self.device)

    def needs_template(self) -> bool:
        return self._is_processor() or self.quarter_turn() is not None

    def hidden_compiler(self, is_echo: bool) -> str:
        return "write the probe in native gates, with verbatim=True" if self.compiles() else ""

    def quarter_turn(self) -> QuarterTurn | None:
        """In verbatim mode, that of the native gates of IQM or AQT, of IonQ, or of Rigetti."""
        names = self.gate_names() if braket.is_verbatim(self.device) else ()
        if "RY" in names:
            return None
        return next((turn for name, turn in _QUARTER_TURNS.items() if name in names), None)

    def adds_no_noise(self) -> bool:
        return not braket.noise_model(self.device)

    def has_hidden_noise(self) -> bool:
        return self._is_processor() or bool(self.noise())

    def machine(self) -> str:
        return str(braket.machine(self.device).name)

    def noise(self) -> str:
        return str(braket.noise_model(self.device) or "")

    def quota(self) -> Quota | None:
        device, properties = self.device, braket.machine(self.device).properties
        least, most = properties.service.shotsRange
        if braket.is_reserved(device):
            reserved_range = getattr(properties.service, "reservationShotsRange", None)
            least, most = reserved_range or (least, most)
        quota = Quota(shots=most or UNLIMITED, least_shots=max(least, 1))
        circuits = braket.program_set_size(device)
        if circuits:
            total = properties.action["braket.ir.openqasm.program_set"].maximumTotalShots
            return replace(quota, circuits=circuits, total_shots=total or UNLIMITED)
        if device.name.startswith("braket.local"):
            return None
        if device.parallel:
            return replace(quota, circuits=braket.most_parallel_tasks(device) or _BRAKET_PARALLEL)
        return replace(quota, circuits=1, fewer_jobs="give the device parallel=True")

    def run(self, job: Sequence[Tape], config: ExecutionConfig) -> ResultBatch:
        """The plugin shows the task of a single circuit, and not those of a batch."""
        before = self.device.task
        with braket.binding_parameters(self.device, all(map(_has_free_angle, job))):
            results = super().run(job, config)
        if self.device.task is not before:
            note_job(str(self.device.task.id))
        return results

    def _is_processor(self) -> bool:
        return bool(getattr(braket.machine(self.device), "type", None) == "QPU")


def _by_prx(azimuth: float, wire: Hashable) -> list[Operator]:
    return [importlib.import_module(_PLUGIN).PRx(np.pi / 2, azimuth, wires=[wire])]


def _by_gpi2(azimuth: float, wire: Hashable) -> list[Operator]:
    return [importlib.import_module(_PLUGIN).GPi2(azimuth, wires=[wire])]


def _by_rx(azimuth: float, wire: Hashable) -> list[Operator]:
    return [qml.RZ(-azimuth, [wire]), qml.RX(np.pi / 2, [wire]), qml.RZ(azimuth, [wire])]


_QUARTER_TURNS: dict[str, QuarterTurn] = {"PRx": _by_prx, "GPi2": _by_gpi2, "RX": _by_rx}


def _has_free_angle(tape: Tape) -> bool:
    return any(isinstance(value, int | float) for value in tape.get_parameters())
