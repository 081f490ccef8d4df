"""Before a run is sent: will all its circuits prepare the same probe?"""

from collections.abc import Hashable, Sequence

import pennylane as qml

from ..._core.checks import warn
from .backend import Backend
from .batch import Tape
from .fence import count_fences, inserted_at
from .jobs import TRANSFORM_FIRST, unequal_circuits
from .parameters import with_numbers
from .skeleton import frame

_CONSEQUENCE = "The circuits then prepare different states, and the bound may be too high"


def check_run(probe: Tape, examples: Sequence[Tape], backend: Backend, is_echo: bool) -> None:
    """Follow some circuits of a run through the transforms and the device's preprocessing.

    The `examples` must include the special angles, such as 0, at which transforms drop gates.
    """
    _warn_of_late_noise(backend)
    backend.check_noise(examples)
    vendor = backend.vendor
    cure = vendor.hidden_compiler(is_echo)
    if cure:
        _warn_of_compiler(backend, is_echo, cure)
        return
    is_compiled = vendor.compiles() and (is_echo or count_fences(examples[0]) > 0)
    if not (is_compiled or (is_echo and backend.stages and backend.device is not None)):
        return
    sent = [backend.as_sent(with_numbers(tape)) for tape in examples]
    if vendor.binds_angles and len({*map(frame, sent)}) > 1:
        raise unequal_circuits()
    if all(count_fences(tape) >= 1 + is_echo for tapes in sent for tape in tapes):
        return
    if vendor.binds_angles:
        raise ValueError(f"a transform drops the barriers that end the probe; {TRANSFORM_FIRST}")
    if is_compiled:
        cure = "turn the compiler's optimization off, or check the compiled circuits"
        _warn_of_compiler(backend, is_echo, cure)
        return
    alone = with_numbers(examples[0].copy(operations=probe.operations))
    wanted = _entangling(backend.as_sent(alone)[0])
    if any(_entangling(tapes[0])[: len(wanted)] != wanted for tapes in sent):
        warn(
            "a transform drops the barriers around the phase, and moves or cancels gates there. "
            f"{_CONSEQUENCE}; {TRANSFORM_FIRST}"
        )


def _warn_of_compiler(backend: Backend, is_echo: bool, cure: str) -> None:
    danger = (
        "cancel the probe's gates against those after the phase"
        if is_echo
        else "drop or route the probe's gates differently in each setting"
    )
    warn(
        f"no barrier reaches the compiler of {backend.name}, which may {danger}. "
        f"{_CONSEQUENCE}; {cure}"
    )


def _warn_of_late_noise(backend: Backend) -> None:
    if any(inserted_at(stage) == "end" for stage in backend.stages):
        warn(
            "qml.noise.insert(..., position='end') acts here just before the readout, behind the "
            "gates that measure the probe. So the result is that of the probe without this noise. "
            "For a noisy probe, apply it to the QNode, before krylov_qfi. For readout noise, use "
            "a qml.NoiseModel with qml.noise.meas_eq(qml.probs)"
        )


def _entangling(tape: Tape) -> list[Hashable]:
    gates = (
        op for op in tape.operations if not isinstance(op, qml.operation.Channel | qml.Barrier)
    )
    return [(op.name, op.wires) for op in gates if len(op.wires) > 1]
