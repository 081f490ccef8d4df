"""The best certificate of several methods.

The contestants share the risk 1 − confidence: each may be wrong only with its part of that chance.
Then all of them are right with the stated confidence, and so is the best. That still holds if some
of them never run, however the data decide that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._core.checks import Complexes
from .._core.generator import Generator
from .._core.packed import unpack
from .._data.dataset import InMemory
from .._data.readout_errors import Readout
from .._methods.krylov.shadows import mean_shadows
from .._methods.limits import Limits
from .._methods.method import Findings
from .calibrated import calibrated_limits
from .choice import AnyMethod, Contestant
from .direction import best_direction
from .options import Options

_NEARLY_ALL = 0.8
"""No state has more QFI than 4 Var(H). On so many qubits that they are slow, the other methods
prove little more than this share of it."""

_GHZ_LIKE = 0.7
"""From this share of the ceiling on, 4 Var(H) shows a state whose QFI lies in one GHZ coherence."""

_SCATTER = (
    "the settings contradict each other beyond shot noise, as drift, miscalibrated rotations or an "
    "overdone readout correction make them do. So they are read as a random sample, whose error "
    "includes that scatter"
)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What one method proves about `H`, from the `data` that were left to it.

    Attributes:
        direction: If there were several generators, the combination of them that `H` is.
        confidence: That at which its limit counts. In a contest it exceeds the user's.
    """

    method: AnyMethod
    data: InMemory
    H: Generator
    direction: tuple[float, ...] | None
    limits: Limits
    findings: Findings
    confidence: float

    def without_correction(self) -> Limits:
        """What the same method proves if the readout is taken as perfect."""
        return self.method.prove(self.data, self.H, Readout.of(None, len(self.H.wires))).limits


def contest(
    contestants: Sequence[Contestant],
    data: InMemory,
    H: Generator | Sequence[Generator],
    readout: Readout,
    options: Options,
    confidence: float,
) -> Attempt:
    """The attempt that proves the most. Its findings include the faults that others saw."""

    @cache
    def mean_shadow() -> Complexes:
        return unpack(mean_shadows(data.shuffled.record, 1, readout)[0])

    def attempt(method: AnyMethod, own_confidence: float) -> Attempt:
        direction, generator, shots = None, H, data
        if not isinstance(generator, Generator):
            direction, method, shots = best_direction(method, data, generator, readout, options)
            generator = Generator.combined(generator, direction)
        proof = method.prove(shots, generator, readout)
        limits = calibrated_limits(proof, partial(method.prove, shots, generator), readout)
        return Attempt(method, shots, generator, direction, limits, proof.findings, own_confidence)

    def proved(each: Attempt) -> float:
        return max(each.limits.lower(each.confidence, options.rigorous), 0)

    stakes, attempts = sum(each.stake for each in contestants), list[Attempt]()
    for contestant in contestants:
        if contestant.is_slow and attempts:
            leader = max(attempts, key=proved)
            generators = [H] if isinstance(H, Generator) else [leader.H, *H]
            if not _has_chance(contestant, proved(leader), mean_shadow(), generators):
                continue
        own_confidence = confidence + (1 - confidence) * (1 - contestant.stake / stakes)
        result = attempt(contestant.method, own_confidence)
        if result.findings.misfit and contestant.reserve is not None:
            earlier = (each for each in attempts if each.method == contestant.reserve)
            result = next(earlier, None) or attempt(contestant.reserve, own_confidence)
            result = replace(result, findings=replace(result.findings, remark=_SCATTER))
        attempts.append(result)

    # The later methods test the data more thoroughly, so they explain a tie at 0, or a misfit.
    attempts.reverse()
    best = max(attempts, key=proved) if len(attempts) > 1 else attempts[0]
    misfit = next((each.findings.misfit for each in attempts if each.findings.misfit), "")
    remark = next((each.findings.remark for each in attempts if each.findings.remark), "")
    return replace(best, findings=replace(best.findings, misfit=misfit, remark=remark))


def _has_chance(
    contestant: Contestant, proved: float, state: Complexes, generators: Sequence[Generator]
) -> bool:
    """Whether it could beat what is `proved` already, as far as 4 Var(H) can tell."""

    def four_variances(H: Generator) -> float:
        product = H.matrix @ state
        return float(4 * (np.trace(H.matrix @ product).real - np.trace(product).real ** 2))

    most, ceiling = max((four_variances(H), H.ceiling) for H in generators)
    if proved >= _NEARLY_ALL * most:
        return False
    return contestant.sees_ghz or most < _GHZ_LIKE * ceiling
