"""With shots: the Fisher information that a QNode's scan shows, and its gradient.

A pilot round runs ahead of the gradient, on constant parameters. Where JAX hides those, the whole
ladder of phases is scanned instead, and a wide probe is read by its number of ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.checks import Bytes, Floats, Integers
from ..._core.generator import Generator
from ..._core.limits import MAX_TABULATED_QUBITS
from ..._data.counting import whole_counts
from ..._data.record import digits
from ..._data.scans.arrays import scan_record
from ..._data.scans.record import Outcomes, ScanRecord
from ..._methods.rounds import CircuitValue, Digest, LastRound
from ..._methods.scan.features import quantiles
from ..._methods.scan.method import PhaseScan
from ..._methods.scan.pilot import survey
from ..autodiff.generator import with_generator
from ..circuits.ahead import bits_ahead
from ..circuits.backend import Backend
from ..circuits.batch import Batch
from ..circuits.gate_checks import is_abstract, is_compiled
from ..circuits.parameters import is_differentiated
from ..driver import Evaluator, table_of
from .circuits import EchoCircuits
from .rounds import Round, first_phases, pilot_round

_GRADIENT_NOISE = 5
"""Roughly the variance of a gradient by one gate, relative to that of the value."""

_CURE = "Take more shots, or give the echo a decoder if undoing the gates gives a weak signal"


def estimate(circuits: EchoCircuits, budget: int, guard: bool, backend: Backend) -> Batch:
    """The value from at most `budget` shots, those of a pilot round included."""
    [typical] = circuits.tapes(circuits.typical_phase, None, [])
    # Each trainable gate adds its noise to the gradient, which calls for a wider step.
    shifted = sum(is_differentiated(value) for op in typical.operations for value in op.data)
    gradient_noise = 1 + _GRADIENT_NOISE * math.sqrt(shifted)

    main, bins, pilot = Round.of(first_phases(circuits), budget), None, None
    is_wide = len(circuits.wires) > MAX_TABULATED_QUBITS
    if (circuits.phases is None or is_wide) and backend.runs_ahead and not is_abstract(typical):
        ahead = pilot_round(circuits, budget)
        if ahead.shots:
            pilot = scan_record(ahead.phases, bits_ahead(circuits, *ahead, backend), None)
            budget -= ahead.total
            pair, statistic = survey(pilot, circuits.imprint, budget / 2 / gradient_noise)
            main = Round.of(pair if circuits.phases is None else circuits.phases, budget)
            if is_wide and statistic is not None:
                bins = _Bins.of_statistic(statistic, pilot)
    compiled = is_compiled(typical, [])
    backend.vendor.check_samples(one_job=pilot is None, shots=main.shots, compiled=compiled)

    if is_wide and bins is None:
        bins = _Bins.of_ones(len(circuits.wires))
    last = _last_round(circuits, main, bins, PhaseScan(gradient_noise=gradient_noise))
    evaluator = Evaluator(last, backend, guard, lambda _: circuits.imprint.thresholds.ceiling)
    value = with_generator(evaluator.value, Generator.of(circuits.H), circuits.H.wires)
    return table_of(circuits, last).then(value)


class _Bins(NamedTuple):
    """The `values` that a wide shot is rounded to. `places` gives the bin of each shot."""

    values: Floats
    places: Callable[[Bytes], Integers]

    @classmethod
    def of_ones(cls, width: int) -> "_Bins":
        return cls(np.arange(width + 1.0), lambda bits: bits.sum(axis=1, dtype=np.int64))

    @classmethod
    def of_statistic(cls, statistic: Callable[[Outcomes], Floats], pilot: ScanRecord) -> "_Bins":
        values = quantiles(statistic(pilot.outcomes), pilot.counts, np.linspace(0, 1, 257))
        edges = (values[1:] + values[:-1]) / 2
        return cls(
            values, lambda bits: np.searchsorted(edges, statistic(np.packbits(bits, axis=1)))
        )

    def shares(self, circuit: int, bits: Bytes) -> Floats:
        return np.bincount(self.places(bits), minlength=len(self.values)) / len(bits)


def _last_round(
    circuits: EchoCircuits, main: Round, bins: _Bins | None, method: PhaseScan
) -> LastRound:
    """Its table has the share of each bin or, without bins, of each string of bits."""
    qubits = len(circuits.wires)
    outcomes: Outcomes
    if bins is None:
        outcomes, width, digest = (
            np.packbits(digits(np.arange(2**qubits), 2, qubits), axis=1),
            qubits,
            None,
        )
    else:
        outcomes, width, digest = bins.values, 0, Digest(bins.shares, len(bins.values))

    def evaluate(frequencies: Floats, _: Generator) -> CircuitValue:
        counts = whole_counts(frequencies, main.shots)
        runs, seen = np.nonzero(counts)
        scan = ScanRecord.of(main.phases, runs, outcomes[seen], counts[runs, seen], width, qubits)
        return method.value_and_gradient(scan, circuits.imprint, outcomes)

    return LastRound(main.phases, main.shots, evaluate, _CURE, digest)
