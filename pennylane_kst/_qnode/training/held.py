"""A witness that is held from step to step, with the jobs that train by it.

| The QNode asks for                     | The trainer                                   |
|----------------------------------------|-----------------------------------------------|
| An echo                                | echo                                          |
| A `locality`                           | few-body                                      |
| Collective or listed settings          | given settings                                |
| Anything else, on up to 8 qubits       | carried state                                 |
| Anything else, on more qubits          | echo, if the probe can be undone              |
| ...and if it cannot                    | that of the QNode's own settings              |

Where "auto" means collective settings, a probe whose knobs all reach every qubit keeps those.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._analysis.choice import for_plan
from ..._analysis.options import Options
from ..._core.checks import Floats
from ..._data.readout_errors import Readout
from ..._methods.few_body.method import FewBody
from ..._methods.fixed.method import GivenSettings
from ..._protocols import AUTO, Protocol
from ..._protocols.collective import Collective
from ..._protocols.pauli import Listed
from ..._training.carried import WIDEST_CARRIED, CarriedTrainer
from ..._training.cones import Cones
from ..._training.echo import EchoTrainer
from ..._training.few_body import FewBodyTrainer
from ..._training.given import GivenTrainer
from ..._training.trainer import STEPSIZE, Job, Trainer
from ..echo.rounds import first_phases
from ..sampled import task_of
from .light_cones import cones_of
from .tunable import Tunable

STEP_CIRCUITS = 20
"""Those of a step, unless a budget says otherwise."""

CROWD = 24
"""If more knobs than this reach one bit, each moves less. Together they would leave the slope."""


class JobSize(NamedTuple):
    """About so many `circuits`, with so many `shots` each."""

    circuits: int
    shots: int


@dataclass(frozen=True, eq=False)
class HeldWitness:
    """A `trainer`, and the probe that it measures.

    Attributes:
        cones: Those of the knobs, if the trainer gives local credit.
    """

    tunable: Tunable
    trainer: Trainer
    cones: Cones | None = None

    @classmethod
    def of(cls, tunable: Tunable) -> "HeldWitness":
        """By the table above."""
        request, backend = tunable.request, tunable.backend
        if tunable.echo is not None:
            return cls._by_echo(tunable)
        protocol = own_protocol(tunable)
        is_given = isinstance(protocol, Collective | Listed)
        is_open = request.protocol == AUTO and backend.vendor.settings is None
        if request.locality is None and (is_open or not is_given):
            if len(tunable.wires) <= WIDEST_CARRIED:
                readout = Readout.of(request.readout, len(tunable.wires))
                ideal = tunable.unitary, tunable.box, tunable.H
                return cls(tunable, CarriedTrainer(*ideal, request.order, readout))
            if can_echo(tunable) and not (is_given and not cones_of(tunable).are_local):
                return cls._by_echo(tunable.by_echo())
        return cls._by_given(tunable, protocol) if is_given else cls._by_few_body(tunable)

    @classmethod
    def _by_echo(cls, tunable: Tunable) -> "HeldWitness":
        echo, cones = tunable.first_echo, cones_of(tunable)
        phases, are_given = first_phases(echo), echo.phases is not None
        trainer = EchoTrainer(cones, echo.imprint, phases, are_given, echo.has_decoder)
        return cls(tunable, trainer, cones)

    @classmethod
    def _by_few_body(cls, tunable: Tunable) -> "HeldWitness":
        method, cones = FewBody(tunable.request.locality or FewBody.locality), cones_of(tunable)
        readout = Readout.of(tunable.request.readout, len(tunable.wires))
        return cls(tunable, FewBodyTrainer(cones, method.fitter([tunable.H], readout)), cones)

    @classmethod
    def _by_given(cls, tunable: Tunable, protocol: Protocol) -> "HeldWitness":
        request = tunable.request
        plan = protocol.plan(task_of(request, tunable.wires, tunable.shots, tunable.backend))
        method = for_plan(plan, Options(None, request.order, None, request.locality), False, False)
        assert isinstance(method, GivenSettings)
        readout = Readout.of(request.readout, len(tunable.wires))
        tabulation = method.tabulation(plan, tunable.H, readout)
        return cls(tunable, GivenTrainer(method, tabulation, plan.settings))

    @property
    def direction_circuits(self) -> int:
        """Those of both sides of one direction."""
        return 2 * self.trainer.per_side

    @property
    def usual_shots(self) -> int:
        """Of each circuit, so that a usual step takes the shots of two values, as SPSA does."""
        return max(2 * self.tunable.shots // STEP_CIRCUITS, 1)

    @property
    def stepsize(self) -> float:
        """Adam's first step, unless the user gives one."""
        if self.cones and not self.cones.are_local:
            return STEPSIZE
        return max(self.trainer.stepsize * self._calming, STEPSIZE)

    @property
    def _calming(self) -> float:
        """The knobs that reach a bit move it as a random walk does."""
        return math.sqrt(CROWD / max(self.cones.crowd, CROWD)) if self.cones else 1.0

    def reach(self, stepsize: float) -> float:
        """How far a knob moves to either side, in a search whose first step has this size."""
        return stepsize * self.trainer.reach * self._calming

    def first_circuits(self, wanted: int) -> int:
        """Those of the job that `begin` sends, if it is asked for so many."""
        rng = np.random.default_rng(0)
        return len(self.trainer.first_settings(self.tunable.start, wanted, rng))

    def begin(self, point: Floats, size: JobSize, rng: np.random.Generator) -> None:
        """Forget everything, and look at the probe in a first job."""
        self.trainer.memory.clear()
        self.tunable.require_circuit(point)
        self.tunable.circuits(point).check(size.shots)
        self.tunable.backend.vendor.check_samples(one_job=False, shots=size.shots)
        settings = self.trainer.first_settings(point, size.circuits, rng)
        [bits] = self.tunable.measure(point[None], settings[None], size.shots)
        try:
            self.trainer.learn_first(point, settings, bits)
        except BaseException:  # A checkpoint must not keep half a memory.
            self.trainer.memory.clear()
            raise

    def step(
        self, point: Floats, reach: float, size: JobSize, rng: np.random.Generator
    ) -> tuple[float, Floats]:
        """The value near `point` and the gradient there, from one job."""
        count = max(size.circuits // self.direction_circuits, 1)
        offsets = reach * rng.choice([-1.0, 1.0], (count, len(point)))
        sides = self.tunable.moved(point, np.stack([offsets, -offsets], axis=1))
        settings = self.trainer.settings(point, count, rng)
        of_sides = settings.reshape(2 * count, *settings.shape[2:])
        bits = self.tunable.measure(sides.reshape(2 * count, -1), of_sides, size.shots)
        by_direction = bits.reshape(count, 2, *bits.shape[1:])
        return self.trainer.learn(Job(point, sides, settings, by_direction))


def own_protocol(tunable: Tunable) -> Protocol:
    """That of the QNode's value, with "auto" decided."""
    request = tunable.request
    return request.protocol.resolved(
        task_of(request, tunable.wires, tunable.shots, tunable.backend)
    )


def can_echo(tunable: Tunable) -> bool:
    """Found by trying, since the probe, its H and the device all have a say."""
    try:
        tunable.by_echo().first_echo  # noqa: B018
    except ValueError:
        return False
    return True
