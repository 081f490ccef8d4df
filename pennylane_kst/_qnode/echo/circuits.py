"""The probe, the fenced phase, and what decodes it."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..._core.checks import Floats, Wires
from ..._core.generator import Generator, GeneratorLike
from ..._methods.scan.imprint import Imprint
from ..._protocols.echo import Echo
from ..circuits.backend import Backend
from ..circuits.batch import Batch, Tape
from ..circuits.gate_checks import postselects
from ..circuits.same_probe import check_run
from ..circuits.wires import touched
from . import decoding
from .phase_gates import PhaseGates, as_terms


class EchoCircuits:
    """One circuit for each phase, as the `Circuits` of a `Reading`. `H` has plain numbers.

    Attributes:
        wires: Those of the probe, and then any fresh ones of the decoder.
        phases: Those that the user gave, if any.
    """

    def __init__(
        self,
        probe: Tape,
        H: GeneratorLike,
        wires: Wires,
        echo: Echo,
        decoder: Sequence[Operator] | None,
        backend: Backend,
    ) -> None:
        backend.vendor.check_echo()
        self.H = as_terms(H, wires)
        self.imprint = Imprint.of(Generator.of(self.H))
        self.phases: Floats | None = None if echo.phases is None else np.array(echo.phases)
        if self.phases is not None:
            self.imprint.refuse_degrees(self.phases)
        self.has_decoder, self.shot_range = decoder is not None, backend.shot_range
        self._measured, self._after = wires, _decoding(probe, decoder, wires)
        if postselects(qml.tape.QuantumScript([*probe.operations, *self._after])):
            raise ValueError(
                "an echo cannot postselect, as dropping shots can raise the Fisher information; "
                "leave the postselection out"
            )
        self.wires = tuple(dict.fromkeys([*wires, *touched(self._after)]))
        self._probe, self._backend = probe, backend
        self._phase_gates = PhaseGates(self.H, backend)

    def tapes(
        self, phases: Floats, shots: int | None, measurements: list[MeasurementProcess]
    ) -> list[Tape]:
        fence = self._backend.fence(self.wires, is_echo=True)
        before, after = [*self._probe.operations, *fence], [*fence, *self._after]
        gates = ([*before, *self._phase_gates(phase), *after] for phase in phases.tolist())
        return [qml.tape.QuantumScript(each, measurements, shots=shots) for each in gates]

    def probabilities(self, phases: Floats, shots: int | None) -> Batch:
        return Batch(self.tapes(phases, shots, [qml.probs(wires=[*self.wires])]), qml.math.stack)

    @property
    def typical_phase(self) -> Floats:
        return np.array([1 / self.imprint.scale])

    def typical_operations(self) -> list[Operator]:
        """The gates of one circuit. The others differ from it only in the phase."""
        [tape] = self.tapes(self.typical_phase, None, [])
        return [*tape.operations]

    def with_probe(self, probe: Tape, decoder: Sequence[Operator] | None) -> Self:
        """The same echo, of gates with other angles."""
        other = copy.copy(self)
        other._probe, other._after = probe, _decoding(probe, decoder, self._measured)
        return other

    def identifying(self) -> Self:
        """The circuits by which a checkpoint knows this run."""
        other = copy.copy(self)
        other._backend = replace(self._backend, identifies=True)
        other._phase_gates = PhaseGates(self.H, other._backend)
        return other

    def examples(self, shots: int | None) -> list[Tape]:
        """A circuit at a typical phase, and one at 0."""
        return self.tapes(np.r_[self.typical_phase, 0.0], shots, [qml.probs(wires=[*self.wires])])

    def check(self, shots: int | None) -> None:
        """Refuse or warn if the circuits would differ in more than the phase."""
        check_run(self._probe, self.examples(shots), self._backend, is_echo=True)


def _decoding(probe: Tape, decoder: Sequence[Operator] | None, wires: Wires) -> list[Operator]:
    if decoder is None:
        return decoding.undone(probe, wires)
    return decoding.checked(decoder, probe, wires)
