"""An open file, and what every reader needs beside it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NoReturn

from tqdm import tqdm

from ..._core.checks import warn
from ..._core.progress import progress_bar

FilePath = str | os.PathLike[str]

CHUNK_BYTES = 2**22
"""About how much of a binary file is in memory at once."""


class FileError(ValueError):
    """A fault in a file, which the message names."""


def rows_per_chunk(row_bytes: int) -> int:
    """How many rows of this size make a chunk."""
    return max(1, CHUNK_BYTES // row_bytes)


@dataclass(frozen=True)
class OpenFile:
    """A seekable file of `size` bytes. `bit_order` and `qubits` are the user's, or None."""

    name: str
    file: IO[bytes]
    size: int
    bit_order: str | None
    bar: "tqdm[NoReturn]"
    qubits: int | None = None
    recipe_order: str = "XYZ"

    def reached(self, share: float) -> None:
        """Move the progress bar to this share of the file."""
        self.bar.update(round(share * self.size) - self.bar.n)

    def warn(self, message: str) -> None:
        """Warn, with the name of this file."""
        warn(f"{self.name}: {message}")

    def ignore_bit_order(self) -> None:
        if self.bit_order == "little":
            self.warn("the bit order is ignored, since this file names its wires")

    def warn_of_bit_order(self, outcome: str) -> None:
        """Say that an outcome is spelled as by Qiskit, unless the user has settled the order."""
        if self.bit_order is None:
            self.warn(
                f"outcomes such as {outcome!r} suggest Qiskit, which writes wire 0 last, but were "
                "read with wire 0 first; set the bit order to 'little' if they are from Qiskit, "
                "or to 'big' if wire 0 is first"
            )


@contextlib.contextmanager
def opened(path: FilePath, progress: bool | None = None) -> Iterator[OpenFile]:
    """With the file's name before the message of every `ValueError`."""
    name = os.fspath(path)
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"{name}: this is a folder, a pipe or a device; name a file")
    with Path(path).open("rb") as file, naming(path):
        size = os.fstat(file.fileno()).st_size
        with progress_bar(progress, Path(path).name, size, "B") as bar:
            yield OpenFile(name, file, size, None, bar)


@contextlib.contextmanager
def naming(path: FilePath | None) -> Iterator[None]:
    """Put the file's name before the message of every `ValueError`."""
    try:
        yield
    except ValueError as error:
        if path is None or isinstance(error, FileError):
            raise
        raise FileError(f"{os.fspath(path)}: {error}") from None
