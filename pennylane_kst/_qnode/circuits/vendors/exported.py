"""The unknown compiler that will get the OpenQASM of `prepare`."""

from collections.abc import Hashable

import pennylane as qml
from pennylane.operation import Operator

from .vendor import Vendor


class Exported(Vendor):
    @property
    def binds_angles(self) -> bool:
        return True

    def takes_fences(self) -> bool:
        return True

    def needs_template(self) -> bool:
        return True

    def to_pole(self, polar: float, azimuth: float, wire: Hashable) -> list[Operator]:
        return [qml.U3(0.0 - polar, 0.0, 0.0 - azimuth, [wire])]
