"""`kst.forecast`, and the table that it prints."""

from collections.abc import Callable
from functools import cached_property

import pennylane as qml

from ..._core.checks import whole_number
from ..._methods.results import counted
from ..._protocols import RunSettings
from ..planning import Call, Planner
from .best import no_way
from .rehearsal import Rehearsal
from .stand_in import NotSimulableError
from .ways import USUAL_CIRCUITS, Prospect, corrected_bound, prospects, winner

_SHOTS = [digit * 10**power for power in range(2, 9) for digit in (1, 2, 5)]

_RUNS_OF_A_CLAIM = 5

_HEADINGS = "Way", "Circuits", "Jobs", "F_Q ≥", "Depth", "Corrected"


class Forecast:
    """What each way to measure a probe would cost and prove. Print it to see the table."""

    def __init__(self, rehearsal: Rehearsal, found: list[Prospect]) -> None:
        self._rehearsal, self._found, self._winner = rehearsal, found, winner(found)

    @property
    def settings(self) -> RunSettings:
        """The best way, for `collect`. It is "best" if none could be rehearsed."""
        settings = None if self._winner is None else self._winner.settings
        return "best" if settings is None else settings

    @property
    def lower_bound(self) -> float | None:
        """The median of `certify(data, H)` for that way. None if none could be rehearsed."""
        return None if self._winner is None else self._winner.bound

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def shots_for(self, depth: int) -> int | None:
        """The total shots with which the best way proves that so many qubits are entangled.

        It is the least of 100, 200, 500, 1,000, ... with which five rehearsals all prove that. They
        are run now.

        Returns:
            0 for a depth of 1. None if no number of shots will do, or if H is not a sum of
            one-qubit terms.
        """
        depth = whole_number("depth", depth, 1)
        if depth == 1:
            return 0
        if self._winner is None or depth > len(self._rehearsal.thresholds.of_groups(1)):
            return None
        own = self._rehearsal.planner.shots
        fewer, more = [n for n in _SHOTS if n <= own], [n for n in _SHOTS if n > own]
        enough = None
        while fewer and self._proves(depth, fewer[-1]):
            enough = fewer.pop()
        return enough or next((shots for shots in more if self._proves(depth, shots)), None)

    def __repr__(self) -> str:
        with qml.QueuingManager.stop_recording():
            return self._text

    @cached_property
    def _text(self) -> str:
        rehearsal, separable = self._rehearsal, self._rehearsal.thresholds.separable
        title = (
            f"Forecast for {counted(len(rehearsal.H.wires), 'qubit')} and "
            f"{rehearsal.planner.shots:,} shots, at 95% confidence"
        )
        lines = [title, *self._table(), f"Noise: {rehearsal.stand_in.noise}."]
        if separable is not None:
            lines.append(f"Separable states reach {separable:.6g}.")
        for each in self._found:
            if each.reason:
                verdict = "Not rehearsed" if each.is_open else "Skipped"
                lines.append(f"{verdict}, {each.way.name}: {each.reason}.")
        if self._corrected:
            lines.append("Corrected: if certify gets the result of kst.measure_readout as readout.")
        if any(each.is_open for each in self._found):
            lines.append(
                "With settings='best', a pilot on the device tries what was not rehearsed."
            )
        return "\n".join(lines)

    @cached_property
    def _corrected(self) -> dict[str, float]:
        """By the name of the way. They are found only for the table."""
        bounds = {
            each.way.name: corrected_bound(self._rehearsal, each.settings)
            for each in self._found
            if each.settings is not None and each.bound is not None
        }
        return {name: bound for name, bound in bounds.items() if bound is not None}

    def _table(self) -> list[str]:
        shown = [each for each in self._found if each.settings is not None]
        rows = [list(_HEADINGS), *map(self._cells, shown)]
        if not self._corrected:
            rows = [row[:-1] for row in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        trusted = "It trusts", *(each.way.trusts for each in shown)
        return [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:]), trusts])
            for row, trusts in zip(rows, trusted, strict=True)
        ]

    def _cells(self, each: Prospect) -> list[str]:
        name = each.way.name + " (best)" * (each is self._winner)
        cost = [name, f"{each.circuits:,}", f"{each.jobs:,}"]
        if each.bound is None:
            return [*cost, "?", "?", ""]
        depth = self._rehearsal.thresholds.depth(each.bound)
        corrected = self._corrected.get(each.way.name)
        return [*cost, _rounded(each.bound), str(depth or "-"), _rounded(corrected)]

    def _proves(self, depth: int, shots: int) -> bool:
        assert self._winner is not None
        assert self._winner.settings is not None
        rehearsal, settings = self._rehearsal, self._winner.settings
        runs = (rehearsal.run(settings, shots, seed) for seed in range(_RUNS_OF_A_CLAIM))
        depths = (rehearsal.thresholds.depth(run.bound_at(shots)) or 1 for run in runs)
        try:
            return all(each >= depth for each in depths)
        except (ValueError, NotSimulableError):  # Too few shots for this way, or too many for us.
            return False


def forecast(qnode: qml.QNode, *, max_circuits: int | None = None) -> Callable[..., Forecast]:
    """Rehearse each way to measure a probe, before any shot is paid for.

    Each way runs on our simulators, with the QNode's shots and its H. The noise is that of the
    QNode on a simulator, and that of the backend's calibration on Qiskit. On other hardware the
    forecast assumes typical noise, and says so. Nothing is sent to the device.

    Args:
        qnode: A QNode with shots. If it does not return a `krylov_qfi`, H is J_z. If that has a
            `readout`, the ways are compared with their readout corrected.
        max_circuits: The most circuits that a way may take, by default 64.

    Returns:
        A function that takes the QNode's arguments and returns a `Forecast`.

    Raises:
        ValueError: No way suits the probe. The message has the reason for each.

    Examples:
        >>> @qml.qnode(qml.device("default.qubit"), shots=10_000)
        ... def ghz():
        ...     qml.Hadamard(0)
        ...     for wire in range(9):
        ...         qml.CNOT([wire, wire + 1])
        ...     return qml.krylov_qfi(kst.collective_spin(range(10)))
        >>> kst.forecast(ghz)().settings
        'collective'
    """
    planner = Planner("forecast", qnode, None, "best", None, exports=False)
    most = USUAL_CIRCUITS if max_circuits is None else whole_number("max_circuits", max_circuits, 1)

    @qml.QueuingManager.stop_recording()  # type: ignore[untyped-decorator]
    def rehearse(*args: object, **kwargs: object) -> Forecast:
        rehearsal = Rehearsal(planner, Call(args, kwargs))
        found = prospects(rehearsal, most)
        if all(each.settings is None for each in found):
            raise no_way(found)
        return Forecast(rehearsal, found)

    return rehearse  # type: ignore[no-any-return]


def _rounded(bound: float | None) -> str:
    """To three digits, as a rehearsal knows no more."""
    return "" if bound is None else f"{float(f'{bound:.3g}'):g}"
