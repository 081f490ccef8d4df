"""A state that fits the counts, and the scores that prove the most about it.

The bound rests on Λ alone, which is computed last. So every constant here decides only how tight
it is and how long it takes. They were tuned on GHZ, Dicke, twisted and random states.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._core.checks import Floats
from ..textbook.candidates import Candidate, margin
from .frames import Frame

StepReport = Callable[[int], object] | None
"""A progress callback, which is told how many steps of the current stage are done."""


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted state in the kernel's form, its probabilities, and its QFI in the frame's unit."""

    state: Floats
    probabilities: Floats
    qfi: float


@dataclass(frozen=True, eq=False)
class ScoreTable:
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


@dataclass(frozen=True)
class Solver:
    """Two searches in the kernel: for a `model` of the state, and then for its best `scores`.

    Attributes:
        fit_stages: The first stage of the model finds the scale of the QFI, which the next needs.
        ascent_stages: Each doubles the stiffness that holds the scores below the QFI of all states.
        fewest_steps: Those of a stage for a large problem. Fewer lose tightness.
        most_steps: Those for a small one, which can afford to converge further.
        rank: The largest of the model. A higher rank is slower, and proves no more.
        likelihood: A model gives up √shots over so many units of log-likelihood to lose all of its
            QFI. So what the settings leave open counts against us, and what they show does not.
        offset_tolerance: Λ may come out too high by this share of the bound.
    """

    fit_stages: int = 2
    ascent_stages: int = 3
    fewest_steps: int = 55
    most_steps: int = 150
    rank: int = 128
    likelihood: float = 20.0
    offset_tolerance: float = 2e-4

    def model(
        self, frame: Frame, counts: Floats, next_stage: Callable[[], StepReport] = lambda: None
    ) -> Model:
        """A likely state with little QFI, and so one that is hard to prove."""
        rng, counts = np.random.default_rng(0), counts.clip(0)
        sizes = [len(m) * min(len(m), self.rank) for m in frame.levels]
        factor = np.concatenate(
            [
                0.4 * 0.7**b * rng.normal(size=2 * size) / np.sqrt(size)
                for b, size in enumerate(sizes)
            ]
        )
        scale = float(frame.qubits**2)
        likelihood = max(self.likelihood / _width(frame) ** 2, 1) / np.sqrt(counts.sum() + 1)
        for _ in range(self.fit_stages):
            state = frame.kernel.fit(
                factor,
                counts,
                rank=self.rank,
                pseudo_count=0.5,
                likelihood_price=likelihood,
                qfi_price=1 / scale,
                steps=self.steps(frame),
                tolerance=1e-5,
                report=next_stage(),
            )
            probabilities = frame.kernel.probabilities(state)
            trace = probabilities[0].sum()
            qfi = frame.kernel.sld(state, 0)[1] / trace
            scale = _scale(frame, qfi)
        return Model(state / trace, probabilities.clip(0) / trace, qfi)

    def scores(
        self,
        frame: Frame,
        model: Model,
        shots: Floats,
        price: float,
        next_stage: Callable[[], StepReport] = lambda: None,
    ) -> ScoreTable:
        """The highest mean less `price` standard errors, for so many `shots` of each setting."""
        p, scale, outcomes = (
            model.probabilities,
            _scale(frame, model.qfi),
            model.probabilities.shape[1],
        )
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
        for doubling in range(self.ascent_stages):
            stiffness = np.full(len(frame.levels), 20 * 2**doubling / (scale * outcomes))
            frame.kernel.ascend(
                variables,
                least_qfi_state,
                probabilities=p,
                noise=noise,
                units=units,
                stiffness=stiffness,
                steps=self.steps(frame),
                tolerance=tolerance,
                report=next_stage(),
            )
        scores, sld = np.split(variables * units, [p.size])
        scores = scores.reshape(p.shape)
        scores -= np.sum(scores * p, axis=1, keepdims=True)
        found = Candidate(scores, float(np.sum(p * scores**2 / shots)), model.qfi, is_clear=False)
        table = self.with_offset(frame, found, shots.ravel())
        return replace(table, least_qfi_state=least_qfi_state * (table.offset < 0), sld=sld)

    def with_offset(self, frame: Frame, candidate: Candidate, shots: Floats) -> ScoreTable:
        """Any scores, made valid by their offset."""
        tolerance = self.offset_tolerance * _scale(frame, candidate.size)
        offset = frame.kernel.offset(frame.kernel.operator(candidate.scores), tolerance)
        distance = margin(candidate.scores, candidate.variance, shots)
        promise, doubt = -offset - distance, 2 * np.sqrt(_width(frame)) * distance
        least = promise * np.exp(-doubt / promise) if promise > 0 else promise
        # Scores that promise nothing would only add noise to the bound 0.
        unit = frame.unit if offset < 0 else 0.0
        return ScoreTable(
            scores=unit * candidate.scores,
            offset=unit * offset,
            least_qfi_state=np.zeros(0),
            sld=np.zeros(0),
            promise=promise,
            least_promise=least,
            fair_promise=promise if candidate.is_clear else least,
        )

    def steps(self, frame: Frame) -> int:
        """The most steps of a stage. Each diagonalizes every block."""
        affordable = 1e7 / sum(len(m) ** 3 for m in frame.levels)
        return int(np.clip(affordable, self.fewest_steps, self.most_steps))

    def is_slow(self, frame: Frame) -> bool:
        """Whether it takes about a second or more."""
        return self.steps(frame) == self.fewest_steps


def _width(frame: Frame) -> float:
    """Beyond 10 qubits a fit follows more of the noise, so it is held tighter and trusted less."""
    return max(frame.qubits / 10, 1)


def _scale(frame: Frame, qfi: float) -> float:
    """The QFI that is at stake: below a quarter of the separable limit, that quarter."""
    return max(qfi, frame.qubits / 4)
