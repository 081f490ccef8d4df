"""How often each two qubits show each two codes."""

from collections.abc import Callable, Iterator

from ... import _kernel
from ..._core.checks import Bytes, Floats

_MOST_ROWS, _MOST_WORK = 2**18, 2**37
_COUNTS_AT_ONCE = 2**21


def pair_counts(rows: Callable[[int], Bytes]) -> Iterator[tuple[int, Floats]]:
    """`rows` gives at most so many rows of codes. The wider they are, the fewer are counted.

    Yields a qubit, and the counts (some, 3, 2, all, 3, 2) by axis and bit for some qubits from that
    one on, against all from that one on.
    """
    qubits = rows(1).shape[1]
    planes = _kernel.Columns(rows(min(_MOST_ROWS, _MOST_WORK // qubits**2))).planes()
    step = max(_COUNTS_AT_ONCE // (36 * qubits), 1)
    for first in range(0, qubits, step):
        counts = _kernel.coincidences(planes[6 * first : 6 * (first + step)], planes[6 * first :])
        yield first, counts.reshape(-1, 3, 2, qubits - first, 3, 2)
