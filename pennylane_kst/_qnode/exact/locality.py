"""Without shots, a few-body bound is a function of the density matrix.

On more wires than that can have, `kst.chain` finds it from light cones.
"""

from collections.abc import Sequence
from dataclasses import replace

from pennylane.measurements import MeasurementProcess

from ..._core.checks import Complexes
from ..._core.generator import Generator
from ..._methods.few_body.exact import exact_bound
from ..._methods.few_body.method import NO_GRADIENT, FewBody
from ..._states.symmetric import Gradients
from ..autodiff.generator import numeric_generator
from ..circuits.backend import Backend
from ..circuits.batch import Tape
from ..circuits.parameters import is_differentiated, parameters
from ..circuits.vendors import CHAIN
from ..measurement import KrylovQFI

_WIDEST = 12


def with_localities_as_functionals(tape: Tape, backend: Backend) -> Tape:
    if not any(map(_has_locality, tape.measurements)):
        return tape
    return tape.copy(
        measurements=[
            _as_functional(m, tape, backend) if _has_locality(m) else m for m in tape.measurements
        ]
    )


def _has_locality(m: MeasurementProcess) -> bool:
    return isinstance(m, KrylovQFI) and m.request.locality is not None


def _as_functional(m: MeasurementProcess, tape: Tape, backend: Backend) -> MeasurementProcess:
    wires, request = m.measured_wires(tape, backend.device), m.request
    has_cones = len(wires) > _WIDEST and backend.name == CHAIN
    if (len(wires) > _WIDEST and not has_cones) or backend.vendor.is_symmetric:
        raise ValueError(
            f"without shots `locality=` needs the whole density matrix, of at most {_WIDEST} "
            f"wires; give the QNode shots, or use {CHAIN}"
        )
    if request.generators:
        raise ValueError(FewBody.no_matrix)
    if any(map(is_differentiated, parameters(request.H))):
        raise ValueError(NO_GRADIENT)
    if has_cones:
        return m
    H = Generator.of(numeric_generator(request.H), wires)

    def bound(blocks: Sequence[Complexes]) -> tuple[float, Gradients]:
        value, witness = exact_bound(blocks[0], H, request.locality)
        return value, lambda: ([witness],)

    return KrylovQFI(replace(request, wires=wires, functional=bound, locality=None))
