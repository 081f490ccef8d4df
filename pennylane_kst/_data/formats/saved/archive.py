"""Our own container: an uncompressed zip of `header.json` and one .npy file for each array."""

import contextlib
import json
import numbers
import os
import secrets
import shutil
import struct
import zipfile
from collections.abc import Hashable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...._core.checks import Wires
from ...._core.limits import require_memory
from ...._core.plain import Info
from ..npy import StoredArray
from ..source import FilePath, naming
from ..spelling import quoted

VERSION = 1
MAGIC = b"PK\3\4"
_HEADER = "header.json"
_MAX_HEADER = 2**24
_KINDS = {
    "snapshots": "snapshots, which `Snapshots.load` reads",
    "batch_shadows": "batch shadows, which `BatchShadows.load` reads",
    "scan": "a phase scan, which `Scan.load` reads",
    "checkpoint": "a checkpoint, from which `kst.collect` resumes",
    "search": "the checkpoint of a search, from which `kst.optimize_probe` resumes",
    "experiment": "circuits yet to be run, which `Experiment.load` reads",
}
# What `zipfile` raises on damaged directories and members.
_DAMAGE = (zipfile.BadZipFile, EOFError, NotImplementedError, UnicodeError, struct.error)


Meta = dict[str, Any]
"""The metadata of a file, as JSON gives them."""


class _ArchiveHeader(NamedTuple):
    kind: str
    arrays: list[str]
    meta: dict[str, object]


def write(
    path: FilePath, kind: str, meta: Mapping[str, object], arrays: Mapping[str, ArrayLike]
) -> None:
    """Write to exactly `path`. Until the new file is whole and on disk, the old one stays."""
    header = {"format": "pennylane-kst", "version": VERSION, "kind": kind, "arrays": [*arrays]}
    text = json.dumps({**header, "meta": meta}, allow_nan=False)
    if len(text) > _MAX_HEADER:
        raise ValueError(f"a header can be at most {_MAX_HEADER} bytes, but this has {len(text)}")
    with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so that equal data give equal files.
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, np.asarray(array, order="C"), allow_pickle=False)


def read(path: FilePath, kind: str) -> tuple[Meta, dict[str, NDArray[Any]]]:
    """The metadata and the arrays of a file of this kind."""
    with Path(path).open("rb") as file, naming(path), opened(file, kind) as (meta, arrays):
        size = os.fstat(file.fileno()).st_size
        require_memory(size, f"reading {os.fspath(path)}", "use a machine with more memory")
        return meta, {name: array.read(*array.shape) for name, array in arrays.items()}


def kind_of(path: FilePath) -> str | None:
    """What one of our files holds, or None if `path` is some other file."""
    with Path(path).open("rb") as file, naming(path):
        if not is_ours(file):
            return None
        with _zip(file) as archive:
            return _header(archive).kind


@contextlib.contextmanager
def opened(
    file: IO[bytes], kind: str
) -> Iterator[tuple[dict[str, object], dict[str, StoredArray]]]:
    """The metadata, and the arrays yet unread. Each checksum is tested as its array ends."""
    if not is_ours(file):
        raise ValueError("this is not a file saved by pennylane-kst, or it is truncated or corrupt")
    with _zip(file) as archive, contextlib.ExitStack() as members:
        header = _header(archive)
        if header.kind != kind:
            held = _KINDS.get(header.kind, quoted(header.kind))
            raise ValueError(f"this file holds {held}, and not {_KINDS[kind].partition(',')[0]}")
        arrays = {}
        for name in header.arrays:
            info = _member(archive, f"{name}.npy")
            array = StoredArray.open(members.enter_context(archive.open(info)), info.file_size)
            if array.fortran_order:
                raise corrupt(f"{info.filename} is not in C order")
            arrays[name] = array
        yield header.meta, arrays


def corrupt(detail: str) -> ValueError:
    """The error for one of our files that is no longer as it was written."""
    return ValueError(f"the file is truncated or corrupt ({detail}); restore it from a copy")


def encode_info(info: Info) -> dict[str, object]:
    """The field of `meta`, which data without such knowledge do not have."""
    return {"info": info} if info else {}


def decode_info(meta: Mapping[str, object]) -> Info:
    info = meta.get("info", {})
    if not isinstance(info, dict):
        raise corrupt(f"its info is {quoted(info)}")
    return info


def encode_wires(wires: Iterable[Hashable]) -> list[object]:
    """Wire labels for JSON, in which a list stands for a tuple."""
    return [_encode_label(wire) for wire in wires]


def decode_wires(labels: object) -> Wires:
    """The labels that `encode_wires` was given."""
    with contextlib.suppress(TypeError, RecursionError):
        wires = _decode_label(labels)
        if isinstance(wires, tuple) and 0 < len(wires) == len(set(wires)):
            return wires
    raise corrupt(f"its wires are {quoted(labels)}")


def _encode_label(label: Hashable) -> object:
    if isinstance(label, tuple):
        return encode_wires(label)
    if isinstance(label, str):
        return label
    if isinstance(label, numbers.Integral) and not isinstance(label, bool):
        return int(label)
    raise TypeError(
        "wire labels must be integers, strings or tuples of them to be saved, "
        f"but got {quoted(label)}; relabel the wires"
    )


def _decode_label(label: object) -> Hashable:
    if isinstance(label, list):
        return tuple(map(_decode_label, label))
    if isinstance(label, bool) or not isinstance(label, int | str):
        raise TypeError(label)
    return label


@contextlib.contextmanager
def _replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` in one step, once it is complete."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise ValueError(f"{os.fspath(path)} is a folder or a device; name a file to save to")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save {os.fspath(path)}: its folder does not exist")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def is_ours(file: IO[bytes]) -> bool:
    """Whether the first member is our header. A zip has that member's name at byte 30."""
    file.seek(0)
    start = file.read(30 + len(_HEADER))
    return start.startswith(MAGIC) and start.endswith(_HEADER.encode())


@contextlib.contextmanager
def _zip(file: IO[bytes]) -> Iterator[zipfile.ZipFile]:
    size = file.seek(0, os.SEEK_END)
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if sum(info.compress_size for info in members) > size or not all(
                0 <= info.header_offset < size for info in members
            ):
                raise corrupt(f"it claims more than its {size} bytes")
            yield archive
    except _DAMAGE as error:
        raise corrupt(str(error) or "it ends too soon") from error


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if name not in archive.namelist():
        raise corrupt(f"{quoted(name)} is missing")
    info = archive.getinfo(name)
    if info.compress_type != zipfile.ZIP_STORED or info.flag_bits & 1:
        raise corrupt(f"{quoted(name)} is compressed or encrypted")
    if info.file_size != info.compress_size:
        raise corrupt(f"{quoted(name)} claims {info.file_size} bytes")
    return info


def _header(archive: zipfile.ZipFile) -> _ArchiveHeader:
    with archive.open(_member(archive, _HEADER)) as member:
        text = member.read(_MAX_HEADER)
    try:
        header = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise corrupt("its header is not JSON") from error
    match header:
        case {"format": "pennylane-kst", "version": int(version)} if version > VERSION:
            raise ValueError(
                f"this file has format version {version}, which is newer than the version "
                f"{VERSION} that this release reads; upgrade pennylane-kst"
            )
        case {
            "format": "pennylane-kst",
            "version": 1,
            "kind": str(kind),
            "arrays": list(names),
            "meta": dict(meta),
        } if all(isinstance(name, str) for name in names):
            return _ArchiveHeader(kind, names, meta)
    raise corrupt("its header lacks a field")
