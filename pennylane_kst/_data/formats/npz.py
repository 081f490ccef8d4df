"""The NPZ archive that `export_MeasurementGroup` of RandomMeas.jl writes."""

import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from numpy.typing import NDArray

from ..._core.limits import require_memory
from ..record import Record
from .npy import StoredArray
from .source import Source
from .unitaries import rotations_record

_RESULTS, _SETTINGS = "measurement_results.npy", "measurement_settings.npy"


def is_random_meas(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return _RESULTS in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return False


def read_random_meas(source: Source) -> Iterator[Record]:
    with zipfile.ZipFile(source.file) as archive:
        if _SETTINGS not in archive.namelist():
            raise ValueError("the archive has measurement_results, but no measurement_settings")
        results, unitaries = (_array(archive, name) for name in (_RESULTS, _SETTINGS))
    source.ignore_bit_order()
    # Julia counts from 1. A 0 shows that someone else filled the array.
    from_one = results.dtype != bool and results.all()
    if not from_one and (results == 2).any():
        raise ValueError("measurement_results must hold 1 and 2, or 0 and 1, but has both 0 and 2")
    yield rotations_record(unitaries, results - 1 if from_one else results)


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    size = archive.getinfo(name).file_size
    require_memory(3 * size, f"the array {name}", "export fewer settings to each file")
    try:
        with archive.open(name) as member:
            return StoredArray.open(member, size).whole()
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"the archive is corrupt or encrypted: {error}") from None
