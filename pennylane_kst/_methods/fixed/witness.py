"""The witness for settings that are taken as given: a score f for each setting and outcome.

With the projectors Π of the outcomes, every state obeys

    F_Q(ρ)  ≥  Σ f·tr(ρΠ) − Λ,      where      Λ = max over all states σ of  Σ f·tr(σΠ) − F_Q(σ).

That is the Legendre transform of Apellaniz, Kleinmann, Gühne and Tóth, arXiv:1511.05203. Any
scores are valid with their own Λ. The solver and the textbook formulas each propose some.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ..._core.checks import Complexes, Floats
from ..._core.progress import progress_bar
from ..limits import Limits
from ..witness import Witness
from .diagnosis import blindness, misfit
from .frames import Frame
from .pooled import PooledShots
from .solver import Model, ScoreTable, Solver, StepReport


@dataclass(frozen=True, eq=False)
class FixedWitness(Witness[PooledShots]):
    """The `best` scores for some `training` shots.

    Attributes:
        rivals: Scores that may do better, for all that the training shots can tell.
        model: The state that was fitted to them. None if a closed form explains them.
    """

    offset: float
    best: ScoreTable
    rivals: tuple[ScoreTable, ...]
    frame: Frame
    training: PooledShots
    model: Model | None

    def scores(self, shots: PooledShots) -> Floats:
        return shots.scored(self.best.scores)

    def limits(self, shots: PooledShots) -> Limits:
        rivals = tuple(shots.limits(each.scores, each.offset) for each in self.rivals)
        return replace(shots.limits(self.best.scores, self.best.offset), rivals=rivals)

    def flip_gains(self, shots: PooledShots) -> list[Floats]:
        return [shots.flip_gains(each.scores) for each in (self.best, *self.rivals)]

    def misfit(self, held_out: PooledShots) -> str:
        """What shows that the data fit no state, if anything does."""
        return "" if self.model is None else misfit(self.frame, self.model, self.training, held_out)

    def blindness(self, held_out: PooledShots, proved: float) -> str:
        """Why next to nothing is `proved`, if the settings are the cause."""
        if self.model is None:
            return ""
        return blindness(self.frame, self.model, self.training.sizes + held_out.sizes, proved)


def fitted_witness(
    frame: Frame,
    training: PooledShots,
    sizes: Floats,
    solver: Solver,
    sigmas: float,
    progress: bool | None = None,
) -> FixedWitness:
    """The scores that promise the most, less so many `sigmas`, from shots of these `sizes`."""
    counts, is_slow = training.table(), solver.is_slow(frame)
    proposed = frame.propose(counts, sizes) if frame.propose else ()
    closed_forms = [each.checked(counts) for each in proposed]
    # A closed form that proves all that the state has saves a slow solve.
    complete = [each for each in closed_forms if each.is_whole and is_slow]
    tables = [solver.with_offset(frame, each, sizes) for each in complete or closed_forms]
    models = []
    for weights in [] if complete else _weightings(sizes):
        with _stages(solver, frame, progress) as next_stage:
            model = solver.model(frame, counts * weights[:, None], next_stage)
            models.append(model)
            # No witness proves more of the model than its QFI.
            if not (is_slow and any(each.least_promise > model.qfi for each in tables)):
                tables.append(solver.scores(frame, model, sizes * weights, sigmas, next_stage))
    best, *others = sorted(tables, key=lambda each: -each.fair_promise)

    # A closed form trusts its few fitted numbers, so the solver gets the benefit of the doubt.
    least = max(best.least_promise, 0)
    rivals = tuple(t for t in others if t.promise * (1 if t.is_closed_form else 2) > least)
    return FixedWitness(-best.offset, best, rivals, frame, training, models[0] if models else None)


def gradient_by_generator(witnesses: Sequence[FixedWitness]) -> Complexes:
    """The G of dB = tr(G dH) for the mean B of these witnesses, in a frame of one block.

    At the optimum, B is the mean of W(L) = 2i[H, L] − L² in the state of least QFI.
    """
    frame = witnesses[0].frame
    pairs = ((each.best.sld, each.best.least_qfi_state) for each in witnesses)
    products = [frame.blocks(sld)[0] @ frame.blocks(state)[0] for sld, state in pairs]
    half: Complexes = 2j * np.sqrt(frame.unit) * np.mean(products, axis=0)
    if frame.basis is not None:
        half = frame.basis @ half @ frame.basis.conj().T
    return half + half.conj().T


def _weightings(shots: Floats) -> Iterator[Floats]:
    """The shots as they are and, if one setting has most of them, with that one as the next.

    The solver scales its penalties by the total, which then drowns the signal of the others.
    """
    yield np.ones(len(shots))
    if 3 * shots.max() > 2 * shots.sum() > 2 * shots.max():
        yield np.minimum(np.sort(shots)[-2] / np.maximum(shots, 1), 1)


@contextmanager
def _stages(
    solver: Solver, frame: Frame, progress: bool | None
) -> Iterator[Callable[[], StepReport]]:
    """One bar. Each call of the function begins a stage, and returns its progress callback."""
    steps = solver.steps(frame)
    total, starts = (solver.fit_stages + solver.ascent_stages) * steps, count(0, steps)
    with progress_bar(progress, "Fitting a witness", total, " steps") as bar:

        def next_stage() -> StepReport:
            start = next(starts)
            return lambda done: bar.update(start + done - bar.n)

        yield next_stage
        bar.update(total - bar.n)
