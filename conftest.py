"""Names that the docstring examples take for granted."""

import pytest


@pytest.fixture(scope="session", autouse=True)
def _docstring_names(doctest_namespace):
    # Imported here, as pytest reads this file before it starts its workers.
    import numpy as np
    import pennylane as qml

    import pennylane_kst as kst

    doctest_namespace.update(np=np, qml=qml, kst=kst)
