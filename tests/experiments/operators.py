"""Gates as PennyLane's newer operator classes represent them: wires are no hyperparameters."""

import pennylane as qml


class _Hidden(dict):
    """Looks empty, but still serves the properties that PennyLane reads from it."""

    def __copy__(self):
        return _Hidden(dict.items(self))

    def __contains__(self, key):
        return False

    def items(self):
        return ()


def imitated(gate):
    """A gate that devices can run."""

    class Newer(gate):
        def __init__(self, wires):
            super().__init__(wires)
            self._hyperparameters = _Hidden(dict.items(self._hyperparameters))

    return Newer


def _rebuilt(gate):
    """A gate on the newer class itself, which the devices of 0.46.0.dev46 cannot run yet."""

    class Newer(qml.ops.op_math.Controlled2):
        name = gate.__name__

        def __init__(self, wires):
            with qml.QueuingManager.stop_recording():
                base = gate(wires).base
            super().__init__(base, wires[:1])

    return Newer


NEWER = [imitated, _rebuilt] if hasattr(qml.ops.op_math, "Controlled2") else [imitated]
