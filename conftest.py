"""Names that the docstring examples take for granted."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst


@pytest.fixture(autouse=True)
def _docstring_names(doctest_namespace):
    doctest_namespace.update(np=np, qml=qml, kst=kst)
