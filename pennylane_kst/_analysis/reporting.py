"""What a result says about H, so that it stands by itself in a paper."""

from collections.abc import Sequence
from dataclasses import replace

from .._core.generator import Generator
from .._core.plain import Info, plain
from .._methods.results import Certificate, Estimate, gain_db
from .._methods.thresholds import Thresholds

_WIDEST_MATRIX = 6
"""A matrix that couples more wires may have too many Pauli terms to list."""

_WIDEST_DIGEST = 10
"""A digest forms the dense matrix."""


def described_certificate(
    result: Certificate, H: Generator | None, limits: Thresholds
) -> Certificate:
    """`H` is None for a scan of J_z."""
    return replace(
        result,
        gain_db=gain_db(result.lower_bound, limits.separable),
        separable_limit=limits.separable,
        depth_thresholds=limits.of_groups(result.entanglement_depth or 1),
        H=_written(H),
    )


def described_estimate(result: Estimate, H: Generator | None, limits: Thresholds) -> Estimate:
    return replace(
        result,
        gain_db=gain_db(result.value, limits.separable),
        separable_limit=limits.separable,
        depth_thresholds=limits.of_groups(1),
        H=_written(H),
    )


def described_matrix(result: Estimate, generators: Sequence[Generator]) -> Estimate:
    return replace(result, H=[*map(_written, generators)])


def _written(H: Generator | None) -> Info | str:
    """Each term is its wires, its Pauli letters and its coefficient."""
    if H is None:
        return "J_z"
    terms = H.terms(_WIDEST_MATRIX)
    if terms is None:
        return {
            "wires": plain(H.wires),
            "sha256": H.digest if len(H.wires) <= _WIDEST_DIGEST else None,
        }
    rows = [([*word], "".join(word.values()), weight) for word, weight in terms if weight]
    return {"wires": plain(H.wires), "terms": plain(rows)}
