"""What to tell the user about settings that do not fit their design."""

import numpy as np

from .._checks import Integers, warn
from .census import BEYOND_CHANCE, Census, dispersion
from .fairness import unfairness
from .record import digits

MIXED = "a grid of all settings cannot be mixed with random settings; accumulate them separately"

_SUSPICIOUS = 1e-4
"""Settings that fair draws give this seldom get a warning; from `BEYOND_CHANCE` on, a refusal."""


def check_random_settings(census: Census, shots: int, *, stated: bool) -> None:
    """Refuse settings that are plainly no fair draws, and warn of those that may not be."""
    doubt = _about_repeats(census, shots, stated=stated)
    suspicion = unfairness(census, _SUSPICIOUS)
    if suspicion and (reason := unfairness(census, BEYOND_CHANCE)):
        is_grid = not census.rotations and census.visits.all()
        raise ValueError(
            f"the settings are not uniformly random: {reason}, so the shadows do not average to "
            "the state. Draw each qubit's axis independently and with no favoured direction, or "
            "measure all 3^N Pauli settings"
            + "; if these are such a grid, pass design='grid'" * bool(is_grid)
            + (f". The cause may also be that {doubt}" if doubt else "")
        )
    if doubt:
        warn(doubt)
    elif suspicion:
        warn(
            f"the settings are probably not uniformly random: {suspicion}, which biases the "
            "result; draw each qubit's axis independently and with no favoured direction"
        )


def _about_repeats(census: Census, shots: int, *, stated: bool) -> str | None:
    """The likeliest reason why these are no independent uniform draws. `stated` vouches for that,
    which leaves only the faults that whoever drew them may not know of."""
    if census.recurs():
        return (
            "the settings repeat: the same sequence occurs more than once, as it does when "
            "qml.classical_shadow is called with one seed. The batches are then not independent, "
            "and the result is biased; draw new settings for each chunk"
        )
    if stated:
        return None
    if census.distinct_beyond_chance():
        return (
            f"all {census.draws} settings are distinct, although random draws would repeat: they "
            "look de-duplicated, or like a fixed or incomplete grid, and that biases the result; "
            "draw settings with replacement and keep the repeats, or pass a full grid as Pauli "
            "settings"
        )
    if shots == census.draws and census.runs_beyond_chance():
        return (
            "the shots start with a fresh setting each, but later repeat settings in runs, which "
            "biases the result; pass design='settings' to keep each run in one batch"
        )
    if census.rotations == 0 and dispersion(census.visits)[1] < BEYOND_CHANCE**1.5:
        return (
            "some settings repeat far more often than random draws would, which biases the "
            "result; keep the shots of one setting together, or pass them as counts"
        )
    return None


def about_thin_grid(shots: Integers, qubits: int, parts: int) -> str:
    """Why a grid with these shots per setting cannot be split into `parts` parts."""
    worst = np.flatnonzero(shots == shots.min())
    names = ", ".join("".join("XYZ"[r] for r in row) for row in digits(worst[:4], 3, qubits))
    names += ", ..." * (len(worst) > 4)
    if shots.min() == 0:
        return (
            f"the grid of {len(shots)} settings is incomplete, with {len(worst)} missing: {names}; "
            "measure the rest, or pass design='settings' if the settings were drawn at random"
        )
    return (
        f"too few shots: each setting of the grid needs at least {parts}, to be split into as many "
        f"independent batches, but got {shots.min()} for {names}; take more shots or a lower order"
    )
