"""`qml.krylov_qfi`: a measurement, a decorator and a transform under one name."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, ParamSpec, Protocol, TypeAlias, overload

import pennylane as qml

from .._core.checks import Seed, is_qutip
from .._core.generator import is_list
from .._protocols import Settings, protocol_of
from .circuits.backend import Backend
from .circuits.batch import Batch, Tape
from .coefficients import begin_use
from .expansion import expand_krylov_qfi, transform
from .measurement import KrylovQFI, Request, as_operator_or_matrix, optional_wires

_Arguments = ParamSpec("_Arguments")

_Transformable: TypeAlias = qml.QNode | Callable[..., object] | Tape | Sequence[Tape]


class _Forms(Protocol[_Arguments]):
    """The arguments of the measurement, or a circuit before them."""

    @overload
    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Any: ...
    @overload
    def __call__(
        self, circuit: _Transformable, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> Any: ...


def _in_every_form(request_of: Callable[_Arguments, Request]) -> _Forms[_Arguments]:
    @functools.wraps(request_of)
    def forms(*args: Any, **kwargs: Any) -> Any:
        if qml.capture.enabled() or qml.compiler.active():
            raise NotImplementedError(
                "krylov_qfi does not support program capture or Catalyst; use jax.jit in place of "
                "qml.qjit"
            )
        begin_use(is_too_late=qml.QueuingManager.recording())
        if not args or not _is_circuit(args[0]):
            return KrylovQFI(request_of(*args, **kwargs))
        return _transformed(
            args[0], request_of(*args[1:], **kwargs) if args[1:] or kwargs else None
        )

    return forms


@_in_every_form
def krylov_qfi(
    H: Any,
    order: int | None = 2,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: Settings = "auto",
    batches: int | None = None,
    guard: bool = True,
    readout: Any = None,
    seed: Seed = None,
    locality: int | None = None,
) -> Any:
    """A differentiable lower bound on the quantum Fisher information of a circuit's state.

    The circuit prepares the probe ρ, noise included, on which exp(−iθH) imprints the parameter.
    Without shots the value is the exact Krylov bound. With shots it is estimated from Pauli
    measurements, and the QNode's shots are the total for all circuits of one call.

    - `return qml.krylov_qfi(H, order=2, ...)` in a QNode, alone or beside other measurements.
    - `qml.krylov_qfi(qnode, H, order=2, ...)` replaces the measurements of a QNode or a tape.
    - `@qml.krylov_qfi` above a QNode expands the measurement at that place among the QNode's
      transforms, so that later ones act on the measuring circuits.

    Args:
        H: The generator: a PennyLane operator, whose coefficients may be trainable, or a matrix.
            A list of them gives the bound on the QFI matrix.
        order: The order n of the Krylov bound B_n. None gives the QFI itself, without shots.
        wires: The wires of the probe; by default all that the circuit or `H` touches. Fewer give
            the reduced state.
        settings: What to measure. "all" takes the 3^N Pauli settings, an integer takes that many
            random ones, and a list such as `["ZZ", "XY"]` takes just those. "collective" takes
            N + 2 circuits, each of which measures all qubits along one axis. With a list or
            "collective", the value is the bound that those settings prove, and `order` is ignored.
            "auto" takes all or random settings, as the shots allow. Beyond 14 qubits it takes
            "collective", if H allows that and `locality` is not given. "echo" or an `Echo` scans
            the phase, for any number of qubits. The value is then the classical Fisher information
            of that measurement.
        batches: The number of batch shadows, by default 2·order + 2.
        guard: Whether to stop at the highest order that the shots resolve.
        readout: The readout error to correct, as in `estimate`. Without shots nothing is read
            out, and the value is that of the probe.
        seed: Fixes the sequence of random settings over the calls of a QNode. The outcomes follow
            the device's own seed.
        locality: Gives the few-body bound in place of a Krylov bound. It uses only Pauli strings on
            at most this many qubits. With shots it takes random settings, for any number of qubits.

    Returns:
        The measurement, or the transformed QNode, or tapes and their post-processing function.

    Examples:
        >>> @qml.qnode(qml.device("default.mixed", wires=2))
        ... def probe(theta):
        ...     qml.RY(theta, 0)
        ...     qml.CNOT([0, 1])
        ...     qml.PhaseFlip(0.1, 0)
        ...     return qml.krylov_qfi(kst.collective_spin(range(2)))
        >>> theta = qml.numpy.array(np.pi / 4)
        >>> print(f"{probe(theta):.4f} {qml.grad(probe)(theta):.4f}")
        1.2800 2.5600
    """
    generators = tuple(map(as_operator_or_matrix, H)) if is_list(H) else ()
    H = generators[0] if generators else as_operator_or_matrix(H)
    return Request(
        H,
        order,
        wires=optional_wires(wires),
        protocol=protocol_of(settings),
        batches=batches,
        guard=guard,
        readout=readout,
        seed=seed,
        generators=generators,
        locality=locality,
    )


def _transformed(
    target: _Transformable, request: Request | None
) -> qml.QNode | Callable[..., object] | Batch:
    if isinstance(target, qml.QNode):
        if request is not None:
            target = target.update(func=measuring(target.func, request))
        expanded = transform(target, Backend.of(target))
        if request is None:
            expanded.func = _checked(target.func)
        return expanded
    if callable(target):
        return _checked(target) if request is None else measuring(target, request)
    backend = Backend(streams={})
    single = isinstance(target, qml.tape.QuantumScript)
    tapes: Sequence[Tape] = [target] if single else target
    if request is None:
        _require_measurement(m for tape in tapes for m in tape.measurements)
    batches = [_on_tape(tape, request, backend) for tape in tapes]
    return batches[0] if single else Batch.join(batches)


def _is_circuit(target: object) -> bool:
    """A QNode, a quantum function, a tape or a sequence of tapes."""
    if isinstance(target, list | tuple) and target:
        return isinstance(target[0], qml.tape.QuantumScript)
    if isinstance(target, qml.operation.Operator) or is_qutip(target):
        return False
    return callable(target) or isinstance(target, qml.tape.QuantumScript)


def measuring(func: Callable[..., object], request: Request) -> Callable[..., KrylovQFI]:
    """The quantum function with our measurement in place of its own."""

    @functools.wraps(func)
    def replaced(*args: object, **kwargs: object) -> KrylovQFI:
        func(*args, **kwargs)
        for item in qml.QueuingManager.active_context().queue:
            if isinstance(item, qml.measurements.MeasurementProcess):
                qml.QueuingManager.remove(item)
        return KrylovQFI(request)

    return replaced


def _checked(func: Callable[..., object]) -> Callable[..., object]:
    """The same quantum function, which now has to ask for our measurement."""

    @functools.wraps(func)
    def checked(*args: object, **kwargs: object) -> object:
        returned = func(*args, **kwargs)
        _require_measurement(qml.QueuingManager.active_context().queue)
        return returned

    return checked


def _require_measurement(items: Iterable[object]) -> None:
    """With H forgotten, the circuit's own result would pass for a bound."""
    if not any(isinstance(item, KrylovQFI) for item in items):
        raise ValueError(
            "krylov_qfi was given no H, and the circuit returns no qml.krylov_qfi(H); "
            "write qml.krylov_qfi(circuit, H)"
        )


def _on_tape(tape: Tape, request: Request | None, backend: Backend) -> Batch:
    if request is not None:
        with qml.QueuingManager.stop_recording():
            tape = tape.copy(measurements=[KrylovQFI(request)])
    return expand_krylov_qfi(tape, backend)
