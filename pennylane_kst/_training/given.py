"""Training with collective or listed settings.

The scores are fitted to a table of the outcomes, in which new shots take the place of old ones. If
there are many settings, a step measures only some, and prefers those whose scores vary the most.
"""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Bytes, Floats
from .._methods.fixed.method import GivenSettings, Tabulation
from .._methods.fixed.pooled import PooledShots
from .._methods.fixed.witness import FixedWitness, fitted_witness
from .trainer import Job, JobSettings, Trainer, on_both_sides


@dataclass(frozen=True)
class TableTuning:
    """They were not tuned, and serve the twist in `benchmarks/training.py`.

    Attributes:
        most_settings: Those on one side of a direction. A step then has about 20 circuits.
        kept: The weight that a setting's old outcomes keep when it is measured again.
        evenly: The share of the settings that are drawn without regard to their scores.
    """

    most_settings: int = 10
    kept: float = 0.3
    evenly: float = 0.5


class GivenTrainer(Trainer):
    """The probes of such settings have few parameters, and each turns many gates."""

    reach = 0.3
    tuning = TableTuning()

    def __init__(self, method: GivenSettings, tabulation: Tabulation, settings: JobSettings):
        super().__init__()
        self._method, self._tabulation, self._settings = method, tabulation, settings
        self.per_side = min(len(settings), self.tuning.most_settings)
        self._witness: FixedWitness | None = None
        self._renewed = 0

    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        return self._settings

    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        self.memory["counts"] = bits.shape[1] * np.array([*map(self._tabulation.shares, bits)])
        self._witness = None

    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        if self._witness is None or self._renewed >= len(self._settings):
            self._witness, self._renewed = self._fitted(), 0
        self._chances = self._chances_for(self._witness.best.scores)
        # Evenly spaced draws take each setting once, if all have the same chance.
        draws = (rng.random((directions, 1)) + np.arange(self.per_side)) / self.per_side
        self._chosen = np.searchsorted(np.cumsum(self._chances)[:-1], draws)
        return on_both_sides(self._settings[self._chosen])

    def learn(self, job: Job) -> tuple[float, Floats]:
        assert self._witness is not None
        rows = job.bits.reshape(-1, *job.bits.shape[-2:])
        shares = np.reshape([*map(self._tabulation.shares, rows)], (*job.bits.shape[:3], -1))
        scores, counts = self._witness.best.scores, self.memory["counts"]
        means = np.vecdot(shares, scores[self._chosen][:, None])
        gains = np.mean((means[:, 0] - means[:, 1]) / self._chances[self._chosen], axis=1)

        counts[np.unique(self._chosen)] *= self.tuning.kept
        np.add.at(counts, self._chosen, job.shots * shares.sum(axis=1))
        self._renewed += self._chosen.size
        value = self._witness.offset + np.sum(scores * counts / counts.sum(axis=1, keepdims=True))
        return float(value), job.slopes(gains[:, None])

    def _fitted(self) -> FixedWitness:
        frame, method = self._tabulation.frame, self._method
        shots = PooledShots.of_table(self.memory["counts"], self._tabulation.axes)
        sigmas = method.estimate_sigmas
        return fitted_witness(frame, shots, shots.sizes, method.solver, sigmas, progress=False)

    def _chances_for(self, scores: Floats) -> Floats:
        counts, count = self.memory["counts"].clip(0), len(self._settings)
        shares = counts / counts.sum(axis=1, keepdims=True)
        centred = scores - np.vecdot(scores, shares)[:, None]
        spreads = np.sqrt(np.vecdot(centred**2, shares)) + 1e-300
        evenly = 1 if self.per_side == count else self.tuning.evenly
        return np.asarray((1 - evenly) * spreads / spreads.sum() + evenly / count)
