"""Circuits that leave as OpenQASM, and whose results come back in another process.

A saved one has the fields `design`, `shots` and `extra_bits`, the last for mid-circuit
measurements. `recipes`, `draws` and `axes` are as in a checkpoint. An echo has `phases` in their
place, and `bits` and `H` as a scan does. The ASCII array `text` is cut at the places in `ends`: its
first piece is the start that all circuits share, and each further one the rest of a circuit.
"""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pennylane as qml

from .._core.checks import Seed
from .._core.limits import require_memory
from .._core.plain import Info
from .._data.formats.results import bits_of
from .._data.formats.saved import archive
from .._data.formats.source import naming
from .._protocols import BEST, RunSettings
from .._qnode.circuits.jobs import TRANSFORM_FIRST
from .._qnode.circuits.wide_samples import shown_probabilities
from . import dialects
from .blueprints import Blueprint, holds, restored
from .forecasts import Doubts, WayChoice
from .planning import Call, Planner
from .provenance import info_of_call
from .qasm import Writer

_KIND = "experiment"


class Experiment:
    """Circuits to run elsewhere, and what is needed to read their results. `prepare` makes one."""

    def __init__(
        self,
        blueprint: Blueprint,
        head: str,
        tails: list[str],
        extra_bits: int,
        info: Info | None = None,
    ) -> None:
        self._blueprint, self._head, self._tails, self._extra = blueprint, head, tails, extra_bits
        self._info = info or {}

    @property
    def qasm(self) -> list[str]:
        """An OpenQASM 2 text for each circuit. Bit k of its register `c` is the k-th measured wire.

        The qubits of the register `q` are the wires that the probe uses, numbered from 0. Barriers
        keep a compiler from treating the circuits differently. If it routes at random, give it the
        same seed for all of them.
        """
        head, tails = dialects.for_compilers(self._head, self._tails)
        return _joined(head, tails)

    def qasm_for(self, parser: Literal["braket", "cirq"]) -> list[str]:
        """The texts for a parser that refuses `qasm`.

        Args:
            parser: "braket" gives OpenQASM 3 with Amazon Braket's names for the gates. "cirq" gives
                OpenQASM 2 without barriers. Do not optimize those circuits, as nothing then keeps
                the probe the same in all of them.
        """
        if parser == "braket":
            head, tails = dialects.for_compilers(self._head, self._tails)
            return _joined(dialects.for_braket(head), [*map(dialects.for_braket, tails)])
        if parser == "cirq":
            return [*map(dialects.for_cirq, _joined(self._head, self._tails))]
        raise ValueError(
            f"parser must be 'braket' or 'cirq', but got {parser!r}; others take Experiment.qasm"
        )

    @property
    def shots(self) -> int:
        """The shots of each circuit."""
        return self._blueprint.shape[1]

    def read(self, results: object, bit_order: Literal["big", "little"] = "big") -> Any:
        """Turn the results of the circuits into `Snapshots`, or into a `Scan` for an echo.

        Args:
            results: A list with one entry for each circuit, in the order of `qasm`. An entry is
                the counts, such as `{"01": 12, ...}`, the bits of each shot, or a `cirq.Result`.
                You can also pass a Qiskit result, the path of its JSON file, or a list of those
                for several jobs.
            bit_order: "big" if a bit string has `c[0]` first. "little" if it has `c[0]` last, as
                in Qiskit's `get_counts()`. It is ignored for Qiskit's and Cirq's own classes,
                whose order is known.

        Raises:
            ValueError: The number of circuits, bits or shots differs from the experiment's.
        """
        bits = bits_of(results, bit_order, self._blueprint.shape, self._extra)
        return self._blueprint.data(bits, self._info)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write to exactly `path`. Keep the file: results of random settings need it to be read."""
        meta, arrays = self._blueprint.stored()
        pieces = self._head, *self._tails
        arrays["text"] = np.frombuffer("".join(pieces).encode("ascii"), np.uint8)
        arrays["ends"] = np.cumsum([*map(len, pieces)], dtype="<i8")
        meta |= {"extra_bits": self._extra} | archive.encode_info(self._info)
        archive.write(path, _KIND, meta, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote."""
        meta, arrays = archive.read(path, _KIND)
        text, ends = (arrays.get(name, np.zeros(0)) for name in ("text", "ends"))
        with naming(path):
            blueprint, extra = restored(meta, arrays), meta.get("extra_bits")
            info = archive.decode_info(meta)
            if not (
                holds(text, 1, 128)
                and holds(ends, 1, len(text) + 1)
                and len(ends) == blueprint.shape[0] + 1
                and isinstance(extra, int)
                and 0 <= extra < len(text)
            ):
                raise archive.corrupt("its texts do not match its circuits")
        whole = text.astype(np.uint8).tobytes().decode("ascii")
        head, *tails = (whole[start:stop] for start, stop in pairwise([0, *ends]))
        return cls(blueprint, head, tails, extra, info)

    def __repr__(self) -> str:
        circuits, shots, width = self._blueprint.shape
        return f"<Experiment: {circuits:,} circuits of {shots:,} shots and {width} bits>"


def prepare(
    qnode: qml.QNode,
    *,
    wires: Iterable[Hashable] | Hashable = None,
    settings: RunSettings = "auto",
    seed: Seed = None,
) -> Callable[..., Experiment]:
    """Write the circuits of `collect` as OpenQASM, to run them outside PennyLane.

    Use it for a platform that has no plugin, or has a long queue. Nothing runs here, so an echo has
    no pilot round. Unless you give its phases, it scans a fixed set from small to large.

    Args:
        qnode: A QNode with shots, which are the total for all circuits. It must not contain noise
            channels.
        wires: As for `collect`.
        settings: As for `collect`. The circuits of a list come in the order of that list. "best"
            assumes typical noise unless the QNode's device has its own, and also picks an echo's
            phases from the rehearsal.
        seed: As for `collect`.

    Returns:
        A function that takes the QNode's arguments and returns an `Experiment`.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit"), shots=900)
        ... def bell():
        ...     qml.Hadamard(0)
        ...     qml.CNOT([0, 1])
        ...     return qml.probs()
        >>> experiment = kst.prepare(bell, settings=["XX", "ZZ"])()
        >>> experiment
        <Experiment: 2 circuits of 450 shots and 2 bits>
        >>> experiment.read([{"00": 230, "11": 220}, {"00": 219, "11": 231}])
        <Snapshots: 900 shots on wires [0, 1]>
    """
    planner = Planner("prepare", qnode, wires, settings, seed, exports=True)
    doubts = Doubts()

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def export(*args: object, **kwargs: object) -> Experiment:
        call = Call(args, kwargs)
        chosen = WayChoice(planner, call).for_export() if planner.protocol == BEST else planner
        planned = chosen(*args, **kwargs)
        doubts.warn_once(chosen, planned, call)
        run, circuits = planned.run, planned.circuits
        blueprint = run.blueprint()
        tapes = circuits.tapes(*run.pending(), [qml.sample(wires=list(circuits.wires))])
        tapes, _ = shown_probabilities(planner.backend.later)(tapes)
        if len(tapes) != blueprint.shape[0]:
            raise ValueError(f"a transform turns each circuit into several; {TRANSFORM_FIRST}")
        writer = Writer(tapes, qnode.device)
        head, tails = _head_and_tails(map(writer, tapes))
        return Experiment(blueprint, head, tails, writer.extra_bits, info_of_call(planned, call))

    return export  # type: ignore[no-any-return]


def _joined(head: str, tails: list[str]) -> list[str]:
    require_memory(len(head) * len(tails), "the OpenQASM of all circuits", "take fewer settings")
    return [head + tail for tail in tails]


def _head_and_tails(texts: Iterator[str]) -> tuple[str, list[str]]:
    """The common beginning of all texts, which holds the probe, and the rest of each."""
    first, rests = next(texts), []
    shared = len(first)
    for text in texts:
        if not text.startswith(first[:shared]):
            shared = len(os.path.commonprefix([first, text]))  # noqa: RUF071
        rests.append((shared, text[shared:]))
    return first[:shared], [first[shared:], *(first[shared:cut] + rest for cut, rest in rests)]
