"""Where a search stands, and the checkpoint that keeps it.

The file's fields, in which a cost lists circuits, shots and jobs:

- `options`, `circuit`, `device` identify the call. `circuit` is the fingerprint at the start.
- `approach`: the method, the steps of each run, and the cost set aside for the last value.
- `spent`, `unanswered`: the cost of the jobs that gave a result, and of those that did not.
- `runs`: for each its cost, whether it is over, and whether it converged.
- `entropy`, `value`: the seed of all steps, and the last value once it is measured.

Its arrays, for P parameters:

- `given` (3, P): the start and its bounds. `gates`: the rest of the fingerprint.
- `points` (runs, P) and `adam` (runs, 4, P): where each run stands, and Adam's running means of the
  gradient and its square, with their weights. An exact search keeps no curvature.
- `history0`, `history1`, ...: the values of each run.
- `memory.*`: what the present run has learned of its witness.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path

import numpy as np
import pennylane as qml

from ..._core.checks import Floats, Wires, warn
from ..._core.generator import Generator
from ..._data.formats.saved import archive
from ..._data.formats.source import FilePath, naming
from ..._qnode.autodiff.generator import numeric_generator
from ..._qnode.circuits.backend import Backend
from ..._qnode.circuits.meter import Cost, Meter
from ..._qnode.hook import first_circuit
from ..._qnode.measurement import KrylovQFI
from ..._training.adam import at_rest
from ..._training.trainer import Memory
from ..fingerprint import Fingerprint, fingerprint
from .approach import Approach
from .objective import Objective

_KIND = "search"

_ANOTHER = (
    "this checkpoint belongs to a search with {}; repeat that call to resume it, or name another "
    "file"
)


@dataclass(eq=False)
class Ascent:
    """One run of a search.

    Attributes:
        point: Where it stands.
        adam: The running means of its optimizer.
        cost: What it has spent.
        error: What ended it, if a point was refused. A checkpoint does not keep that.
    """

    point: Floats
    adam: Floats
    history: list[float] = field(default_factory=list)
    cost: Cost = field(default_factory=Cost)
    is_over: bool = False
    converged: bool = False
    error: ValueError | None = None


@dataclass(eq=False)
class SearchState:
    """All that a search needs to go on.

    Attributes:
        entropy: With the number of a run and of a step, it seeds that step.
        memory: That of the present run's trainer.
        value: The last value, once it is measured.
    """

    ascents: list[Ascent]
    entropy: int
    meter: Meter
    approach: Approach | None = None
    memory: Memory = field(default_factory=dict)
    value: float | None = None

    @classmethod
    def new(
        cls, objective: Objective, restarts: int, rng: np.random.Generator, meter: Meter
    ) -> "SearchState":
        others = [objective.box.around(objective.start, np.pi, rng) for _ in range(restarts - 1)]
        ascents = [Ascent(start, at_rest(len(start))) for start in (objective.start, *others)]
        return cls(ascents, int(rng.integers(2**63)), meter)


class SearchFile:
    """A checkpoint. Only a call with the same `options`, start, bounds and circuit resumes it."""

    def __init__(self, path: FilePath, objective: Objective, options: Mapping[str, object]) -> None:
        self._path, self._options = path, dict(options)
        self._given = np.array([objective.start, *objective.box])
        self._circuit, self._device = Fingerprint("", ()), ""
        if first := first_circuit(lambda: objective.qnode(objective.untraced(objective.start))):
            tape, backend = first[0], Backend(first[1])
            ours = [m for m in tape.measurements if isinstance(m, KrylovQFI)]
            gates = [*tape.operations, *(op for m in ours for op in m.decoder or ())]
            self._circuit = fingerprint([qml.tape.QuantumScript(gates)])
            self._device = f"{backend.name} {backend.vendor.machine()}".strip()
            self._options["shots"] = tape.shots.total_shots
            for m in ours:
                self._options |= _measurement(m, m.measured_wires(tape, backend.device))

    def save(self, state: SearchState) -> None:
        approach = state.approach and [*state.approach[:2], astuple(state.approach.last)]
        # A refusal may have been the device's. So the same call tries those runs again.
        retried = [each for each in state.ascents if each.error and state.value is not None]
        runs = [
            [astuple(each.cost), each.is_over and each not in retried, each.converged]
            for each in state.ascents
        ]
        value = None if retried else state.value
        meta: archive.Meta = {
            "options": self._options,
            "circuit": self._circuit.layout,
            "device": self._device,
        }
        meta |= {"approach": approach, "runs": runs, "entropy": state.entropy, "value": value}
        meta |= {"spent": astuple(state.meter.spent), "unanswered": astuple(state.meter.unanswered)}
        arrays: Memory = {"given": self._given, "gates": self._circuit.table}
        arrays |= {"points": np.array([each.point for each in state.ascents])}
        arrays |= {"adam": np.array([each.adam for each in state.ascents])}
        arrays |= {f"history{k}": np.array(each.history) for k, each in enumerate(state.ascents)}
        arrays |= {f"memory.{name}": array for name, array in state.memory.items()}
        archive.write(self._path, _KIND, meta, arrays)

    def resumed(self, new: SearchState) -> SearchState:
        """The stored state or, if there is no file yet, the `new` one."""
        if not Path(self._path).exists():
            self.save(new)  # A path that cannot be written fails now, before any shot is paid for.
            return new
        meta, arrays = archive.read(self._path, _KIND)
        with naming(self._path):
            try:
                self._require_same_search(meta, arrays)
                return _decoded(meta, arrays, new.meter)
            except (KeyError, TypeError, IndexError, AttributeError) as error:
                raise archive.corrupt("it does not describe a search") from error

    def _require_same_search(self, meta: archive.Meta, arrays: Memory) -> None:
        for name, wanted in self._options.items():
            if (stored := meta["options"].get(name)) != wanted:
                other = "another H" if name == "H" else f"{name}={stored!r}, not {wanted!r}"
                raise ValueError(_ANOTHER.format(other))
        if not np.array_equal(arrays["given"], self._given):
            raise ValueError(_ANOTHER.format("another start or other bounds"))
        if not self._circuit.matches(meta["circuit"], np.asarray(arrays["gates"], np.float64)):
            raise ValueError(_ANOTHER.format("another circuit"))
        if not self._device:
            warn(
                "no QNode of this function can be seen, as under jax.jit. So the checkpoint is "
                "taken to be of the same function; if that has changed, name another file"
            )
        elif meta["device"] != self._device:
            warn(
                f"this checkpoint was measured on {meta['device']}, not on {self._device}. Its "
                "steps and any last value are kept; name another file to start a new search"
            )


def _measurement(ours: KrylovQFI, wires: Wires) -> dict[str, object]:
    """What decides its witness, in a form for JSON."""
    request, H = ours.request, Generator.of(numeric_generator(ours.request.H), wires)
    settings = request.protocol.echo.phases or "echo" if request.protocol.echo else None
    settings = settings or request.protocol.argument
    return {
        "H": H.digest,
        "wires": archive.encode_wires(wires),
        "order": request.order and int(request.order),
        "locality": request.locality and int(request.locality),
        "settings": [*settings] if isinstance(settings, tuple) else settings,
    }


def _decoded(meta: archive.Meta, arrays: Memory, meter: Meter) -> SearchState:
    meter.spent, meter.unanswered = Cost(*meta["spent"]), Cost(*meta["unanswered"])
    ascents = []
    for k, (cost, is_over, converged) in enumerate(meta["runs"]):
        point, adam = (np.array(arrays[name][k], np.float64) for name in ("points", "adam"))
        history = arrays[f"history{k}"].tolist()
        ascents.append(Ascent(point, adam, history, Cost(*cost), is_over, converged))
    approach = None
    if meta["approach"]:
        name, steps, last = meta["approach"]
        approach = Approach(name, steps, Cost(*last))
    memory = {
        name.removeprefix("memory."): array.copy()
        for name, array in arrays.items()
        if name.startswith("memory.")
    }
    return SearchState(ascents, meta["entropy"], meter, approach, memory, meta["value"])
