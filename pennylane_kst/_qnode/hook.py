"""Makes a bare `return qml.krylov_qfi(H)` work.

Every QNode calls `execute` through the wrapper in this file. If the tape holds our measurement,
the wrapper adds our transform to the pipeline, and corrects the options. Every other call passes
through, and is only counted if a search is running.
"""

import functools
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.transforms.core import BoundTransform
from pennylane.typing import PostprocessingFn, ResultBatch

from .._compat.names import notes_on
from .._compat.pennylane_devices import added_stages
from .._compat.pennylane_internals import with_gradient_method
from .._compat.pennylane_patches import Execute, wrap_execute
from .._core.limits import MAX_TABULATED_QUBITS
from .._data.counting import no_probabilities
from .autodiff import shift_rules
from .circuits.backend import Backend
from .circuits.batch import Tape
from .circuits.fence import adds_noise, hidden_from_noise
from .circuits.gate_checks import is_abstract, postselects
from .circuits.meter import metered
from .circuits.noise_checks import warn_of_idle_noise, warn_of_other_gates
from .circuits.parameters import with_numbers
from .circuits.wide_samples import shown_probabilities
from .execution import corrected
from .expansion import expand_krylov_qfi, transform
from .measurement import holds_measurement

_is_peeking = ContextVar("is_peeking", default=False)


class _FirstCall(BaseException):
    """Ends a function at its first QNode, past any `except Exception` of the user's."""


def first_circuit(function: Callable[[], object]) -> tuple[Tape, Device] | None:
    """Return the circuit as written, and the device, of the first QNode that `function` calls.

    Nothing runs. It is None if there is no such call, or if JAX hides the parameters.
    """
    token = _is_peeking.set(True)
    try:
        function()
    except _FirstCall as call:
        [tape, *_], device = call.args
        return None if is_abstract(_with_decoders(tape)) else (tape, device)
    finally:
        _is_peeking.reset(token)
    return None


def install() -> None:
    """Put our wrapper between every QNode and `execute`."""
    wrap_execute(_wrapped)


def _wrapped(execute: Execute) -> Execute:
    @functools.wraps(execute)
    def wrapper(tapes: Sequence[Tape], *args: object, **kwargs: Any) -> ResultBatch:
        if _is_peeking.get():
            raise _FirstCall(tapes, kwargs["device"])
        if not any(map(holds_measurement, tapes)):
            counted = {"device": metered(kwargs["device"])} if "device" in kwargs else {}
            return execute(tapes, *args, **kwargs | counted)
        pipeline = kwargs["transform_program"]
        # Each QNode has a pipeline of its own, and a copy of it starts without our streams.
        notes = notes_on(pipeline)
        backend = Backend(
            kwargs["device"], kwargs, streams=notes.setdefault("streams", {}), kept=notes
        )
        pipeline = with_expansion(pipeline, tapes, backend)
        kwargs = _for_abstract_values(kwargs, tapes)
        if pipeline.has_final_transform:
            return execute(tapes, *args, **kwargs)
        circuits, finish = pipeline(tapes)
        options = corrected(kwargs, circuits) | {"transform_program": None}
        try:
            return finish(execute(circuits, *args, **options))
        except ZeroDivisionError as error:
            if not any(map(postselects, circuits)):
                raise
            raise no_probabilities("sum to 0") from error

    return wrapper


def _for_abstract_values(options: dict[str, Any], tapes: Sequence[Tape]) -> dict[str, Any]:
    """PennyLane notices jit but not vmap, whose abstract values need the same callbacks."""
    may_be_jax = options["interface"] in ("auto", "jax")
    if may_be_jax and any(is_abstract(_with_decoders(tape)) for tape in tapes):
        return options | {"interface": "jax-jit"}
    return options


def _with_decoders(tape: Tape) -> Tape:
    """Return the tape with the gates of its echoes' decoders after its own."""
    decoders = [op for m in tape.measurements for op in getattr(m, "decoder", None) or ()]
    return tape.copy(operations=tape.operations + decoders) if decoders else tape


def split(pipeline: qml.CompilePipeline) -> tuple[qml.CompilePipeline, qml.CompilePipeline]:
    """Return the transforms before our decorator and after it. Without one, all come before."""
    stages = list(pipeline)
    ours = [stage.tape_transform is expand_krylov_qfi for stage in stages]
    place = ours.index(True) if any(ours) else len(stages)
    after = [stage for stage in stages[place:] if stage.tape_transform is not expand_krylov_qfi]
    return qml.CompilePipeline(stages[:place]), hidden_from_noise(after)


def with_expansion(
    pipeline: qml.CompilePipeline, tapes: Sequence[Tape], backend: Backend
) -> qml.CompilePipeline:
    """Return the pipeline with our transform in its place, told where the tapes will really run."""
    if pipeline.has_final_transform:
        _require_replaced(pipeline, tapes)
        return pipeline
    before, after = split(pipeline)
    if any(map(adds_noise, before)):
        warn_of_idle_noise([with_numbers(tape) for tape in tapes], before, with_readout=False)
    if not backend.vendor.is_ours:
        warn_of_other_gates(tapes, added_stages(backend.device))
    ours = BoundTransform(transform, args=(replace(backend, later=after),))
    if any(tape.shots and len(_with_decoders(tape).wires) > MAX_TABULATED_QUBITS for tape in tapes):
        after = shown_probabilities(after)
    rewriting = [BoundTransform(shift_rules.transform, args=(backend,))] if after else []
    return qml.CompilePipeline([*before, ours, *after, *rewriting])


def _require_replaced(pipeline: qml.CompilePipeline, tapes: Sequence[Tape]) -> None:
    """Allow a final transform only if it puts measurements of its own in place of ours.

    `qml.metric_tensor` does. A gradient transform instead takes our value to be linear in ρ.
    """
    name = pipeline[-1].tape_transform.__name__
    if transform not in pipeline:
        if pipeline.is_informative:
            return
        produced, _ = pipeline(tapes)
        if produced and not any(map(holds_measurement, produced)):
            return
    raise ValueError(
        f"{name} cannot be applied to this QNode, as krylov_qfi is not linear in the state. For a "
        "gradient, name the method as the QNode's diff_method and use qml.grad; for anything "
        "else, return the bare measurement without the decorator"
    )


def gradient_transform(
    qnode: qml.QNode, tapes: Sequence[Tape]
) -> Callable[[Tape], tuple[Sequence[Tape], PostprocessingFn]] | None:
    """Return what PennyLane applies to `tapes` for a gradient, or None if it needs no circuits."""
    options = corrected({**Backend.of(qnode).options, "device": qnode.device}, tapes)
    config = replace(
        qml.workflow.construct_execution_config(qnode, resolve=False)(),
        gradient_method=options["diff_method"],
        gradient_keyword_arguments=options["gradient_kwargs"] or {},
    )
    config = with_gradient_method(config, qnode.device, tapes[0])
    if not callable(config.gradient_method):
        return None
    return functools.partial(config.gradient_method, **config.gradient_keyword_arguments)
