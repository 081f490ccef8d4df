"""Training by the echo, with local credit.

The witness is a sum Σ w_a f_a of parities f_a of a few neighbouring bits. With their slopes c by
the phase and their covariance Γ, the Fisher information of the outcomes is at least

    2 c·w − w·Γw,      which is largest at  w = Γ⁻¹c.

The slope is the secant between two phases. Γ is kept only for parities with a common past.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from .._core.checks import Bytes, Floats, Integers
from .._data.scans.arrays import scan_record
from .._methods.scan.imprint import Imprint
from .._methods.scan.pilot import survey
from .adam import adam_move, at_rest
from .cones import Cones, as_marks, marks
from .trainer import Job, JobSettings, Trainer


@dataclass(frozen=True)
class EchoTuning:
    """They were tuned on the wide probes in `benchmarks/training.py`.

    Attributes:
        kept: The weight of the last witness's data beside those of a new job.
        ridge: Added to each variance, in units of 1/√shots of it. It keeps Γ positive.
        farthest: The two bits of a parity lie at most so many gates apart.
        pairs_per_bit: The most parities of two bits. Nearer ones come first.
        widest_turn: Without a decoder, the mean phase turns a qubit by at most this. A poor probe
            shows most at large phases, and would be trained to stay one that does.
        first_turn: At first it turns a GHZ state of the widest cone by at least this. No fringe is
            faster, and the pilot would go nearer to 0 than a gradient can bear.
        gap: The two phases differ by this share of their mean. The fringes of a shallow
            probe are slow, however large its QFI, and a wide secant has less noise.
        stretch: A job stretches both phases by this share, one way on each side, to train them.
        pace: By how much of themselves they move in a step, while their slope is clear.
        least_distance: Phases are pushed outwards, where θ² times the QFI of a cone is not far
            above this. So near 0, an echo hardly flips a bit.
    """

    kept: float = 0.6
    ridge: float = 0.5
    farthest: int = 3
    pairs_per_bit: int = 6
    widest_turn: float = 0.4
    first_turn: float = 0.8
    gap: float = 0.6
    stretch: float = 0.1
    pace: float = 0.05
    least_distance: float = 0.15


class EchoTrainer(Trainer):
    """The first job tries the `ladder` of phases. Those of a user, if `is_given`, are not trained.

    A decoder may leave the signal in the parity of all bits, and so has that as a feature too.
    """

    per_side, reach, stepsize = 2, 0.7, 0.4
    tuning = EchoTuning()

    def __init__(
        self,
        cones: Cones,
        imprint: Imprint,
        ladder: Floats,
        is_given: bool,
        has_decoder: bool,
    ) -> None:
        super().__init__()
        self._imprint, self._ladder, self._is_given = imprint, np.unique(ladder), is_given
        self._sets = _parities(cones, has_decoder, self.tuning)
        self._near = np.array(sparse.triu(self._sets @ cones.near @ self._sets.T).nonzero())
        on_both = self._sets[self._near[0]] + self._sets[self._near[1]]
        self._credit = cones.credit(sparse.vstack([self._sets, on_both], "csr"))
        self._farthest = (np.pi / 2 if has_decoder else self.tuning.widest_turn) / imprint.scale
        self._share_of_cone = cones.of_inputs.sum(axis=1).max() / cones.links.shape[0]
        self._nearest = self.tuning.first_turn / (imprint.spread * self._share_of_cone)

    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        return self._ladder

    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        pair = survey(scan_record(settings, bits, None), self._imprint, bits.shape[1]).phases
        size = min(max(np.abs(pair).mean(), self._nearest), self._farthest)
        if pair.prod() > 0:
            pair = np.sign(pair[0]) * size + self.tuning.gap * size * np.array([-0.5, 0.5])
        else:
            pair = pair * size / np.abs(pair).mean()
        if self._is_given:
            first = min(np.abs(settings - pair[0]).argmin(), len(settings) - 2)
            pair = settings[[first, max(np.abs(settings - pair[1]).argmin(), first + 1)]]
        self.memory["phases"] = pair

    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        stretch = 0 if self._is_given else self.tuning.stretch
        factors = 1 + stretch * np.outer(rng.choice([-1, 1], directions), [1, -1])
        return np.asarray(factors[:, :, None] * self.memory["phases"])

    def learn(self, job: Job) -> tuple[float, Floats]:
        means, covariances = self._moments(job.bits)
        slopes = np.diff(means, axis=2)[:, :, 0] / np.diff(job.settings, axis=2)
        covariances = covariances.mean(axis=2)
        w = self._fitted(slopes.mean(axis=(0, 1)), covariances.mean(axis=(0, 1)), job)

        a, b = self._near
        terms = np.concatenate([2 * slopes * w, -(1 + (a != b)) * w[a] * w[b] * covariances], 2)
        values = terms.sum(axis=2)
        if not self._is_given:
            self._train_phases(values, job.settings)
        return float(values.mean()), job.slopes(self._credit(terms[:, 0] - terms[:, 1]))

    def _moments(self, bits: Bytes) -> tuple[Floats, Floats]:
        """For each circuit, the mean of each parity, and the covariance of each two near ones."""
        *circuits, shots, width = bits.shape
        means, covariances = [], []
        for rows in bits.reshape(-1, shots, width):
            words = np.packbits(np.pad(rows.T, [(0, 0), (0, -shots % 64)]), axis=1)
            columns = np.ascontiguousarray(words).view(np.uint64)[self._sets.indices]
            parities = np.bitwise_xor.reduceat(columns, self._sets.indptr[:-1])
            mean = np.bitwise_count(parities).sum(axis=1) / shots
            both = np.bitwise_count(parities[self._near[0]] & parities[self._near[1]]).sum(axis=1)
            means.append(mean)
            covariances.append(both / shots - mean[self._near].prod(axis=0))
        return np.reshape(means, (*circuits, -1)), np.reshape(covariances, (*circuits, -1))

    def _fitted(self, slopes: Floats, covariances: Floats, job: Job) -> Floats:
        """w = Γ⁻¹c, from this job and the last few."""
        memory, kept = self.memory, self.tuning.kept
        for name, new in ("slopes", slopes), ("covariances", covariances):
            memory[name] = kept * memory.get(name, new) + (1 - kept) * new
        upper = sparse.csc_array((memory["covariances"], self._near), (len(slopes),) * 2)
        shots, variances = job.settings.size * job.shots, upper.diagonal()
        # A parity that never varies may still flip in one shot.
        ridge = self.tuning.ridge * variances / np.sqrt(shots) + 1 / shots
        matrix = upper + upper.T + sparse.diags_array(ridge - variances)
        return np.atleast_1d(spsolve(matrix.tocsc(), memory["slopes"]))

    def _train_phases(self, values: Floats, phases: Floats) -> None:
        """One step of Adam in the logarithm of their common factor."""
        tuning, pair, value = self.tuning, self.memory["phases"], max(values.mean(), 0)
        stretches = np.log(np.ptp(phases[:, 0], axis=1) / np.ptp(phases[:, 1], axis=1))
        slope = np.mean((values[:, 0] - values[:, 1]) / stretches)
        distance = np.abs(pair).mean() ** 2 * value * self._share_of_cone
        slope += 2 * value * tuning.least_distance / (distance + tuning.least_distance)
        state = self.memory.setdefault("adam", at_rest(1))
        factor = np.exp(tuning.pace * adam_move(state, np.array([slope]), 0.8))
        self.memory["phases"] = pair * min(factor[0], self._farthest / np.abs(pair).mean())


def _parities(cones: Cones, has_decoder: bool, tuning: EchoTuning) -> sparse.csr_array:
    """A row for each parity, which marks its bits."""
    width, links = cones.links.shape[0], cones.links
    within = as_marks(sparse.eye_array(width))
    pairs: list[Integers] = []
    for _ in range(tuning.farthest):
        wider = as_marks(within + within @ links)
        pairs += [*np.transpose(sparse.triu(wider > within).nonzero())]
        within = wider
    sets = [*np.arange(width)[:, None], *pairs[: tuning.pairs_per_bit * width]]
    if has_decoder:
        count, labels = connected_components(links)
        groups = (np.flatnonzero(labels == label) for label in range(count))
        sets += [group for group in groups if len(group) > 2]
    return marks(sets, width)
