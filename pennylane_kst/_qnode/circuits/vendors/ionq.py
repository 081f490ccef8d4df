"""The devices of IonQ's plugin."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.transforms.core import Transform
from pennylane.typing import ResultBatch

from ...._compat import ionq
from ...._core.checks import Bytes, Floats, Integers, Wires, warn
from ...._data.counting import drawn_counts, rounded_counts
from .. import native
from ..batch import Tape
from ..quotas import Quota
from .vendor import Vendor, warn_of_seed

_IONQ = Quota(circuits=5_000, gates=150_000, shots=1_000_000)
"""Those of a multi-circuit job, by `ionq-core` 0.2.0 and the schema of IonQ's API."""

_NO_MITIGATION = {"debiasing": False, "symmetry_verification": False}

_SPOILED_BY = {
    "debiasing": "moves the wires to other ions, in circuits of at least 500 shots only",
    "symmetry_verification": "drops shots for their outcomes",
}


class IonQ(Vendor):
    def machine(self) -> str:
        return str(ionq.option(self.device, "target") or "")

    def noise(self) -> str:
        return str(ionq.option(self.device, "noise_model") or "")

    def quota(self) -> Quota:
        return _IONQ

    def compiles(self) -> bool:
        return self.quarter_turn() is None

    def needs_template(self) -> bool:
        return True

    def hidden_compiler(self, is_echo: bool) -> str:
        if not self.compiles() or not (is_echo or self._is_noisy()):
            return ""
        cure = "write the probe in native gates, with gateset='native'"
        return f"for other settings than the echo, {cure}" if is_echo else cure

    def quarter_turn(self) -> native.QuarterTurn | None:
        return native.ionq_quarter if ionq.option(self.device, "gateset") == "native" else None

    def first_transforms(self) -> list[Transform]:
        return [] if self.compiles() else [qml.transform(native.require_ionq_gates)]

    def check_echo(self) -> None:
        if not self.compiles():
            raise ValueError(
                "IonQ's plugin cannot undo a probe in native gates; use gateset='qis' for an echo"
            )

    def run(self, job: Sequence[Tape], config: ExecutionConfig) -> ResultBatch:
        """Run without error mitigation, and without the plugin's table of all 2^wires outcomes."""
        plugin = getattr(self.device, "target_device", None)
        if plugin is None:
            return super().run(job, config)
        with ExitStack() as patches:
            patches.enter_context(ionq.reading_results(plugin, self._samples, self._marginal))
            if self.device.name == "ionq.qpu":
                asked_for = ionq.option(plugin, "error_mitigation") or {}
                patches.enter_context(ionq.mitigating(plugin, _NO_MITIGATION | asked_for))
            return super().run(job, config)

    def check_exact(self) -> None:
        self._refuse_exact()

    def check_samples(self, one_job: bool, shots: int = 0, compiled: bool = False) -> None:
        if ionq.option(self.device, "noise_seed") is not None:
            warn_of_seed("noise_seed", "leave noise_seed out")
        if ionq.option(self.device, "sharpen"):
            warn(
                "sharpening suppresses rare outcomes, so its histograms are not samples of the "
                "state. The value and its error bar may be wrong; give the device sharpen=False"
            )
        for name, effect in _SPOILED_BY.items():
            if (ionq.option(self.device, "error_mitigation") or {}).get(name):
                warn(
                    f"IonQ's {name} {effect}, so the shots are not all of one state and the bound "
                    f"may be too high; leave {name} out of the device's error_mitigation"
                )

    def as_sample(self, table: Floats, shots: int) -> Floats:
        """The ideal simulator gives exact probabilities, which may happen to look like counts. The
        other targets have sampled already, however their histograms look after debiasing."""
        return (rounded_counts if self._is_noisy() else drawn_counts)(table, shots) / shots

    def _is_noisy(self) -> bool:
        noiseless = ionq.option(self.device, "noise_model") in (None, "ideal")
        return not (self.device.name == "ionq.simulator" and noiseless)

    def _histogram(self) -> tuple[Bytes, Floats]:
        """The (outcomes, wires) bits that the circuit being read gave, and their frequencies."""
        plugin = self.device.target_device
        histogram = ionq.current_histogram(plugin)
        # In the service's numbers, the first wire is the lowest bit.
        bits = [[int(key) >> place & 1 for place in range(plugin.num_wires)] for key in histogram]
        weights = np.array([*histogram.values()], float)
        return np.array(bits, np.uint8), weights / weights.sum()

    def _samples(self) -> Integers:
        (bits, frequencies), shots = self._histogram(), self.device.target_device.shots
        counts = np.rint(shots * self.as_sample(frequencies[None], shots)[0]).astype(np.int64)
        # In random order, as the plugin returns them.
        return np.random.permutation(bits.repeat(counts, axis=0)).astype(np.int64)  # noqa: NPY002

    def _marginal(self, wires: Wires | None = None, **_: object) -> Floats:
        bits, frequencies = self._histogram()
        columns = bits[:, self.device.wires.indices(wires or self.device.wires)]
        outcomes = columns @ (1 << np.arange(columns.shape[1])[::-1])
        return np.bincount(outcomes, frequencies, 2 ** columns.shape[1]).astype(np.float64)
