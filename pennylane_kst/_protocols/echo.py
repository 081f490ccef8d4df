"""The probe, the phase, and then the probe's gates undone or a decoder."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._data.scans.arrays import checked_phases
from .plan import Protocol


@dataclass(frozen=True)
class Echo:
    """A phase scan, to pass as `settings=`.

    Each circuit prepares the probe, applies exp(−iθH), undoes the probe's gates, and measures all
    wires in Z. `settings="echo"` is short for `settings=kst.Echo()`.

    Args:
        phases: The θ to measure at, in radians. By default a pilot round finds the best two. With
            one phase, `collect` and `prepare` give the shots of a run for a `Sensor`.
        decoder: A quantum function of no arguments, which runs in place of the inverse gates. It
            may use trainable parameters from the enclosing QNode.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def ramsey():
        ...     qml.Hadamard(0)
        ...     echo = kst.Echo(decoder=lambda: qml.Hadamard(0))
        ...     return qml.krylov_qfi(kst.collective_spin([0]), settings=echo)
        >>> print(f"{ramsey():.4f}")
        1.0000
    """

    phases: ArrayLike | None = None
    decoder: Callable[[], object] | None = None

    def __post_init__(self) -> None:
        if self.phases is not None:
            object.__setattr__(self, "phases", tuple(checked_phases(self.phases).tolist()))
            if not self.phases:
                raise ValueError(
                    "phases is empty; leave it out, and a pilot round will choose them"
                )
        if not (self.decoder is None or callable(self.decoder)):
            raise TypeError(
                "decoder must be a function of no arguments that applies gates, such as "
                f"lambda: qml.Hadamard(0), but got {type(self.decoder).__name__}"
            )


@dataclass(frozen=True)
class Scanning(Protocol):
    """It has no plan beforehand, as its later circuits depend on the results of the first."""

    echo: Echo = Echo()
    follows_generator = True

    @property
    def argument(self) -> Echo | str:
        return "echo" if self.echo == Echo() else self.echo
