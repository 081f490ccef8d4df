"""The value of a `krylov_qfi` with the echo as its settings."""

import pennylane as qml

from ..._core.checks import Wires
from ..autodiff.generator import numeric_generator, without_gradient
from ..autodiff.shift_rules import shiftable
from ..autodiff.tripwires import first_derivatives_only
from ..circuits.backend import Backend
from ..circuits.batch import Batch, Tape
from ..circuits.evolutions import with_exponents_as_times
from ..circuits.gate_checks import require_physical
from ..measurement import KrylovQFI
from .circuits import EchoCircuits
from .exact import fisher_information
from .sampled import estimate


def echo_value(
    probe: Tape, measurement: KrylovQFI, wires: Wires, shots: int | None, backend: Backend
) -> Batch:
    """The decoder gets the checks and the shift rules that the probe has had."""
    request, decoder = measurement.request, measurement.decoder
    tape = with_exponents_as_times(qml.tape.QuantumScript(decoder or [], shots=shots))
    require_physical(tape)
    [tape], guarded = Batch.of(tape) if backend.has_later_transforms else shiftable(tape, backend)
    H, echo = numeric_generator(request.H), request.protocol.echo
    circuits = EchoCircuits(probe, H, wires, echo, decoder and tape.operations, backend)
    circuits.check(shots)
    batch = (
        estimate(circuits, shots, request.guard, backend)
        if shots
        else fisher_information(circuits, backend)
    )
    return (
        batch.then(lambda value: guarded([value]))
        .then(without_gradient(request.H))
        .then(first_derivatives_only([*probe.operations, *tape.operations]))
    )
