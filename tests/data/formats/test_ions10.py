"""Brydges et al., Science 364, 260 (2019): ten trapped ions under random rotations."""

import os
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from scipy.io import loadmat

import pennylane_kst as kst

pytestmark = pytest.mark.skipif("KST_TEST_DATA" not in os.environ, reason="needs the ions' data")

STAGGERED = qml.dot([0.5, -0.5, 0.5, -0.5, 0.5], [qml.Z(ion) for ion in range(5)])


@pytest.mark.parametrize(
    ("time", "moments", "bounds"),
    [
        (0, [0.001831, 0.001402], [0.00239, -0.0113]),
        (1, [1.706490, 0.579236], [5.02750, 6.5195]),
        (3, [0.629148, 0.097174], [4.07338, 4.1832]),
    ],
)
def test_five_of_the_ions_from_a_saved_file(tmp_path, time, moments, bounds):
    mat = loadmat(Path(os.environ["KST_TEST_DATA"], "ions10", f"unitaries_10_T_{time}_flr_1.mat"))
    bits = mat[f"qstates{time}"][..., None] >> np.arange(9, -1, -1) & 1
    kst.Snapshots.from_unitaries(mat["unitaries"].tolist(), bits).save(tmp_path / "ions")
    shadows = kst.BatchShadows(5, 10).update(tmp_path / "ions", select=True)
    result = kst.estimate(shadows, STAGGERED, guard=False)
    assert result.moments[:2] == pytest.approx(moments, abs=5e-7)
    assert result.krylov[0] == pytest.approx(bounds[0], abs=5e-6)
    assert result.krylov[1] == pytest.approx(bounds[1], abs=5e-5)
    if time:
        assert result.krylov_stderr[0] == pytest.approx(0.46, abs=0.01)
