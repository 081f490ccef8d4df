"""What every method can do: fit a witness, and average it for a certificate or an estimate.

A method is a frozen dataclass of its options and its tuned constants. It holds no data.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from .._core.checks import Floats
from .._core.generator import Generator
from .._data.dataset import InMemory, Streamed
from .._data.readout_errors import Readout
from .._protocols.plan import Plan
from .limits import Limits
from .results import Estimate, MethodName
from .rounds import Ahead, LastRound
from .witness import S, Witness

_Data = TypeVar("_Data")
_Imprinted = TypeVar("_Imprinted")

_NO_MATRIX = (
    "a matrix for several generators needs random settings or all of them, since fixed and "
    "collective ones bound each direction on its own; take one generator at a time, or let "
    "kst.certify find the best combination"
)


@dataclass(frozen=True)
class Findings:
    """What a method reports beside its bound.

    Attributes:
        misfit: A warning that the data fit no state, if they do not.
        blindness: A warning that the settings cannot see the QFI, if they cannot.
        remark: What would prove more, or was not tested.

    The other attributes are those of a `Certificate`.
    """

    misfit: str = ""
    blindness: str = ""
    remark: str = ""
    order: int | None = None
    settings: int | None = None
    locality: int | None = None
    route: str = ""
    phase: float | None = None
    assumed: str = ""


@dataclass(frozen=True, eq=False)
class Proof(Generic[S]):
    """A witness, and shots that its fit has not seen. `diagnose` is called only if it is needed."""

    witness: Witness[S]
    held_out: S
    diagnose: Callable[[Limits], Findings]

    @cached_property
    def limits(self) -> Limits:
        return self.witness.limits(self.held_out)

    @cached_property
    def findings(self) -> Findings:
        return self.diagnose(self.limits)


class Method(ABC, Generic[_Data, _Imprinted, S]):
    """The type parameters are its data, what it must know of H, and the shots that it scores.

    Attributes:
        advice: What to tell a user whose bound is near 0.
    """

    name: ClassVar[MethodName]
    advice: ClassVar[str] = ""

    @abstractmethod
    def read(self, data: _Data, H: _Imprinted, readout: Readout) -> S:
        """The shots as its witnesses score them. It refuses data that it cannot read."""

    @abstractmethod
    def fit(self, training: S, sizes: Floats, H: _Imprinted, readout: Readout) -> Witness[S]:
        """The witness that should prove the most from other shots, which have these `sizes`."""

    @abstractmethod
    def prove(self, data: _Data, H: _Imprinted, readout: Readout) -> Proof[S]:
        """Read the data, hold some shots out, and fit a witness to the others."""


class SettingsMethod(Method[InMemory, Generator, S]):
    """A method for shots in settings, which is every method but the phase scan.

    Attributes:
        no_matrix: Why a QNode gives no matrix by this method, or nothing if it does.
    """

    no_matrix: ClassVar[str] = _NO_MATRIX

    @abstractmethod
    def estimate(self, data: Streamed, H: Generator, readout: Readout) -> Estimate:
        """A value with an error bar, from all shots."""

    @abstractmethod
    def last_round(
        self, plan: Plan, H: Callable[[], Generator], readout: Readout, ahead: Ahead | None
    ) -> LastRound:
        """The circuits that a QNode differentiates, and how their results give the estimate.

        Under jax.jit the numbers of H may be hidden, so `H` is called only if they are needed.
        `ahead` runs circuits at once. It is given if the method `fits_ahead`.
        """

    def fits_ahead(self, plan: Plan, is_possible: bool) -> bool:
        """Whether a QNode should run some circuits first, and fit the witness to those."""
        return False

    def matrix(self, data: Streamed, generators: Sequence[Generator], readout: Readout) -> Estimate:
        """The `estimate` of the bound on the QFI matrix."""
        raise ValueError(_NO_MATRIX)

    def training_matrix(
        self, data: InMemory, generators: Sequence[Generator], readout: Readout
    ) -> Floats | None:
        """A guess of the QFI matrix from shots that `prove` never holds out, if there are such."""
        return None
