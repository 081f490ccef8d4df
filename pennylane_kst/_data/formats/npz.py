"""NPZ archives: of `bits` and `recipes`, or from `export_MeasurementGroup` of RandomMeas.jl."""

import zipfile
import zlib
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ..._core.limits import require_memory
from ..record import Record
from .arrays import array_record
from .counts import in_wire_order
from .npy import StoredArray
from .source import OpenFile
from .unitaries import rotations_record

_RESULTS, _SETTINGS = "measurement_results.npy", "measurement_settings.npy"
_SHADOW = "bits.npy", "recipes.npy"


def is_npz_of_shots(file: IO[bytes]) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            names = set(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        return False
    return _RESULTS in names or names.issuperset(_SHADOW)


def read_npz(source: OpenFile) -> Record:
    with zipfile.ZipFile(source.file) as archive:
        if _RESULTS in archive.namelist():
            return _random_meas(archive, source)
        bits, recipes = (_array(archive, name) for name in _SHADOW)
    codes = array_record(bits, recipes, source.recipe_order).codes
    return Record(in_wire_order(codes, source.bit_order))


def _random_meas(archive: zipfile.ZipFile, source: OpenFile) -> Record:
    if _SETTINGS not in archive.namelist():
        raise ValueError("the archive has measurement_results, but no measurement_settings")
    results, unitaries = (_array(archive, name) for name in (_RESULTS, _SETTINGS))
    source.ignore_bit_order()
    # Julia counts from 1. A 0 shows that someone else filled the array.
    from_one = results.dtype != bool and results.all()
    if not from_one and (results == 2).any():
        raise ValueError("measurement_results must hold 1 and 2, or 0 and 1, but has both 0 and 2")
    return rotations_record(unitaries, results - 1 if from_one else results)


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[np.number]:
    size = archive.getinfo(name).file_size
    require_memory(3 * size, f"the array {name}", "export fewer settings to each file")
    try:
        with archive.open(name) as member:
            return StoredArray.open(member, size).whole()
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"the archive is corrupt or encrypted: {error}") from None
