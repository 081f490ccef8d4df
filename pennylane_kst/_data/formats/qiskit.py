"""Qiskit's results, as objects or as their JSON, read without Qiskit.

Its outcomes always have clbit 0 last, and clbit i is taken to hold qubit i. Only the order of the
letters in a setting is the user's to choose.
"""

import base64
import io
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from ..._core.checks import Bytes
from ..._core.limits import require_memory
from ..record import Record
from .counts import counts_record, row_keys
from .npy import StoredArray
from .spelling import MAX_WIDTH, SETTING_NAMES, check_bit_order, quoted, read_setting, squeezed

MAX_EXPANDED = 2**30
"""The most bytes that the compressed arrays of one file may hold."""

_EXPECTED = "a sampler's result, a backend's Result, or the records of a StateTomography"


class CircuitResult(NamedTuple):
    """What a result says of one circuit. Its counts have spaces between the registers."""

    metadata: Mapping[str, Any]
    name: object
    counts: Mapping[str, int]


class _BitArrayFields(TypedDict):
    """One register of a sampler's result."""

    array: Bytes
    num_bits: int


def is_from_qiskit(item: object) -> bool:
    return type(item).__module__.startswith("qiskit")


def circuits_of(result: object) -> list[CircuitResult]:
    try:
        return [own for circuit in _circuits(result) for own in _without_calibration(circuit)]
    except (KeyError, IndexError, AttributeError, TypeError) as error:
        raise ValueError(f"expected {_EXPECTED} with counts, but failed at {error!r:.80}") from None


def qiskit_record(
    circuits: Sequence[CircuitResult],
    settings: Iterable[object] | None,
    bit_order: str,
    recipe_order: str = "XYZ",
) -> Record:
    """`bit_order` is that of the `settings`, which by default are the circuits' own."""
    check_bit_order(bit_order)
    if settings is None and is_tomography(circuits):
        return counts_record([*map(_tomography_pair, circuits)], "little", "ZXY")
    if settings is None:
        settings = [_setting(circuit, index) for index, circuit in enumerate(circuits, 1)]
    if isinstance(settings, str) or len(settings := list(settings)) != len(circuits):
        raise ValueError(
            f"settings must list one setting for each of the {len(circuits)} circuits, but got "
            f"{quoted(settings)}"
        )
    step = -1 if bit_order == "big" else 1
    recipes = (list(read_setting(setting, None, recipe_order)[::step]) for setting in settings)
    return counts_record(zip(recipes, (c.counts for c in circuits), strict=True), "little")


def is_tomography(circuits: Sequence[CircuitResult]) -> bool:
    return bool(circuits) and all("m_idx" in circuit.metadata for circuit in circuits)


def decoded(document: object) -> object:
    """What `RuntimeEncoder` wrote, as plain containers and arrays. No class is ever looked up."""
    room = MAX_EXPANDED

    def array(encoded: str) -> NDArray[np.generic]:
        nonlocal room
        try:
            raw = zlib.decompressobj().decompress(base64.b64decode(encoded), room + 1)
        except (ValueError, zlib.error):
            raise ValueError("a compressed array of the result is corrupt") from None
        if (room := room - len(raw)) < 0:
            raise MemoryError(
                f"the result's arrays expand past the limit of {MAX_EXPANDED >> 20} MiB"
            )
        stored = StoredArray.open(io.BytesIO(raw), len(raw))
        return stored.whole()

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [*map(plain, value)]
        if not hasattr(value, "items"):
            return value
        fields = dict(value.items())
        if fields.get("__type__") == "BitArray":
            inner = plain(fields["__value__"])
            return {"array": array(inner["array"]), "num_bits": inner["num_bits"]}
        if "__type__" in fields:
            return plain(fields.get("__value__"))
        return {key: plain(item) for key, item in fields.items()}

    try:
        return plain(document)
    except (KeyError, TypeError, RecursionError):
        raise ValueError(f"the JSON is damaged, or is not {_EXPECTED}") from None


def _circuits(result: Any) -> Iterator[CircuitResult]:
    if hasattr(result, "num_bits"):  # One register of a sampler's result.
        yield from _sampled([{"array": result.array, "num_bits": result.num_bits}], {})
        return
    if hasattr(result, "join_data"):  # A sampler's result for one circuit.
        result = [result]
    elif hasattr(result, "to_dict"):
        result = result.to_dict()
    elif hasattr(result, "experiment_type"):
        result = result.data()
    first = result[0] if isinstance(result, list) and result else result
    if isinstance(first, Mapping) and "__type__" in first:
        result = decoded(result)
    if isinstance(result, Mapping) and "results" in result:
        yield from map(_experiment, result["results"])
        return
    for item in result["pub_results"] if isinstance(result, Mapping) else result:
        if not isinstance(item, Mapping):
            registers = [
                _BitArrayFields(array=bits.array, num_bits=bits.num_bits)
                for _, bits in item.data.items()
            ]
            yield from _sampled(registers, item.metadata)
        elif "counts" in item:
            yield CircuitResult(item["metadata"], None, dict(item["counts"]))
        else:
            fields = item["data"]["fields"]
            yield from _sampled([fields[k] for k in item["data"]["field_names"]], item["metadata"])


def _without_calibration(circuit: CircuitResult) -> list[CircuitResult]:
    """A `MitigatedStateTomography` has the circuits of a readout calibration beside its own."""
    if circuit.metadata.get("experiment_type") != "MitigatedStateTomography":
        return [circuit]
    [metadata] = circuit.metadata["composite_metadata"]
    return [circuit._replace(metadata=metadata)] if "m_idx" in metadata else []


def _experiment(entry: Mapping[str, Any]) -> CircuitResult:
    header = entry["header"]
    sizes = [size for _, size in header.get("creg_sizes") or ()][::-1]
    if not 0 <= sum(sizes) <= 2 * MAX_WIDTH:
        raise ValueError(f"a circuit has {sum(sizes)} clbits, and the limit is {2 * MAX_WIDTH}")

    def spelled(key: str) -> str:
        if not (sizes and re.fullmatch("0x[0-9a-f]+", key)) or int(key, 0) >> sum(sizes):
            return key
        return _spaced(f"{int(key, 0):0{sum(sizes)}b}", sizes)

    counts = {spelled(key): count for key, count in entry["data"]["counts"].items()}
    return CircuitResult(header.get("metadata") or {}, header.get("name"), counts)


def _sampled(
    registers: list[_BitArrayFields], metadata: Mapping[str, Any]
) -> Iterator[CircuitResult]:
    """One circuit for each set of parameters. A `BitArray` packs a shot into big-endian bytes."""
    registers, shape = registers[::-1], registers[0]["array"].shape[:-1]
    sizes = [register["num_bits"] for register in registers]
    for register, size in zip(registers, sizes, strict=True):
        if (
            register["array"].shape != (*shape, -(-size // 8))
            or register["array"].dtype != np.uint8
        ):
            raise ValueError("the shape of a BitArray does not fit its number of bits")
    require_memory(4 * int(np.prod(shape)) * sum(sizes), "these shots", "read fewer at a time")
    parts = (np.unpackbits(r["array"], -1)[..., -n:] for r, n in zip(registers, sizes, strict=True))
    sweep = np.concatenate([*parts], axis=-1).reshape(-1, shape[-1], sum(sizes)) + ord("0")
    # The sets of parameters share their metadata, which so cannot name the setting of each.
    own = (metadata.get("circuit_metadata") or {}) if len(sweep) == 1 else {}
    for shots in sweep:
        keys, counts = np.unique(row_keys(shots), return_counts=True)
        spelled = (_spaced(key.decode(), sizes) for key in keys)
        yield CircuitResult(own, None, dict(zip(spelled, counts.tolist(), strict=True)))


def _spaced(bits: str, sizes: Sequence[int]) -> str:
    return " ".join(bits[start:stop] for start, stop in pairwise(accumulate(sizes, initial=0)))


def _setting(circuit: CircuitResult, index: int) -> object:
    named = {str(key).lower(): value for key, value in circuit.metadata.items()}
    setting = next((named[name] for name in SETTING_NAMES if name in named), circuit.name)
    if isinstance(setting, list | tuple) or re.fullmatch("[xyz]+", squeezed(str(setting))):
        return setting
    raise ValueError(
        f"experiment {index}, {quoted(setting)}, does not name its setting; give each circuit the "
        "metadata {'setting': 'XYZ'}, or use Snapshots.from_qiskit(result or path, settings)"
    )


def _tomography_pair(circuit: CircuitResult) -> tuple[list[int], dict[str, int]]:
    """`m_idx` counts Z, X, Y, and `clbits` says where the outcome of each of its qubits went."""
    metadata = circuit.metadata
    if "p_idx" in metadata or metadata.get("cond_clbits"):
        raise ValueError(
            "these records are of a process tomography or a conditional one, and so of several "
            "states; only those of a plain StateTomography can be read"
        )
    clbits = metadata.get("clbits") or range(len(metadata["m_idx"]))
    counts: dict[str, int] = {}
    for key, count in circuit.counts.items():
        digits = squeezed(key)
        value = int(digits, 16 if digits.startswith("0x") else 2)
        outcome = "".join(str(value >> clbit & 1) for clbit in reversed(clbits))
        counts[outcome] = counts[outcome] + count if outcome in counts else count
    return list(metadata["m_idx"])[::-1], counts
