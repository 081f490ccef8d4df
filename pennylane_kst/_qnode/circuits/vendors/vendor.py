"""The traits of a device that decide which circuits it gets, and how its results are read."""

import contextlib
from collections.abc import Collection, Hashable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.operation import Operator
from pennylane.transforms.core import Transform
from pennylane.typing import ResultBatch

from ...._compat.pennylane_devices import first_jax_key, jax_key
from ...._core.checks import Floats, warn
from .. import native
from ..batch import Tape
from ..quotas import Quota

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

GIVE_SHOTS = "shots, as in qml.set_shots(qnode, 10_000)"

Layout = tuple[int, ...]
"""The physical qubit of each of a device's wires."""


class Placement(NamedTuple):
    """Where a compiled probe lies: its wires at the `start`, and after routing at the `end`.

    Attributes:
        digest: The same for probes with the same two-qubit gates on the same physical qubits,
            which were optimized at the same level.
    """

    start: Layout
    end: Layout
    digest: str


@dataclass(frozen=True, eq=False)
class Vendor:
    """A device, and its traits. The defaults are safe anywhere.

    Attributes:
        state: How it hands over its state without shots. "custom": to any state measurement.
            "legacy matrix": the same, but a density matrix arrives where a vector should.
            "builtin": only as `qml.density_matrix`, which has no gradient. "paulis": as expectation
            values, the only exact results that default.clifford gets right.
        pure_class: Its class, if it adds no noise. A transformed device is of a subclass.
        batching_class: Its class, if one tape may carry many settings.
        entries: Of its state, for each qubit: 2 for a vector and 4 for a density matrix.
        is_local: Whether it is a simulator on this machine, so that a job costs nothing.
        backpropagates: Whether it does so by default, without shots.
        adjoint: Whose adjoint method it has. Each has faults of its own.
        one_job: Whether it runs circuits with different shots as one job.
        wide_results: What it returns where 2^N probabilities are too many.
        is_ours: Whether it takes our measurement whole where there are no shots.
        is_symmetric: Whether it moves gates only in layers.
        settings: What "auto" means on it, if it has a say.
        layout: Where the circuits must start, if we compile them. By default the compiler chooses.
    """

    device: Device = None
    state: Literal["custom", "legacy matrix", "builtin", "paulis", "none"] = "none"
    pure_class: str = ""
    batching_class: str = ""
    entries: int = 2
    is_local: bool = False
    backpropagates: bool = False
    adjoint: Literal["default", "lightning", ""] = ""
    one_job: bool = False
    wide_results: Literal["bits", "eigenvalues"] = "bits"
    is_ours: bool = False
    is_symmetric: bool = False
    settings: str | None = None
    layout: Layout | None = None

    def compiles(self) -> bool:
        """Whether it may cancel gates."""
        return self.is_remote

    @property
    def is_remote(self) -> bool:
        """Whether a job may wait in a queue, or cost money."""
        return not (self.is_local or self.is_ours or self.state != "none")

    @property
    def binds_angles(self) -> bool:
        """Whether we answer for what is compiled: one circuit, with other angles in each copy."""
        return False

    def takes_fences(self) -> bool:
        """Whether it is known to pass a barrier on to its compiler."""
        return self.compiles() and "Barrier" in self.gate_names()

    def hidden_compiler(self, is_echo: bool) -> str:
        """If a service compiles each circuit out of our sight, what the user can do about it."""
        if is_echo or not (self.compiles() and self.gate_names()) or self.takes_fences():
            return ""
        return "turn the compiler's optimization off, or check the compiled circuits"

    def needs_template(self) -> bool:
        """Whether all settings get the same gates. Simulators get the fewest that will do."""
        return False

    def quarter_turn(self) -> native.QuarterTurn | None:
        """Its pulse, if it takes only native gates."""
        return None

    def to_pole(self, polar: float, azimuth: float, wire: Hashable) -> list[Operator]:
        """The gates that turn this axis to z. Only their angles depend on the axis."""
        quarter = self.quarter_turn()
        if quarter:
            return native.to_pole(quarter, polar, azimuth, wire)
        return [qml.RZ(-azimuth, [wire]), qml.RY(-polar, [wire])]

    def placement(self, tape: Tape) -> Placement | None:
        """Of the probe in a preprocessed circuit, if we compile it."""
        return None

    def compiled(self, tape: Tape) -> Tape:
        """A preprocessed circuit as its `processor` runs it, with physical qubits for wires."""
        raise NotImplementedError

    def processor(self) -> "BackendV2 | None":
        """The Qiskit backend that we compile for, if the device has one."""
        return None

    def idles(self) -> bool:
        """Whether the qubits of its `processor` relax while they wait."""
        return True

    def has_hidden_noise(self) -> bool:
        """Whether it adds noise that is not written in PennyLane's channels."""
        return self.is_remote or bool(self.noise())

    def adds_no_noise(self) -> bool:
        """For a device that no transform wraps."""
        return type(self.device).__name__ == self.pure_class

    def machine(self) -> str:
        """The processor or simulator behind a plugin that serves several. Empty for the others."""
        return ""

    def noise(self) -> str:
        """A description of the noise that the user gave a simulator. Empty if there is none."""
        return str(getattr(self.device, "readout_err", None) or "")

    def quota(self) -> Quota | None:
        """The limits of a job, if it has a service behind it."""
        return None

    def runs_alone(self, tape: Tape) -> bool:
        """Whether the plugin makes a job of this circuit, whatever the quota allows."""
        return False

    def first_transforms(self) -> list[Transform]:
        """What our circuits go through before the device's own preprocessing."""
        return []

    def run(self, job: Sequence[Tape], config: ExecutionConfig) -> ResultBatch:
        return self.device.execute(tuple(job), config)

    def gate_names(self) -> Collection[str]:
        """Of the operations that a plugin sends as they are. Empty if it does not say."""
        declared = getattr(getattr(self.device, "capabilities", None), "operations", ())
        return () if self.is_local else getattr(self.device, "operations", declared)

    def takes_whole(self, op: Operator) -> bool:
        """Whether the device is known to run an operator without PennyLane's decomposition."""
        if self.adjoint == "default":
            return bool(op.has_matrix or isinstance(op, qml.StatePrep))
        if self.entries == 4:
            return op.name in qml.devices.default_mixed.operations
        # IonQ would approximate an evolution.
        return op.name in self.gate_names() and op.name != "Evolution"

    def check_echo(self) -> None:
        """Refuse a device on which no echo can run."""

    def check_exact(self) -> None:
        """Refuse a device that answers a tape without shots at random all the same."""

    def check_samples(self, one_job: bool, shots: int = 0, compiled: bool = False) -> None:
        """Warn where circuits or calls share their noise. Refuse where a circuit's shots do.

        Args:
            one_job: Whether the device gets all circuits at once.
            shots: Of each circuit.
            compiled: Whether later calls will run them again without passing here.
        """
        key = jax_key(self.device)
        if key is not None:
            # default.mixed never advances its key, and default.qubit only until the job ends.
            advanced = key is not first_jax_key(self.device)
            if advanced or (not qml.math.is_abstract(key) and (compiled or not one_job)):
                warn_of_seed("a JAX key as seed", "give it an integer seed")

    def as_sample(self, table: Floats, shots: int) -> Floats:
        """The device's (circuits, 2^N) probabilities, with the noise of `shots` each."""
        return table

    def _refuse_exact(self) -> None:
        raise ValueError(
            f"{self.device.name} samples even without shots, so it has no exact value; "
            f"give the QNode {GIVE_SHOTS}"
        )


_job_ids: ContextVar[list[str] | None] = ContextVar("job_ids", default=None)


@contextlib.contextmanager
def noting_jobs(ids: list[str]) -> Iterator[None]:
    """Append to `ids` that of each job of this block, if the plugin shows it."""
    token = _job_ids.set(ids)
    try:
        yield
    finally:
        _job_ids.reset(token)


def note_job(job_id: str) -> None:
    ids = _job_ids.get()
    if ids is not None:
        ids.append(job_id)


def warn_of_seed(cause: str, cure: str) -> None:
    warn(
        f"with {cause} this device samples different circuits or calls from the same random "
        f"numbers, but estimates need their noise to be independent; {cure}"
    )
