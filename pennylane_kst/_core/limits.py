"""The stated limits, and the refusal of a job that is past them or past the machine."""

import contextlib
import functools
import math
import os
from pathlib import Path

MAX_QUBITS = 14
"""The widest density matrix or batch shadow. A record may be wider until it is analysed."""

MAX_BATCHES = 20
"""The contraction visits 2^(batches - 1) sign vectors."""

MAX_ORDER = (MAX_BATCHES - 2) // 2
"""The highest order that can be estimated from shots. Exact bounds have no such limit."""

MAX_FIXED_QUBITS = 10
"""The widest witness for fixed settings, whose solver diagonalizes 2^N × 2^N matrices."""

MAX_TABULATED_QUBITS = 12
"""Wider circuits return a summary of their samples, as their 2^N probabilities are mostly zeros."""

MIN_FIXED_SHOTS = 16
"""The fewest shots in fixed settings that can be split into training and held-out shots."""

MAX_SYMMETRIC_QUBITS = 200
"""The widest state that is held by its spin blocks, which have about N³/6 entries."""

BOUND_MATRICES = 24
"""About this many real 2^N × 2^N arrays are alive while a bound is differentiated."""

_FEWER_WIRES = "take fewer wires, with `wires=` in a QNode or `.select(wires)` on snapshots"

_NOMINAL_FLOPS = 5e10
_NOMINAL_OVERHEAD = 1e-6

_TABLES = 40
"""Copies of the scores that the solver for fixed settings holds at its peak."""


def check_qubits(qubits: int, matrices: int = 1) -> None:
    """Refuse `matrices` real 2^N × 2^N arrays that are too wide or do not fit in memory."""
    needed = 8 * matrices * 4 ** min(qubits, 400)
    if qubits > MAX_QUBITS:
        raise MemoryError(
            f"{qubits} qubits would need {_bytes(needed)} of memory, and the limit is "
            f"{MAX_QUBITS} qubits; {_FEWER_WIRES}"
        )
    require_memory(needed, f"{qubits} qubits", _FEWER_WIRES)


def check_fixed(qubits: int, settings: int) -> None:
    """Refuse a witness for fixed settings that is too wide, or does not fit in memory."""
    if qubits > MAX_FIXED_QUBITS:
        raise MemoryError(
            f"settings that are not random can be analysed on at most {MAX_FIXED_QUBITS} qubits, "
            f"unless they are collective for this H, but got {qubits}; {_FEWER_WIRES}"
        )
    needed = 8 * _TABLES * (settings * 2**qubits + 2 * 4**qubits)
    require_memory(needed, f"{settings} fixed settings of {qubits} qubits", _FEWER_WIRES)


def check_symmetric(qubits: int, copies: int, settings: int = 0) -> None:
    """Refuse `copies` real arrays of spin blocks that are too wide, or do not fit in memory."""
    if qubits > MAX_SYMMETRIC_QUBITS:
        raise MemoryError(
            f"the limit for collective settings and symmetric states is {MAX_SYMMETRIC_QUBITS} "
            f"qubits, but got {qubits}"
        )
    needed = 8 * copies * math.comb(qubits + 3, 3)
    needed += 8 * _TABLES * settings * (qubits + 1)
    job = f"the spin blocks of {qubits} qubits" + f", in {settings:,} settings," * bool(settings)
    require_memory(needed, job, "take fewer qubits or settings")


def check_batches(qubits: int, batches: int, order: int | None = None) -> None:
    """Refuse a contraction over more sign vectors than can be visited."""
    if batches <= MAX_BATCHES:
        return
    flops = 6.0 * (order or 1) * 8.0 ** min(qubits, 100)
    seconds = 2.0 ** min(batches - 1, 600) * (flops / _NOMINAL_FLOPS + _NOMINAL_OVERHEAD)
    job = f"{batches} batches" if order is None else f"order {order} with {batches} batches"
    raise MemoryError(
        f"{job} means a sum over 2^{batches - 1} sign vectors, which would take about "
        f"{_duration(seconds)}; use at most {MAX_BATCHES} batches and order {MAX_ORDER} "
        "(shots seldom resolve more than order 3)"
    )


def require_memory(needed: int, job: str, way_out: str) -> None:
    """Refuse `job` if it needs more bytes than the machine has."""
    if needed > _memory():
        needed = min(needed, 10**300)  # So that it can be printed as a float.
        raise MemoryError(
            f"{job} would need {_bytes(needed)} of memory, but this machine has "
            f"{_bytes(_memory())}; {way_out}"
        )


def largest_within_memory(size: int) -> int:
    """How many items of so many bytes the machine can hold."""
    return int(min(_memory(), 2**62) // size)


def spare_memory() -> float:
    """The bytes that may be spent on saving time."""
    return min(_memory() / 8, 2**32)


@functools.cache
def _memory() -> float:
    """Physical memory or this process's share of it; unbounded where the system does not say."""
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(ValueError, OSError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        sizes += [cap for cap in caps if cap != resource.RLIM_INFINITY]
    return min(sizes)


def _bytes(size: float) -> str:
    return _in_units(size, {"TB": 1e12, "GB": 1e9, "MB": 1e6})


def _duration(seconds: float) -> str:
    return _in_units(seconds, {"years": 3.156e7, "days": 86400, "hours": 3600, "seconds": 1})


def _in_units(amount: float, units: dict[str, float]) -> str:
    name = next((name for name, size in units.items() if amount >= size), [*units][-1])
    return f"{amount / units[name]:.3g} {name}"
