"""From the evidence to the design, which says which shots may share a batch.

Batches must be independent, and each unbiased for ρ. Random settings are therefore dealt out whole,
while on the full grid every setting's shots are split over all batches. Any other settings
are "fixed": their shadows would not average to ρ, so they are taken as given.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._core.checks import Floats, Integers, warn
from ..._core.limits import MAX_FIXED_QUBITS, MIN_FIXED_SHOTS
from ..record import Record, digits
from .evidence import Evidence
from .fairness import repetition, unfairness
from .setting_counts import BEYOND_CHANCE, SettingCounts, dispersion

SAME_AXIS = 3e-4
"""Axes this close are the same. Published unitaries are often rounded to four decimals."""

STATED = "fixed settings give no batch shadows, which need random settings or the full grid"
AS_GIVEN = (
    "If you pass the snapshots themselves, estimate and certify take any settings on up to "
    f"{MAX_FIXED_QUBITS} qubits, and collective settings on more qubits"
)

_HANDFUL = 16
"""Fewer settings than this, with as many shots each, are too few for any test of fairness."""

_HAND_PICKED = (
    "so few settings look hand-picked, which biases the result; pass design='settings' if they "
    "were drawn at random"
)

SUSPICIOUS = 1e-4
"""Settings that fair draws give this seldom get a warning; from `BEYOND_CHANCE` on, a refusal."""


class NotRandomError(ValueError):
    """A method that needs random settings was given others, or too few."""


@dataclass(frozen=True, eq=False)
class Decision:
    """Whether the settings can make batch shadows.

    Attributes:
        regrouped: All the data in new groups, or None if they can be used as they arrived.
        objection: Why the settings are neither a grid nor fair draws, if they are fixed.
        certain: Whether the objection is beyond doubt.
    """

    regrouped: Record | None = None
    objection: str = ""
    certain: bool = True

    def require_shadows(self) -> None:
        """Raise a certain objection, and warn of an uncertain one."""
        if self.objection and self.certain:
            raise NotRandomError(f"{self.objection}. {AS_GIVEN}")
        if self.objection:
            warn(self.objection)


def decide(evidence: Evidence, units: int, parts: int) -> Decision:
    """The design of data that are to be split into `parts` parts, and arrived as `units` units."""
    settings, outcomes, stated = evidence.settings, evidence.outcomes, evidence.design
    if outcomes is not None:
        qubits, shots = settings.qubits, outcomes.setting_shots(settings.qubits)
        if evidence.unordered:
            return decide_whole(outcomes.record(qubits, stated), parts)
        planned = stated == "grid" or _evenly_visited(evidence)
        if planned and shots.min() >= parts:
            return Decision(outcomes.record(qubits, "grid"))
        held = planned and evidence.shots > settings.draws
        if held and stated != "grid" and _counted_afterwards(settings, shots):
            return decide_whole(outcomes.record(qubits, "shots"), parts)
        if stated == "grid" or (held and np.count_nonzero(shots == 0) <= max(1, len(shots) // 10)):
            return Decision(objection=_about_thin_grid(shots, qubits, parts))
    if units < parts:
        return Decision(objection=about_few_units(units, parts))
    if stated == "auto" and units < _HANDFUL <= evidence.shots // units:
        return Decision(objection=_HAND_PICKED, certain=False)
    return _as_random(settings, evidence.shots, stated=stated != "auto")


def decide_whole(record: Record, parts: int) -> Decision:
    """`decide` for a whole record. `regrouped` is always set, and states its design."""
    evidence, units = Evidence.empty(record.qubits).expecting(record).absorb(record)
    decision = decide(evidence, units.units, parts)
    units = replace(units, design="shots" if units.starts is None else "settings")
    return replace(decision, regrouped=decision.regrouped or units)


def is_alike(axes: Floats) -> bool:
    """Whether in each setting all qubits have one and the same axis."""
    return bool(np.abs(axes - axes[:, :1]).max() < SAME_AXIS)


def is_plainly_fixed(record: Record) -> bool:
    """Whether one chunk shows that the settings are fixed.

    For rotations of many qubits, the full `Evidence` would not fit in memory.
    """
    wide = record.qubits > MAX_FIXED_QUBITS and record.shots >= MIN_FIXED_SHOTS
    return record.design == "fixed" or (wide and record.axes is not None and is_alike(record.axes))


def about_few_units(units: int, parts: int) -> str:
    return (
        f"too few shots: at least {parts} independently drawn settings are needed, but got "
        f"{units}; take more settings or, in a Krylov estimate, a lower order"
    )


def about_unfair(reason: str) -> str:
    return (
        f"the settings are not uniformly random: {reason}, so the shadows do not average to the "
        "state. Draw each qubit's axis independently and with no favoured direction"
    )


def about_suspicion(reason: str) -> str:
    return (
        f"the settings are probably not uniformly random: {reason}, which biases the result; draw "
        "each qubit's axis independently and with no favoured direction"
    )


def _evenly_visited(evidence: Evidence) -> bool:
    """Whether the settings were visited in rounds, or more evenly than chance allows."""
    settings = evidence.settings
    repeated = evidence.shots > settings.draws or settings.recurs()
    in_rounds = np.ptp(settings.visits) <= 1 and repeated
    return bool(in_rounds or dispersion(settings.visits)[0] < BEYOND_CHANCE)


def _counted_afterwards(settings: SettingCounts, shots: Integers) -> bool:
    """Whether the shots of each setting scatter as they do if each shot had drawn its own."""
    listed_once = settings.visits.max() == 1
    return bool(listed_once and np.ptp(shots[shots > 0]) and min(dispersion(shots)) > 1e-4)


def _as_random(settings: SettingCounts, shots: int, *, stated: bool) -> Decision:
    """Object to settings that are plainly no fair draws, and doubt those that may not be."""
    warning = repetition(settings, shots, stated=stated)
    suspicion = unfairness(settings, SUSPICIOUS)
    if suspicion and (reason := unfairness(settings, BEYOND_CHANCE)):
        objection = f"{about_unfair(reason)}, or measure all 3^N Pauli settings"
        if not settings.rotations and settings.visits.all():
            objection += "; if these are such a grid, pass design='grid'"
        if warning:
            objection += f". The cause may also be that {warning}"
        return Decision(objection=objection)
    if suspicion and not warning:
        warning = about_suspicion(suspicion)
    return Decision(objection=warning or "", certain=False)


def _about_thin_grid(shots: Integers, qubits: int, parts: int) -> str:
    """Why a grid with these shots per setting cannot be split into `parts` parts."""
    fewest = np.flatnonzero(shots == shots.min())
    names = ", ".join("".join("XYZ"[r] for r in row) for row in digits(fewest[:4], 3, qubits))
    names += ", ..." * (len(fewest) > 4)
    if shots.min() == 0:
        return (
            f"the grid of {len(shots)} settings is incomplete, with {len(fewest)} missing: "
            f"{names}; measure the rest, or pass design='settings' if the settings were drawn at "
            "random"
        )
    return (
        f"too few shots: each setting of the grid needs at least {parts}, to be split into as many "
        f"independent parts, but got {shots.min()} for {names}; take more shots or, in a Krylov "
        "estimate, a lower order"
    )
