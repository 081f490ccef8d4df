"""Which method reads the data. Every way into the package asks here, and the machine has no say.

| Settings   | Qubits   | `certify`                       | `estimate`            | A QNode  |
|------------|----------|---------------------------------|-----------------------|----------|
| A scan     | Any      | scan                            | scan                  | scan     |
| Collective | To 200   | witness                         | witness               | witness  |
| Fixed      | To 10    | witness                         | witness               | witness  |
| Random     | To 10    | A contest of those that can win | krylov                | krylov   |
| Random     | More     | few-body                        | few-body              | few-body |

`method=` overrules the table. `benchmarks/choice.py` measures where each method can win.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from .._core.generator import Generator
from .._core.limits import MAX_FIXED_QUBITS, MAX_QUBITS, MAX_SYMMETRIC_QUBITS
from .._data.dataset import Dataset, Extent, InMemory, Streamed
from .._data.design.decision import NotRandomError
from .._data.kinds import Kind, classify
from .._methods.collective.method import CollectiveSettings, alignment_with
from .._methods.few_body.method import FewBody, needs_random
from .._methods.few_body.terms import longest_term
from .._methods.fixed.method import FixedSettings, GivenSettings
from .._methods.krylov.method import Krylov
from .._methods.method import SettingsMethod
from .._methods.scan.method import PhaseScan
from .._protocols.plan import Plan
from .options import Options

AnyMethod = SettingsMethod[Any]

_WIDEST_KRYLOV = 12
"""Wider Krylov shadows take tens of gigabytes, and so run only if they are asked for."""

_MOST_GIVEN_SETTINGS, _LEAST_SHOTS_EACH = 1000, 20
"""Up to so many random settings, with at least so many shots each, prove more as given ones than
as Krylov shadows."""

_ENOUGH_FOR_KRYLOV = 10
"""With so many shots for each of the 3^N settings, a Krylov fit begins to see the state."""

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
        is_slow: Whether it takes minutes. It then runs only if those before it leave it a chance.
        reserve: What takes its place if the settings turn out to contradict each other.
    """

    method: AnyMethod
    is_slow: bool = False
    reserve: AnyMethod | None = None


def for_scan(options: Options) -> PhaseScan:
    if options.named not in (None, "scan"):
        raise ValueError(
            f"a kst.Scan has phases and no settings, so only method='scan' reads it, but got "
            f"method={options.method!r}"
        )
    return PhaseScan(rigorous=options.rigorous)


def for_certificate(
    data: InMemory, generators: Generator | Sequence[Generator], options: Options
) -> list[Contestant]:
    """The methods that can win, the quickest first."""
    H = generators if isinstance(generators, Generator) else generators[0]
    if options.named is not None:
        return [Contestant(_named(data, H, options))]
    if classify(data) is not Kind.RANDOM:
        return [Contestant(given_settings(data, H, options))]
    qubits, extent = len(data.wires), data.extent
    few_body, krylov = _few_body(options), _krylov(options)
    if qubits > MAX_FIXED_QUBITS:
        if not _prefers_few_body(qubits, H):
            return [Contestant(krylov)]
        if qubits > _WIDEST_KRYLOV or not _is_enough_for_krylov(qubits, extent):
            return [Contestant(few_body)]
        return [Contestant(few_body), Contestant(krylov, is_slow=True)]
    units = data.decision.regrouped
    assert units is not None
    is_held = units.design == "settings" and units.shots >= _LEAST_SHOTS_EACH * units.units
    if is_held and units.units <= _MOST_GIVEN_SETTINGS:
        return [Contestant(given_settings(data, H, options), reserve=krylov)]
    return [Contestant(krylov)]


def for_estimate(
    data: Streamed, generators: Generator | Sequence[Generator], options: Options
) -> AnyMethod:
    """An estimate keeps to the Krylov bound wherever that has a chance, as only it has orders."""
    H = generators if isinstance(generators, Generator) else generators[0]
    if options.named is not None:
        return _named(data, H, options)
    if classify(data) is not Kind.RANDOM:
        return given_settings(data, H, options)
    qubits = len(data.wires)
    is_asked_for = options.batches is not None and qubits <= MAX_QUBITS
    if is_asked_for or not data.has_shots or not _prefers_few_body(qubits, H):
        return _krylov(options)
    if qubits <= _WIDEST_KRYLOV and _is_enough_for_krylov(qubits, data.extent):
        return _krylov(options)
    return _few_body(options)


def for_plan(plan: Plan, options: Options, is_differentiated: bool) -> AnyMethod:
    """For the circuits of a QNode, which have yet to run."""
    if plan.kind is not Kind.RANDOM:
        if options.locality is not None:
            raise ValueError(needs_random("the settings are fixed"))
        is_collective = plan.kind is Kind.COLLECTIVE
        return (CollectiveSettings if is_collective else FixedSettings)(options.guard)
    if options.locality is not None or plan.qubits > _WIDEST_KRYLOV:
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


def _prefers_few_body(qubits: int, H: Generator) -> bool:
    """Beyond 10 qubits, unless only Krylov shadows can take this H."""
    if qubits <= MAX_FIXED_QUBITS:
        return False
    return qubits > MAX_QUBITS or longest_term(H) <= 6


def _is_enough_for_krylov(qubits: int, extent: Extent) -> bool:
    grid: int = 3**qubits
    return 2 * extent.settings >= grid and extent.shots >= _ENOUGH_FOR_KRYLOV * grid
