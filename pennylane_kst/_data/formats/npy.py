"""NumPy's array format, read piece by piece and never unpickled."""

import io
import math
import tokenize
import warnings
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

MAGIC = npy_format.MAGIC_PREFIX
_MAX_HEADER = 10_000


@dataclass(frozen=True)
class StoredArray:
    """An array in a stream, whose header has been read and holds no more than the stream does."""

    stream: IO[bytes]
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    fortran_order: bool

    @classmethod
    def open(cls, stream: IO[bytes], size: int) -> "StoredArray":
        """Read the header at the start of a stream of `size` bytes."""
        shape, fortran_order, dtype = _header(stream)
        if dtype.kind not in "biufc":
            raise ValueError(
                f"the array must hold plain numbers, but has dtype {dtype}; "
                "pickled objects are never read"
            )
        if min(shape, default=0) < 0 or max(shape, default=0) >= 2**53:
            raise ValueError(f"the array's header is corrupt: it claims the shape {shape}")
        claimed, held = math.prod(shape) * dtype.itemsize, size - stream.tell()
        if claimed != held:
            cause = "is truncated or corrupt" if claimed > held else "is followed by other data"
            raise ValueError(
                f"the array {cause}: its header claims the shape {shape}, "
                f"which takes {claimed} bytes, and {held} follow"
            )
        return cls(stream, shape, dtype, fortran_order)

    def whole(self) -> NDArray[Any]:
        return self.read(*self.shape[::-1]).T if self.fortran_order else self.read(*self.shape)

    def read(self, *shape: int) -> NDArray[Any]:
        """The next values in the stream, in the byte order of this machine."""
        values = np.empty(math.prod(shape), self.dtype)
        buffer, step = values.view(np.uint8), 2**20
        for start in range(0, len(buffer), step):
            piece = buffer[start : start + step]
            if len(data := self.stream.read(len(piece))) != len(piece):
                raise ValueError("the array is truncated")
            piece[:] = np.frombuffer(data, np.uint8)
        return values.astype(self.dtype.newbyteorder("="), copy=False).reshape(shape)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[np.generic]]:
    try:
        old = npy_format.read_magic(stream) == (1, 0)
        # NumPy would fetch as long a header as the file claims before it looks at the length.
        length = stream.read(2 if old else 4)
        text = stream.read(min(int.from_bytes(length, "little"), _MAX_HEADER))
        parse = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, fortran_order, dtype = parse(io.BytesIO(length + text))
    except (
        ValueError,
        TypeError,
        LookupError,
        SyntaxError,
        RecursionError,
        MemoryError,
        tokenize.TokenError,
    ) as error:
        raise ValueError("the array's header is truncated or corrupt") from error
    return tuple(map(int, shape)), fortran_order, dtype
