"""Which method reads the data. Every way into the package asks here, and the machine has no say.

| Settings   | Qubits  | `certify`                      | `estimate`            | A QNode  |
|------------|---------|--------------------------------|-----------------------|----------|
| A scan     | Any     | scan                           | scan                  | scan     |
| Collective | To 200  | witness                        | witness               | witness  |
| Fixed      | To 10   | witness                        | witness               | witness  |
| Random     | To 4    | witness°, else krylov          | krylov                | krylov   |
| Random     | 5 to 10 | few-body, krylov*, witness°    | krylov                | krylov   |
| Random     | 11, 12  | few-body, krylov*              | krylov*, else few-body | krylov  |
| Random     | More    | few-body                       | few-body              | few-body |

A star means: only with enough shots. A ring means: only if each setting is repeated for many shots.
Where a cell lists several methods, they meet in `contest.py`. `method=` overrules the table.

`benchmarks/choice.py` measures where each method can win. The constants below come from it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from .._core.generator import Generator
from .._core.limits import MAX_FIXED_QUBITS, MAX_QUBITS, MAX_SYMMETRIC_QUBITS
from .._data.dataset import Dataset, InMemory, Streamed
from .._data.design.decision import NotRandomError
from .._data.kinds import Kind, classify
from .._methods.collective.method import CollectiveSettings, alignment_with
from .._methods.few_body.method import FewBody, needs_random
from .._methods.few_body.terms import WIDEST, longest_term
from .._methods.fixed.method import FixedSettings, GivenSettings
from .._methods.krylov.method import Krylov
from .._methods.method import SettingsMethod
from .._methods.scan.method import PhaseScan
from .._protocols.plan import Plan
from .options import Options

AnyMethod = SettingsMethod[Any]

_NARROWEST_CONTEST = 5
"""On fewer qubits the few-body witness wins too little to pay for its share of the risk."""

_NARROWEST_SLOW = 9
"""From here on, the methods with 2^N × 2^N matrices take from several seconds to minutes."""

_WIDEST_KRYLOV = 12
"""Wider Krylov shadows take tens of gigabytes, and so run only if they are asked for."""

_SHOTS_OF_REPEATED = 20
"""Settings with so many shots each prove more as given ones than as a random sample."""

_MOST_CELLS = 2**22
"""The most settings times outcomes that are taken as given unasked."""

_FEW_SETTINGS = 1000
"""From no more repeated settings than this, Krylov shadows never won."""

_SHOTS_FOR_KRYLOV, _SHOTS_FOR_GHZ = 1, 10
"""In units of 3^N: the shots from which Krylov shadows can win, and from which settings that are
taken as given can show a GHZ state."""

_OTHER_WAYS = f"""Other methods need other data:
- A phase scan serves any probe at any width; kst.collect(qnode, settings='echo') takes one.
- The collective witness needs one axis for all qubits in each setting, on up to \
{MAX_SYMMETRIC_QUBITS}; kst.collect(qnode, settings='collective') measures such.
- A witness for any other settings needs the shots themselves, on up to {MAX_FIXED_QUBITS} qubits; \
take a subsystem with .select(wires).
- A few-body witness needs random settings, of any width; kst.collect(qnode, settings=1000) \
measures such."""


class Contestant(NamedTuple):
    """A method that may give the certificate.

    Attributes:
        stake: Its share of the risk, relative to the others. A method with small errors needs less.
        is_slow: If so, it runs only where the quicker methods leave it a chance.
        sees_ghz: Whether it has enough shots to show a GHZ state of all qubits.
        reserve: What takes its place if the settings turn out to contradict each other.
    """

    method: AnyMethod
    stake: int = 2
    is_slow: bool = False
    sees_ghz: bool = True
    reserve: AnyMethod | None = None


def for_scan(options: Options) -> PhaseScan:
    if options.named not in (None, "scan"):
        raise ValueError(
            f"a kst.Scan has phases and no settings, so only method='scan' reads it, but got "
            f"method={options.method!r}"
        )
    return PhaseScan(rigorous=options.rigorous)


def for_certificate(
    data: InMemory, generators: Sequence[Generator], options: Options
) -> list[Contestant]:
    """The methods that can win, the quickest first."""
    if options.named is not None:
        return [Contestant(_named(data, generators[0], options))]
    if classify(data) is not Kind.RANDOM:
        return [Contestant(given_settings(data, generators[0], options))]

    qubits, krylov = len(data.wires), _krylov(options)
    is_slow, repeated = qubits >= _NARROWEST_SLOW, _repeated_settings(data)
    is_few = 0 < repeated <= _FEW_SETTINGS and not data.shuffled.is_grid
    is_contest, contestants = qubits >= _NARROWEST_CONTEST, []
    if is_contest and _suits_few_body(generators):
        contestants.append(Contestant(_few_body(options)))
    if is_contest and not is_few and _suits_krylov(data):
        contestants.append(Contestant(krylov, is_slow=is_slow))
    if repeated:
        fixed = FixedSettings(options.guard, options.progress)
        has_shots = sees_ghz(qubits, data.extent.shots)
        contestants.append(Contestant(fixed, 1, is_slow, has_shots, reserve=krylov))
    return contestants or [Contestant(krylov)]


def sees_ghz(qubits: int, shots: int) -> bool:
    """Whether repeated random settings can show a GHZ state of all qubits."""
    return qubits <= MAX_FIXED_QUBITS and bool(shots >= _SHOTS_FOR_GHZ * 3**qubits)


def for_estimate(data: Streamed, generators: Sequence[Generator], options: Options) -> AnyMethod:
    """An estimate keeps to the Krylov bound wherever that has a chance, as only it has orders."""
    if options.named is not None:
        return _named(data, generators[0], options)
    if classify(data) is not Kind.RANDOM:
        return given_settings(data, generators[0], options)
    qubits = len(data.wires)
    is_asked_for = not data.has_shots or (options.batches is not None and qubits <= MAX_QUBITS)
    if qubits <= MAX_FIXED_QUBITS or is_asked_for or not _suits_few_body(generators):
        return _krylov(options)
    return _krylov(options) if _suits_krylov(data) else _few_body(options)


def for_plan(plan: Plan, options: Options, is_matrix: bool, is_differentiated: bool) -> AnyMethod:
    """For the circuits of a QNode, which have yet to run."""
    if plan.kind is not Kind.RANDOM:
        if options.locality is not None:
            raise ValueError(needs_random("the settings are fixed"))
        is_collective = plan.kind is Kind.COLLECTIVE
        return (CollectiveSettings if is_collective else FixedSettings)(options.guard)
    is_asked_for = is_matrix or options.batches is not None
    widest = MAX_QUBITS if is_asked_for else _WIDEST_KRYLOV
    if options.locality is not None or plan.qubits > widest:
        return _few_body(options)
    return replace(_krylov(options), keeps_products=is_differentiated)


def given_settings(data: Dataset, H: Generator, options: Options) -> GivenSettings:
    """The method "witness": by numbers of ones if the settings follow H, and else bit by bit."""
    if classify(data) is Kind.COLLECTIVE:
        assert data.record is not None
        has_no_other_way = data.record.symmetrized or len(data.wires) > MAX_FIXED_QUBITS
        if has_no_other_way or alignment_with(data.record, H) is not None:
            return CollectiveSettings(options.guard, options.progress)
    return FixedSettings(options.guard, options.progress)


@contextmanager
def naming_other_methods() -> Iterator[None]:
    """Adds to a refusal what the user could do in its place."""
    try:
        yield
    except NotRandomError as error:
        raise ValueError(f"{error}. {_OTHER_WAYS}") from None
    except MemoryError as error:
        raise MemoryError(
            f"{error}. The memory never changes the method, but `method=` does: random settings "
            "need the least with method='few-body'"
        ) from None


def _named(data: Dataset, H: Generator, options: Options) -> AnyMethod:
    if options.named == "scan":
        raise ValueError(
            "method='scan' needs a kst.Scan, but these data have settings and no phases; "
            "kst.collect(qnode, settings='echo') takes a scan"
        )
    if options.named == "witness":
        return given_settings(data, H, options)
    return _few_body(options) if options.named == "few-body" else _krylov(options)


def _krylov(options: Options) -> Krylov:
    return Krylov(
        order=options.order,
        batches=options.batches,
        guard=options.guard,
        rigorous=options.rigorous,
        client=options.client,
        progress=options.progress,
    )


def _few_body(options: Options) -> FewBody:
    return FewBody(options.locality or FewBody.locality, options.guard, options.rigorous)


def _suits_few_body(generators: Sequence[Generator]) -> bool:
    """Whether H has only short terms, or no other method could take it either."""
    qubits = len(generators[0].wires)
    longest = 2 if qubits <= MAX_FIXED_QUBITS else WIDEST + 1 - FewBody.locality
    return qubits > MAX_QUBITS or all(longest_term(H) <= longest for H in generators)


def _suits_krylov(data: Dataset) -> bool:
    """Whether there are enough shots. On many qubits, there must also be 3^N / 2 settings."""
    qubits = len(data.wires)
    if qubits > _WIDEST_KRYLOV or data.extent.shots < _SHOTS_FOR_KRYLOV * 3**qubits:
        return False
    return qubits <= MAX_FIXED_QUBITS or bool(2 * data.extent.settings >= 3**qubits)


def _repeated_settings(data: InMemory) -> int:
    """How many settings there are, if they can be taken as given and have the shots for it."""
    qubits = len(data.wires)
    if qubits > MAX_FIXED_QUBITS:
        return 0
    units = data.decision.regrouped
    assert units is not None
    # On a few qubits, the grid gives Krylov shadows all that the settings have to give.
    if units.design == "shots" or (units.design == "grid" and qubits < _NARROWEST_CONTEST):
        return 0
    distinct = min(units.units, 3**qubits) if units.axes is None else units.units
    is_repeated = units.shots >= _SHOTS_OF_REPEATED * units.units
    return units.units if is_repeated and distinct * 2**qubits <= _MOST_CELLS else 0
