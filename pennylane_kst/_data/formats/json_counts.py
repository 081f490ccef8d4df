"""Counts in JSON: by setting, as a list, or as one of Qiskit's results."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..record import Record
from . import qiskit, text
from .counts import CountsLike, EntryError, as_counts, counts_record
from .source import FilePath, OpenFile, opened
from .spelling import SETTING_NAMES, check_bit_order, hints_at_qiskit, quoted

MAX_BYTES = 2**28
"""JSON is parsed whole, which takes many times its size in memory."""

_REMARK = r"[ \t]*(?://|```|#).*"
_START = re.compile(rf'(?:{_REMARK}\n|\s)*+(?:\{{\s*(?:["\'}}/]|\Z)|\[\s*(?:[\[\]{{"/]|\Z))')


@dataclass(frozen=True)
class _Object:
    """A JSON object that keeps repeated keys, of which a dict would lose all but the last."""

    pairs: Sequence[tuple[str, object]]

    def items(self) -> Sequence[tuple[str, object]]:
        return self.pairs

    def __repr__(self) -> str:
        return quoted(dict(self.pairs))


def is_json(source: OpenFile) -> bool:
    """Whether the text opens as an object or a list does."""
    return _START.match(next(text.pieces(source))) is not None


def read_json(source: OpenFile) -> Iterator[Record]:
    """The whole file as one chunk."""
    document, content = _parsed(source)
    source = replace(source, bit_order=_bit_order(document, source.bit_order))
    if _is_qiskit(document):
        yield _from_qiskit(document, source)
        return
    pairs = _pairs(document)
    keys = {key for _, counts in pairs for key, _ in counts.items() if isinstance(key, str)}
    try:
        record = counts_record(pairs, source.bit_order or "big", source.recipe_order, source.warn)
    except EntryError as error:
        raise ValueError(f"line {_line_of(error.keys, content)}: {error}") from None
    if hint := min(filter(hints_at_qiskit, keys), default=None):
        source.warn_of_bit_order(hint)
    yield record


def qiskit_result(path: FilePath) -> object:
    """What a JSON file holds, in the form that `qiskit.circuits_of` takes."""
    with opened(path) as source:
        return qiskit.decoded(_parsed(source)[0])


def _parsed(source: OpenFile) -> tuple[object, str]:
    """The document, and its text."""
    if source.size > MAX_BYTES:
        raise MemoryError(
            f"{source.name}: JSON is read whole, up to a limit of {MAX_BYTES >> 20} MiB, but this "
            f"file has {source.size >> 20} MiB; split it, or write the counts as CSV"
        )
    content = re.sub(rf"(?m)^{_REMARK}", "", "".join(text.pieces(source)))
    try:
        return json.loads(content, object_pairs_hook=_Object), content
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})"
        ) from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be counts") from None


def _field(value: object, *names: str) -> object:
    """The first of these fields that `value` has, if it is an object."""
    pairs = value.pairs if isinstance(value, _Object) else ()
    for name in names:
        found = [item for key, item in pairs if key.lower() == name]
        if len(found) > 1:
            raise ValueError(f"an object has the field {name!r} twice")
        if found:
            return found[0]
    return None


def _bit_order(document: object, given: str | None) -> str | None:
    stated = _field(document, "bit_order")
    if stated is not None:
        check_bit_order(stated)
        if given not in (None, stated):
            raise ValueError(f"the file states the bit order {stated!r}, but {given!r} was given")
        return str(stated)
    return given


def _is_qiskit(document: object) -> bool:
    entries = _field(document, "results") or document
    first = entries[0] if isinstance(entries, list) and entries else None
    marks = _field(first, "header", "__type__"), _field(_field(first, "metadata"), "m_idx")
    return any(marks) or _field(document, "__type__") is not None


def _from_qiskit(document: object, source: OpenFile) -> Record:
    plain = qiskit.decoded(document)
    circuits = qiskit.circuits_of(plain)
    record = qiskit.qiskit_record(circuits, None, source.bit_order or "big", source.recipe_order)
    question = (
        "this is a Qiskit result, which does not record how its settings are spelled; set the bit "
        "order to 'big' if they have qubit 0 first, or to 'little' if they have it last"
    )
    if source.bit_order is None and not qiskit.is_tomography(circuits):
        if isinstance(plain, dict) and "results" in plain:
            raise ValueError(question)
        source.warn(f"{question}. They were read with qubit 0 first")
    return record


def _pairs(document: object) -> list[tuple[object, CountsLike]]:
    """(setting, counts) pairs from any of the layouts."""
    if (inner := _field(document, "counts", "results")) is not None:
        document = inner
    entries = document.items() if isinstance(document, _Object) else document
    if not isinstance(entries, list):
        raise ValueError(f"the counts must be an object or a list, but are {quoted(entries)}")
    pairs = []
    for index, entry in enumerate(entries, 1):
        match _named_pair(entry) if isinstance(entry, _Object) else entry:
            case (setting, given) if (counts := as_counts(given)) is not None:
                pairs.append((setting, counts))
            case (given, setting) if (counts := as_counts(given)) is not None:
                pairs.append((setting, counts))
            case (str("bit_order"), str()):
                continue
            case _:
                raise ValueError(
                    f"entry {index} must be a setting with its counts, as in "
                    f'{{"XZ": {{"01": 12}}}} or [["XZ", {{"01": 12}}]], but is {quoted(entry)}'
                )
    return pairs


def _named_pair(entry: _Object) -> tuple[object, object] | None:
    """The pair in {"setting": ..., "counts": ...} or {"XZ": ...}."""
    if (setting := _field(entry, *SETTING_NAMES)) is not None:
        return setting, _field(entry, "counts", "memory", "outcomes", "bitstrings")
    return entry.pairs[0] if len(entry.pairs) == 1 else None


def _line_of(keys: Sequence[object], content: str) -> int:
    """The line on which the last of these keys stands, found by following them through the text."""
    position = 0
    for key in keys:
        position = max(position, content.find(f'"{key}"', position) + 1)
    return content.count("\n", 0, position) + 1
