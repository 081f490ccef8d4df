"""An open file, and what every reader needs beside it."""

from dataclasses import dataclass
from typing import IO, Any

from tqdm import tqdm

from ..._core.checks import warn

CHUNK_BYTES = 2**22
"""About how much of a binary file is in memory at once."""


def rows_per_chunk(row_bytes: int) -> int:
    """How many rows of this size make a chunk."""
    return max(1, CHUNK_BYTES // row_bytes)


@dataclass(frozen=True)
class Source:
    """A seekable file of `size` bytes. `bit_order` and `qubits` are the user's, or None."""

    name: str
    file: IO[bytes]
    size: int
    bit_order: str | None
    bar: "tqdm[Any]"
    qubits: int | None = None
    recipe_order: str = "XYZ"

    def reached(self, share: float) -> None:
        """Move the progress bar to this share of the file."""
        self.bar.update(round(share * self.size) - self.bar.n)

    def warn(self, message: str) -> None:
        """Voice a doubt about this file."""
        warn(f"{self.name}: {message}")

    def ignore_bit_order(self) -> None:
        if self.bit_order == "little":
            self.warn("the bit order is ignored, since this file names its wires")

    def doubt_bit_order(self, outcome: str) -> None:
        """Say that an outcome is spelled as by Qiskit, unless the user has settled the order."""
        if self.bit_order is None:
            self.warn(
                f"outcomes such as {outcome!r} suggest Qiskit, which writes wire 0 last, but were "
                "read with wire 0 first; set the bit order to 'little' for Qiskit's, "
                "or to 'big' to confirm this one"
            )
