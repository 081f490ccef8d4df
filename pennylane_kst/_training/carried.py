"""Training a Krylov bound on few qubits, with a state that is carried from step to step.

The state at the point x is taken to be

    ρ(x) = Λ(U(x) σ U(x)†),

with the ideal gates U. The noise Λ shrinks each Pauli operator of each qubit by a factor. σ begins
as |0…0⟩, and takes up whatever else the measurements show, such as gates that turn too far.

The witness W = 2i[H, L] − L² comes from that state, and the gradient of tr Wρ(x) costs no circuit.
The device measures only how it differs from ρ(x), in settings that are drawn by their weight in W.
That corrects the gradient without bias, however wrong the model is, and updates Λ and σ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._core.checks import Bytes, Complexes, Floats, Integers
from .._core.generator import Generator
from .._core.paulis import outcome_values, state_with, sums_by_setting, word_lengths
from .._data.readout_errors import Readout
from .._data.record import digits
from .._states.bounds import sld
from .box import Box
from .trainer import Job, JobSettings, Trainer, on_both_sides

WIDEST_CARRIED = 8
"""On more qubits a job sees too few of the 3^N settings to keep up with the state."""

_NUDGE = 1e-5
_FIRST_FITS = 5
_LEAST_LOGARITHM = -2


@dataclass(frozen=True)
class CarriedTuning:
    """They were tuned on the small probes in `benchmarks/training.py`.

    Attributes:
        uptake: The share of each measured difference that goes into σ.
        kept: The weight that earlier jobs keep in the fit of Λ.
        evenly: The share of the settings that are drawn without regard to W, to see new faults.
    """

    uptake: float = 0.5
    kept: float = 0.9
    evenly: float = 0.3


class CarriedTrainer(Trainer):
    """`unitary` gives the ideal gates at any point in the `box`."""

    per_side, reach, stepsize = 1, 1.0, 0.25
    tuning = CarriedTuning()

    def __init__(
        self,
        unitary: Callable[[Floats], Complexes],
        box: Box,
        H: Generator,
        order: int | None,
        readout: Readout,
    ) -> None:
        super().__init__()
        self._unitary, self._box, self._H, self._order = unitary, box, H, order
        self._qubits = qubits = len(H.wires)
        letters = digits(np.arange(4**qubits), 4, qubits)
        self._has_letter = (letters[:, :, None] == [1, 2, 3]).reshape(4**qubits, -1) * 1.0
        # From the frequencies of the outcomes to the means of the words that a setting measures.
        of_qubits = [np.array([[1, 1], signs]) for signs in readout.on_shots() / 3]
        self._signs = np.asarray(reduce(lambda a, b: np.kron(a, b), of_qubits))

    def first_settings(self, point: Floats, wanted: int, rng: np.random.Generator) -> JobSettings:
        U = self._unitary(point)
        chances = self._chances(self._witness(_means(np.outer(U[:, 0], U[:, 0].conj()))))
        chosen = rng.choice(len(chances), min(wanted, len(chances)), replace=False, p=chances)
        return digits(chosen, 3, self._qubits)

    def learn_first(self, point: Floats, settings: JobSettings, bits: Bytes) -> None:
        zeros = np.eye(2**self._qubits, dtype=complex)[0]
        self.memory["sigma"] = _means(np.outer(zeros, zeros))
        self.memory["logarithms"] = np.zeros(3 * self._qubits)
        U, words, seen = self._unitary(point), self._words(settings), self._seen(bits)
        for _ in range(_FIRST_FITS):
            self.memory["normal"] = np.zeros((3 * self._qubits,) * 2)
            self._fit_noise(words, self._model(U)[words], seen)
        self._take_up(U, words, seen - self._model(U)[words], share=1)

    def settings(self, point: Floats, directions: int, rng: np.random.Generator) -> JobSettings:
        self._weights = self._witness(self._model(self._unitary(point)))
        self._drawn = self._chances(self._weights)
        chosen = rng.choice(len(self._drawn), directions, p=self._drawn)
        return on_both_sides(digits(chosen, 3, self._qubits)[:, None])

    def learn(self, job: Job) -> tuple[float, Floats]:
        U, weights = self._unitary(job.point), self._weights
        words, seen = self._words(job.settings[:, :, 0]), self._seen(job.bits[:, :, 0])
        models = [[self._model(self._unitary(x)) for x in sides] for sides in job.sides]
        expected = np.take_along_axis(np.array(models), words, axis=2)

        # A word counts for its weight in W, over the chance that a setting measures it.
        corrections = np.sum((weights / _by_word(self._drawn))[words] * (seen - expected), axis=2)
        gradient = self._carried_gradient(job.point, U, self._shrinking() * weights)
        gradient += job.slopes(corrections[:, :1] - corrections[:, 1:])

        before = self._shrinking()
        self._fit_noise(words, expected, seen)
        expected *= (self._shrinking() / before)[words]
        self._take_up(U, words, seen - expected, self.tuning.uptake)
        return float(weights @ self._model(U)), gradient

    def _shrinking(self) -> Floats:
        """What Λ leaves of each Pauli word."""
        return np.asarray(np.exp(self._has_letter @ self.memory["logarithms"]))

    def _model(self, U: Complexes) -> Floats:
        """The mean of each word in ρ."""
        return self._shrinking() * _means(U @ state_with(self.memory["sigma"]) @ U.conj().T)

    def _witness(self, means: Floats) -> Floats:
        """The weight of each word in W, for the state with these means."""
        levels, basis = np.linalg.eigh(state_with(means))
        levels = levels.clip(0) / levels.clip(0).sum()
        H, L = self._H.dense(), sld(basis * levels @ basis.conj().T, self._H, self._order)
        return _means(2j * (H @ L - L @ H) - L @ L) / len(L)

    def _chances(self, weights: Floats) -> Floats:
        """Of each setting. A word's weight is shared by all settings that measure it."""
        lengths, evenly = word_lengths(self._qubits), self.tuning.evenly
        sizes = np.sqrt(sums_by_setting(weights**2 * 3.0**lengths * (lengths > 0))) + 1e-300
        return np.asarray((1 - evenly) * sizes / sizes.sum() + evenly / len(sizes))

    def _carried_gradient(self, point: Floats, U: Complexes, weights: Floats) -> Floats:
        """∂ tr Wρ = 2 Re tr(Λ(W) ∂U σ U†), from the `weights` of Λ(W)."""
        lever = state_with(self.memory["sigma"]) @ U.conj().T @ _traceless(len(U) * weights)
        gradient = np.zeros(len(point))
        for k in np.flatnonzero(self._box.high - self._box.low > 2 * _NUDGE):
            moved = point.copy()
            moved[k] += _NUDGE if point[k] + _NUDGE <= self._box.high[k] else -_NUDGE
            change = np.sum(lever.T * (self._unitary(moved) - U)).real
            gradient[k] = 2 * change / (moved[k] - point[k])
        return gradient

    def _fit_noise(self, words: Integers, expected: Floats, seen: Floats) -> None:
        """One step of recursive least squares in the logarithms of Λ's factors."""
        memory, slopes = self.memory, expected.reshape(-1, 1) * self._has_letter[words.ravel()]
        normal = memory["normal"] = self.tuning.kept * memory["normal"] + slopes.T @ slopes
        step = np.linalg.solve(normal + np.eye(len(normal)), slopes.T @ (seen - expected).ravel())
        memory["logarithms"] = (memory["logarithms"] + step).clip(_LEAST_LOGARITHM, 0)

    def _take_up(self, U: Complexes, words: Integers, missed: Floats, share: float) -> None:
        """Add this share of what the model `missed` of each word to σ."""
        sums = np.bincount(words.ravel(), missed.ravel(), 4**self._qubits)
        counts = np.bincount(words.ravel(), minlength=4**self._qubits)
        change = _traceless(share * self._shrinking() * sums / np.maximum(counts, 1))
        self.memory["sigma"] = self.memory["sigma"] + _means(U.conj().T @ change @ U)

    def _words(self, settings: JobSettings) -> Integers:
        """The numbers of the 2^N words that each setting measures."""
        places = (settings + 1) * 4 ** np.arange(self._qubits)[::-1]
        return np.asarray(places @ digits(np.arange(2**self._qubits), 2, self._qubits).T)

    def _seen(self, bits: Bytes) -> Floats:
        """The measured mean of each of those words."""
        size, outcomes = 2**self._qubits, bits @ 2 ** np.arange(self._qubits)[::-1]
        counts = np.apply_along_axis(np.bincount, -1, outcomes, minlength=size)
        return np.asarray(counts @ self._signs.T / bits.shape[-2])


def _means(matrix: Complexes) -> Floats:
    """tr(matrix·P) for each word P."""
    return np.asarray(len(matrix) * outcome_values(matrix, 1).coefficients())


def _traceless(means: Floats) -> Complexes:
    """The inverse of `_means`, but for a multiple of the identity."""
    state = state_with(np.r_[1, means[1:]])
    return state - np.eye(len(state)) / len(state)


def _by_word(of_settings: Floats) -> Floats:
    """For each word, the sum over the settings that measure it."""
    sums = of_settings[None]
    while sums.shape[1] > 1:
        by_letter = sums.reshape(len(sums), 3, -1)
        with_identity = np.hstack([by_letter.sum(axis=1, keepdims=True), by_letter])
        sums = with_identity.reshape(4 * len(sums), -1)
    return sums.ravel()
