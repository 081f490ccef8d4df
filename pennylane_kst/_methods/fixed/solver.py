"""A state that fits the counts, and the scores that prove the most about it.

The bound rests on Λ alone, which is computed last. So every constant here decides only how tight
it is and how long it takes. They were tuned on GHZ, Dicke, twisted and random states.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core.checks import Floats
from ..textbook.candidates import Candidate, margin
from .frames import Frame

Report = Callable[[int], object] | None
"""A progress callback, which is told how many steps of the current stage are done."""

_FIT_STAGES, _ASCENT_STAGES = 2, 3
STAGES = _FIT_STAGES + _ASCENT_STAGES

_FEWEST_STEPS = 55
_RANK = 128
_LIKELIHOOD = 20.0
"""A fit gives up √shots over this many units of log-likelihood to lose all of its QFI."""

_OFFSET_TOLERANCE = 2e-4


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted state in the kernel's form, its probabilities, and its QFI in the frame's unit."""

    state: Floats
    probabilities: Floats
    qfi: float


@dataclass(frozen=True, eq=False)
class Witness:
    """F_Q ≥ Σ probabilities·scores − offset, for every state.

    Attributes:
        scores: For each setting and outcome. Their mean in the model is 0 for each setting.
        offset: Λ or a little more.
        least_qfi_state: The state of least QFI that the shots could not tell from the model.
        sld: The L of that state, in the frame's unit. Both are empty for a closed form.
        promise: The limit that is expected of it, in the frame's unit.
        least_promise: The same, less about two errors of the training shots.
        fair_promise: The latter if the scores may have followed the noise, and else the former.
    """

    scores: Floats
    offset: float
    least_qfi_state: Floats
    sld: Floats
    promise: float
    least_promise: float
    fair_promise: float

    @property
    def is_closed_form(self) -> bool:
        return not len(self.sld)

    @classmethod
    def of(
        cls, frame: Frame, candidate: Candidate, shots: Floats, state: Floats, sld: Floats
    ) -> "Witness":
        """Any scores, made valid by their offset."""
        tolerance = _OFFSET_TOLERANCE * _scale(frame, candidate.size)
        offset = frame.kernel.offset(frame.kernel.operator(candidate.scores), tolerance)
        distance = margin(candidate.scores, candidate.variance, shots)
        promise, doubt = -offset - distance, 2 * np.sqrt(_width(frame)) * distance
        least = promise * np.exp(-doubt / promise) if promise > 0 else promise
        promises = promise, least, promise if candidate.is_clear else least
        # Scores that promise nothing would only add noise to the bound 0.
        unit = frame.unit if offset < 0 else 0.0
        return cls(unit * candidate.scores, unit * offset, state * (offset < 0), sld, *promises)


def fit(frame: Frame, counts: Floats, next_stage: Callable[[], Report] = lambda: None) -> Model:
    """A likely state with little QFI, so that what the settings leave open counts against us."""
    rng, counts = np.random.default_rng(0), counts.clip(0)
    sizes = [len(m) * min(len(m), _RANK) for m in frame.levels]
    factor = np.concatenate(
        [0.4 * 0.7**b * rng.normal(size=2 * size) / np.sqrt(size) for b, size in enumerate(sizes)]
    )
    scale = float(frame.qubits**2)
    likelihood = max(_LIKELIHOOD / _width(frame) ** 2, 1) / np.sqrt(counts.sum() + 1)
    for _ in range(_FIT_STAGES):
        state = frame.kernel.fit(
            factor,
            counts,
            rank=_RANK,
            pseudo_count=0.5,
            likelihood_price=likelihood,
            qfi_price=1 / scale,
            steps=steps(frame),
            tolerance=1e-5,
            report=next_stage(),
        )
        probabilities = frame.kernel.probabilities(state)
        trace = probabilities[0].sum()
        qfi = frame.kernel.sld(state, 0)[1] / trace
        scale = _scale(frame, qfi)
    return Model(state / trace, probabilities.clip(0) / trace, qfi)


def witness(
    frame: Frame,
    model: Model,
    shots: Floats,
    price: float,
    next_stage: Callable[[], Report] = lambda: None,
) -> Witness:
    """The highest mean less `price` standard errors, for `shots` of each setting in the model."""
    p, scale, outcomes = model.probabilities, _scale(frame, model.qfi), model.probabilities.shape[1]
    total = max(shots.sum(), 1)
    share, shots = shots[:, None] / total, np.maximum(shots, 1)[:, None]
    # An outcome that the model all but rules out may still come up once.
    noise = price**2 * np.sqrt(_width(frame)) * (p + 1 / shots) / shots
    # Each variable in a unit that makes its curvature about 1. A setting without shots has the
    # unit 0, and so keeps the score 0.
    of_scores = np.sqrt(scale * share / (p + 1 / shots + 0.5 / outcomes)).ravel()
    gaps = np.concatenate([(m[:, None] - m).ravel() for m in frame.levels])
    units = 2 * np.concatenate([of_scores, (1 + 3 * gaps**2 / scale) ** -0.5])
    start = frame.kernel.sld(model.state, 1e-2)[0] / units[p.size :]
    variables, least_qfi_state = np.concatenate([np.zeros(p.size), start]), model.state.copy()
    tolerance = scale * min(1e-4, 0.03 / np.sqrt(total))
    for doubling in range(_ASCENT_STAGES):
        stiffness = np.full(len(frame.levels), 20 * 2**doubling / (scale * outcomes))
        frame.kernel.ascend(
            variables,
            least_qfi_state,
            probabilities=p,
            noise=noise,
            units=units,
            stiffness=stiffness,
            steps=steps(frame),
            tolerance=tolerance,
            report=next_stage(),
        )
    scores, sld = np.split(variables * units, [p.size])
    scores = scores.reshape(p.shape)
    scores -= np.sum(scores * p, axis=1, keepdims=True)
    found = Candidate(scores, float(np.sum(p * scores**2 / shots)), model.qfi, is_clear=False)
    return Witness.of(frame, found, shots.ravel(), least_qfi_state, sld)


def steps(frame: Frame) -> int:
    """The most steps of a stage. Small problems can afford to converge further."""
    return int(np.clip(1e7 / sum(len(m) ** 3 for m in frame.levels), _FEWEST_STEPS, 150))


def is_slow(frame: Frame) -> bool:
    """From about a second on."""
    return steps(frame) == _FEWEST_STEPS


def _width(frame: Frame) -> float:
    """Beyond 10 qubits a fit follows more of the noise, so it is held tighter and trusted less."""
    return max(frame.qubits / 10, 1)


def _scale(frame: Frame, qfi: float) -> float:
    """The QFI that is at stake: below a quarter of the separable limit, that quarter."""
    return max(qfi, frame.qubits / 4)
