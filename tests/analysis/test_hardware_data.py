"""Published trapped-ion data, in the folder that KST_TEST_DATA names."""

import os
from pathlib import Path

import h5py
import numpy as np
import pennylane as qml
import pytest
from scipy.io import loadmat

import pennylane_kst as kst

pytestmark = pytest.mark.skipif(
    "KST_TEST_DATA" not in os.environ, reason="KST_TEST_DATA is not set"
)
DATA = Path(os.environ.get("KST_TEST_DATA", ""))
JZ = kst.collective_spin(range(3))


def three_ions(dataset):
    with h5py.File(DATA / "ions3" / "three_qubit_tomograms.h5") as file:
        table = file[dataset]
        counts, names = np.rint(200 * table[:]), table.attrs
        return {
            state: kst.Snapshots.from_counts(
                {
                    setting: dict(enumerate(row))
                    for setting, row in zip(names["tomo_order"], rows, strict=True)
                }
            )
            for state, rows in zip(names["state_order"], counts, strict=True)
        }


def test_three_ion_estimates():
    results = [kst.estimate(data, JZ, 1) for data in three_ions("ions_024").values()]
    # Another split of the shots into batches moves these by a small part of their error.
    assert np.allclose(
        np.array(results[:8], float), [4.13, 4.41, 4.79, 4.60, 4.77, 4.78, 4.54, 4.68], atol=0.1
    )
    assert 0.12 < np.mean([result.stderr for result in results[:8]]) < 0.35
    assert all(abs(result.value) < 0.2 for result in results[8:])


@pytest.mark.parametrize("dataset", ["ions_024", "ions_531"])
def test_three_ions_never_certify_depth_three(dataset):
    depths = {
        state: kst.certify(data, JZ).entanglement_depth
        for state, data in three_ions(dataset).items()
    }
    assert list(depths.values()) == 8 * [2] + [1, 1]


@pytest.mark.parametrize(
    ("time", "moments", "bounds", "order"),
    [
        (0, [0.001831, 0.001402], [0.00239, -0.0113], 0),
        (1, [1.706490, 0.579236], [5.02750, 6.5195], 1),
        (3, [0.629148, 0.097174], [4.07338, 4.1832], 1),
    ],
)
def test_ten_ions(time, moments, bounds, order):
    file = loadmat(DATA / "ions10" / f"unitaries_10_T_{time}_flr_1.mat")
    bits = file[f"qstates{time}"].astype(int)[..., None] >> np.arange(10)[::-1] & 1
    data = kst.Snapshots.from_unitaries(file["unitaries"].tolist(), bits).select(range(5))
    H = qml.dot([0.5, -0.5, 0.5, -0.5, 0.5], [qml.Z(q) for q in range(5)])
    raw = kst.estimate(data, H, batches=10, guard=False)
    assert np.allclose(raw.moments[:2], moments, atol=1e-6, rtol=0)
    assert np.allclose(raw.krylov, bounds, atol=1e-4, rtol=0)
    if order:
        assert raw.krylov_stderr[0] == pytest.approx(0.46, abs=0.005)
    guarded = kst.estimate(data, H, batches=10)
    assert guarded.order == order
    certificate = kst.certify(data, H)
    assert certificate.lower_bound < guarded.value + 2 * guarded.stderr
    # At 0 and 1 ms the rotations err by more than shot noise, from one setting to the next.
    assert ("contradict each other" in str(certificate)) == (time < 3)
