"""The best certificate of several methods.

Each of k contestants may be wrong with the chance (1 − confidence)/k. Then all of them are right
with the stated confidence, and so is the best. That also holds if some of them are never run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from .._core.generator import Generator
from .._data.dataset import InMemory
from .._data.readout_errors import Readout
from .._methods.limits import Limits
from .._methods.method import Findings
from .._methods.thresholds import Thresholds
from .calibrated import calibrated_limits
from .choice import AnyMethod, Contestant
from .direction import best_direction
from .options import Options

_SCATTER = (
    "the settings contradict each other beyond shot noise, as drift or miscalibrated rotations "
    "make them do. So they are read as Krylov shadows, whose error includes that scatter"
)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What one method proves about `H`, from the `data` that were left to it.

    Attributes:
        direction: If there were several generators, the combination of them that `H` is.
    """

    method: AnyMethod
    data: InMemory
    H: Generator
    direction: tuple[float, ...] | None
    limits: Limits
    findings: Findings

    def without_correction(self) -> Limits:
        """What the same method proves if the readout is taken as perfect."""
        return self.method.prove(self.data, self.H, Readout.of(None, len(self.H.wires))).limits


def shared_confidence(confidence: float, contestants: int) -> float:
    """The confidence that each contestant needs."""
    return confidence if contestants == 1 else 1 - (1 - confidence) / contestants


def contest(
    contestants: Sequence[Contestant],
    data: InMemory,
    H: Generator | Sequence[Generator],
    readout: Readout,
    options: Options,
    confidence: float,
) -> Attempt:
    """The attempt with the highest limit at `confidence`, which is that of each contestant.

    Its findings include a misfit that any of the others has seen.
    """

    def proved(attempt: Attempt) -> float:
        return attempt.limits.lower(confidence, options.rigorous)

    attempts: list[Attempt] = []
    for method, is_slow, reserve in contestants:
        if is_slow and any(_leaves_no_chance(each, proved(each)) for each in attempts):
            continue
        attempt = _attempt(method, data, H, readout, options)
        if attempt.findings.misfit and reserve is not None:
            attempt = _attempt(reserve, data, H, readout, options)
            attempt = replace(attempt, findings=replace(attempt.findings, remark=_SCATTER))
        attempts.append(attempt)
    # Of equal bounds, such as zeros, the last method has the most to say about the cause.
    best = max(reversed(attempts), key=lambda each: max(proved(each), 0))
    misfits = [each.findings.misfit for each in reversed(attempts) if each.findings.misfit]
    return replace(best, findings=replace(best.findings, misfit=next(iter(misfits), "")))


def _attempt(
    method: AnyMethod,
    data: InMemory,
    H: Generator | Sequence[Generator],
    readout: Readout,
    options: Options,
) -> Attempt:
    direction = None
    if not isinstance(H, Generator):
        direction, method, data = best_direction(method, data, H, readout, options)
        H = Generator.combined(H, direction)
    proof = method.prove(data, H, readout)
    limits = calibrated_limits(proof, lambda other: method.prove(data, H, other), readout)
    return Attempt(method, data, H, direction, limits, proof.findings)


def _leaves_no_chance(attempt: Attempt, bound: float) -> bool:
    return bound > Thresholds.of(attempt.H).ceiling / len(attempt.H.wires) / 2
