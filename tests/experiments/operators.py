"""Gates as PennyLane's newer operator classes represent them: wires are no hyperparameters."""

import numpy as np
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


def with_control_values_as_data(gate):
    """The control values are an array, and count among the data."""

    class Newer(imitated(gate)):
        control_values = np.array([True])
        data = (control_values,)

    return Newer


class NewerPower(qml.ops.Pow):
    """Its hyperparameters come in another order, and it has no data of its own."""

    data = ()

    def __new__(cls, base, z):
        return object.__new__(cls)

    def __init__(self, base, z):
        super().__init__(base, z)
        self._hyperparameters = {"base": base, "z": z}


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
