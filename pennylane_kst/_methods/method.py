"""What a method is asked, and what it must be able to answer."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._core.checks import Bytes, Floats, warn, whole_number
from .._core.generator import Generator
from .._data.dataset import Dataset
from .._data.readout_errors import Readout
from .._data.record import Record
from .._protocols.plan import Plan
from .calibration import CalibrationError, jittered, lenient, rate_slopes
from .depth import entanglement_depth
from .limits import Limits
from .results import Estimate

_USUAL_CAUSES = (
    "Miscalibrated (tilted) measurement axes, drift during the run, an overdone readout correction "
    "or uncorrected errors that differ for 0 and 1 do this, and more shots will not remove it"
)

_NO_MATRIX = (
    "a matrix for several generators needs random settings or all of them, since fixed and "
    "collective ones bound each direction on its own; take one generator at a time, or let "
    "kst.certify find the best combination"
)

_BIT_ORDER = (
    "They do fit one with the bit order of the outcomes reversed, so the settings seem to have "
    "wire 0 first and the outcomes last, as Qiskit's have. Reverse one of the two, or read the "
    "result with Snapshots.from_qiskit. For Experiment.read, change its bit_order"
)


@dataclass(frozen=True, eq=False)
class Question:
    """All that the user gave beside the data. A method checks those options that it uses.

    Attributes:
        generator: Gives H. In a QNode that may fail, so it is called only if needed.
        certifying: Whether a certificate is wanted, and not an estimate.
        contradictory: Whether the settings have turned out to contradict each other.
        differentiated: Whether a gradient is likely to follow.
    """

    generator: Callable[[], Generator]
    readout: Readout
    order: int | None
    batches: int | None = None
    guard: bool = True
    certifying: bool = False
    rigorous: bool = False
    contradictory: bool = False
    differentiated: bool = False
    client: Any = None
    progress: bool | None = None
    locality: int | None = None

    def __post_init__(self) -> None:
        if self.guard not in (True, False):
            raise TypeError(f"guard must be True or False, but got {self.guard!r}")
        if self.locality is not None:
            whole_number("locality", self.locality, 1)

    def with_generator(self, generator: Generator) -> "Question":
        return replace(self, generator=lambda: generator)


class OtherDataError(Exception):
    """The data are not of the kind that a method reads. The message says why."""


@dataclass
class Slopes:
    """An estimate from the results of circuits, and its gradients: by those results and, if asked
    for, the G of dB = tr(G dH) for each generator."""

    estimate: Estimate
    gradients: Callable[[bool], tuple[Any, ...]]


class Method(ABC):
    """A method, with data that it can read.

    The constructor raises `OtherDataError` for data of another kind. Any other error is final: the
    data are this method's, but past its limits. The settings alone decide, never the outcomes.

    Attributes:
        requirement: What it needs, and the call that gives such data.
        settings: How many distinct settings it takes as given, if it does.
        advice: What to say of a bound near 0.
        locality: The most qubits in a string of its L, if it has a limit.
        qubits: How many the depth refers to, if the data leave room for doubt.
        assumed: What it took the data to mean, and could not test.
        can_fall_back: Whether another method could read these data too.
        summary: Turns the bits of each shot into all that it reads of them, if that is less.
    """

    requirement: ClassVar[str]
    settings: int | None = None
    advice: ClassVar[str] = ""
    locality: int | None = None
    qubits: Any = None
    assumed = ""
    can_fall_back = False
    summary: Callable[[Bytes], Floats] | None = None

    def __init__(self, data: Dataset, question: Question) -> None:
        self.data = data

    @abstractmethod
    def estimate(self, question: Question) -> Estimate: ...

    @abstractmethod
    def split(self, question: Question) -> tuple[Any, Any]:
        """The training shots and the held-out ones."""

    @abstractmethod
    def fit(self, training: Any, question: Question) -> Any:
        """A witness, whose mean in any state is at most the QFI."""

    @abstractmethod
    def average(self, witness: Any, held_out: Any) -> Limits: ...

    def flip_gains(self, witness: Any, held_out: Any, question: Question) -> list[Floats]:
        """Those of the mean score, and of each of its rivals. See `calibration`."""
        raise TypeError("this method corrects no readout")

    def slopes(self, table: Floats, plan: Plan, question: Question) -> Slopes:
        """From the probabilities of each circuit of a plan, or from the means of its `summary`."""
        raise TypeError("no plan of settings gives this method's data")

    def ceiling(self, question: Question) -> float:
        """The largest QFI that any state has."""
        return question.generator().ceiling

    def separable(self, question: Question) -> float | None:
        """The standard quantum limit, if it states the gain over that."""
        return None

    def depth(self, bound: float, question: Question) -> int | None:
        """How many qubits are entangled at least, if H can tell."""
        weights = question.generator().local_weights
        return None if weights is None else entanglement_depth(bound, weights)

    def limits(self, question: Question) -> Limits:
        witness, held_out = self._fitted(question)
        limits = self.average(witness, held_out)
        if not (readout := question.readout).shots:
            return limits
        slopes = [rate_slopes(g, readout) for g in self.flip_gains(witness, held_out, question)]
        # Stein's lemma: E[slopes·noise] is what the slopes gain along a step like that noise.
        other = replace(question, readout=jittered(readout))
        moved = rate_slopes(self.flip_gains(*self._fitted(other), other)[0], other.readout)
        bias = max(float(np.vdot(moved - slopes[0], other.readout.flips - readout.flips)), 0.0)
        first, *rivals = (
            replace(each, calibration=CalibrationError.of(own, readout, bias))
            for each, own in zip((limits, *limits.rivals), slopes, strict=True)
        )
        return replace(first, rivals=tuple(rivals))

    def _fitted(self, question: Question) -> tuple[Any, Any]:
        training, held_out = self.split(question)
        return self.fit(training, question), held_out

    def fits_a_state(self, question: Question) -> bool:
        return not self.average(*self._fitted(question)).misfit

    def is_calibration_noise(self, question: Question) -> bool:
        """Whether that can explain why the data fit no state."""
        readout = question.readout
        return bool(readout.shots) and self.fits_a_state(
            replace(question, readout=lenient(readout))
        )

    def misfit(self, limits: Limits, question: Question) -> str:
        """What shows that the data fit no state, if anything does."""
        return limits.misfit

    def matrix(self, generators: Sequence[Generator], question: Question) -> Estimate:
        raise ValueError(_NO_MATRIX)

    def matrix_entry(self) -> Callable[[Any, Any], Any]:
        """What makes an off-diagonal entry of the `slopes` for two generators."""
        raise ValueError(_NO_MATRIX)

    def training_matrix(self, generators: Sequence[Generator], question: Question) -> Floats | None:
        """A guess of the QFI matrix from shots that are never held out, if there are such."""
        return None

    def fits_better(self, other: Record, question: Question) -> bool:
        """Whether these other outcomes would fit a state, where the measured ones do not."""
        return False

    def report_misfit(self, symptom: str, question: Question) -> None:
        """Warn that the data fit no state, and blame the bit order if that is the cause."""
        if self.is_calibration_noise(question):
            return
        cause = _USUAL_CAUSES + ". A longer readout calibration may" * bool(question.readout.shots)
        with contextlib.suppress(MemoryError, OSError, ValueError):
            record = None if self.data.is_planned else self.data.record
            if record is not None and not record.symmetrized:
                recipes, bits = record.codes & np.uint8(6), record.codes & np.uint8(1)
                if self.fits_better(replace(record, codes=recipes | bits[:, ::-1]), question):
                    cause = _BIT_ORDER
        warn_of_misfit(symptom, cause)


def warn_of_misfit(symptom: str, cause: str = _USUAL_CAUSES) -> None:
    warn(f"the data fit no quantum state: {symptom}. {cause}")
