"""What a search found."""

from dataclasses import dataclass, field

from ..._core.checks import Floats


@dataclass(frozen=True, eq=False)
class OptimizedProbe:
    """The result of `optimize_probe`.

    Attributes:
        params: The best parameters, in the shape that was given.
        value: The QNode's value at `params`. With shots it is measured again, since the best of
            many noisy values is too high. After an interruption it is the last of the `history`.
        history: The value at each step of the run that found `params`. With shots these values
            only show the trend: their witness has seen their shots, so they are no bounds.
        error: The `KeyboardInterrupt` or the exception that cut the search short, if any.
        circuits: How many ran, as `qml.Tracker` counts its executions.
        shots: The total shots of those circuits.
        jobs: How many jobs they took.
        converged: Whether the run that found `params` ended by itself, at a maximum. A run with
            shots never does, as it uses all its steps to average out the noise.
        runs: The result of each restart. With shots, their values are the means of the last five
            of their histories. A run that could not begin has the value −∞.
    """

    params: Floats
    value: float
    history: Floats = field(repr=False)
    error: BaseException | None = None
    circuits: int = 0
    shots: int = 0
    jobs: int = 0
    converged: bool = False
    runs: tuple["OptimizedProbe", ...] = field(default=(), repr=False)
