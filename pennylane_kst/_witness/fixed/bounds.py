"""Scores fitted to some shots and averaged over the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..._core.checks import Complexes, Floats
from ..._core.progress import progress_bar
from ..intervals import Limits, Mean
from .diagnosis import blindness, fits_no_state
from .frames import Frame
from .outcomes import Outcomes
from .solver import STAGES, Report, Witness, fit, steps, witness

_FITTED_SHARE = 0.25

_PRICE = 3.5
"""The errors that scores are made to pay for: those of the limit, and those of the fit itself."""

_PRICE_OF_HALVES = 2.0

_UNSEEN = 2.0
"""The error counts the lowest possible score this often more, as few shots may have missed it."""


@dataclass(frozen=True, eq=False)
class CrossFit:
    """The mean of two bounds, each fitted to one half of the shots and averaged over the other.

    Attributes:
        blindness: Why the value is 0, if the settings are the cause.
        misfit: Whether the data fit no state.
    """

    value: float
    stderr: float
    blindness: str
    misfit: bool
    frame: Frame
    witnesses: list[Witness]

    def by_probabilities(self) -> Floats:
        """The gradient, with the scores held fixed."""
        mean: Floats = np.mean([each.scores for each in self.witnesses], axis=0)
        return mean

    def by_generator(self) -> Complexes:
        """The G of dB = tr(G dH) in a frame of one block. At the optimum B is tr(worst·W(L))."""
        frame = self.frame
        products = [frame.blocks(w.sld)[0] @ frame.blocks(w.worst)[0] for w in self.witnesses]
        half: Complexes = 2j * np.sqrt(frame.unit) * np.mean(products, axis=0)
        if frame.basis is not None:
            half = frame.basis @ half @ frame.basis.conj().T
        return half + half.conj().T


def fixed_limits(frame: Frame, outcomes: Outcomes, rigorous: bool, progress: bool | None) -> Limits:
    fitted, held = outcomes.split(_FITTED_SHARE)
    with _stages(frame, 1, progress) as stage:
        model = fit(frame, fitted.table(), stage)
        found = witness(frame, model, held.shots, _PRICE, stage)
    mean = held.mean(found.scores, _UNSEEN)
    mean = replace(mean, value=mean.value - found.offset)
    blind = blindness(frame, model, outcomes.shots, mean.student_limit(0.95))

    def bernstein(level: float) -> float:
        # That bound takes the plain mean and variance, so each shot carries its setting's weight.
        weights = held.shots.sum() / np.maximum(held.shots, 1)
        low, high = held.extremes(found.scores)
        terms = Mean.of(weights[held.settings] * held.scored(found.scores), held.counts)
        width = float(np.max(weights * high) - np.min(weights * low))
        return terms.bernstein_limit(level, width) - found.offset

    lower = bernstein if rigorous else mean.student_limit
    misfit = fits_no_state(frame, model, fitted, held)
    return Limits(mean.student_limit, lower, int(held.counts.sum()), blind, misfit)


def cross_fit(frame: Frame, halves: Sequence[Outcomes], progress: bool | None) -> CrossFit:
    witnesses, value, variance = [], 0.0, 0.0
    with _stages(frame, 2, progress) as stage:
        for fitted, held in (halves, halves[::-1]):
            model = fit(frame, fitted.table(), stage)
            witnesses.append(found := witness(frame, model, held.shots, _PRICE_OF_HALVES, stage))
            mean = held.mean(found.scores, _UNSEEN)
            value += (mean.value - found.offset) / 2
            variance += mean.stderr**2 / 4
    blind = blindness(frame, model, fitted.shots + held.shots, value - 2 * np.sqrt(variance))
    misfit, stderr = fits_no_state(frame, model, fitted, held), float(np.sqrt(variance))
    return CrossFit(0.0 if blind else value, stderr, blind, misfit, frame, witnesses)


@contextmanager
def _stages(frame: Frame, solves: int, progress: bool | None) -> Iterator[Callable[[], Report]]:
    """One bar. Each call of the function begins a stage, and returns the ear for its steps."""
    total, starts = solves * STAGES * steps(frame), count(0, steps(frame))
    with progress_bar(progress, "Fitting a witness", total, " steps") as bar:

        def stage() -> Report:
            start = next(starts)
            return lambda done: bar.update(start + done - bar.n)

        yield stage
        bar.update(total - bar.n)
