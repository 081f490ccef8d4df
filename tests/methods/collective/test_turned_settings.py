"""Wide Pauli settings that are collective once each qubit's axes are renamed."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst
from pennylane_kst._cli import main


def cat_counts(n, populations, parity):
    """A GHZ state of contrast 0.8 in the basis `populations`."""
    rng = np.random.default_rng(n)
    bits = rng.integers(2, size=(4000, n))
    bits[:, 0] = bits[:, 1:].sum(axis=1) % 2 ^ (rng.random(4000) < 0.1)
    return {populations: rng.integers(2, size=(4000, 1)).repeat(n, axis=1), parity: bits}


def along(letters):
    return qml.dot([0.5] * len(letters), [getattr(qml, p)(q) for q, p in enumerate(letters)])


@pytest.mark.parametrize("n", [11, 14, 24])
@pytest.mark.parametrize("probe", ["star", "GHZ"])
def test_every_door_reads_them(n, probe, tmp_path, capsys):
    star = "Z" + "X" * (n - 1), "X" + "Z" * (n - 1)
    settings = star if probe == "star" else ("Z" * n, ("XXYY" * n)[:n])
    data, H = kst.Snapshots.from_counts(cat_counts(n, *settings)), along(settings[0])
    renamed = kst.Snapshots.from_counts(cat_counts(n, "Z" * n, "X" * n))
    expected = kst.certify(renamed, kst.collective_spin(range(n))).lower_bound
    assert 0.85 * (0.8 * n) ** 2 < expected < (0.8 * n) ** 2
    assert kst.certify(data, H).lower_bound == pytest.approx(expected, rel=0.05)

    data.save(path := tmp_path / "run.kst")
    assert kst.estimate(data, H).value == kst.estimate(path, H).value
    assert kst.estimate(data, H).value == pytest.approx((0.8 * n) ** 2, rel=0.1)
    spelled = "+".join(f"0.5*{p}{q}" for q, p in enumerate(settings[0]))
    assert main(["estimate", str(path), "-H", spelled]) == 0
    assert "2 collective settings" in capsys.readouterr().out


def test_an_h_that_does_not_follow_the_turns_is_named():
    data = kst.Snapshots.from_counts(cat_counts(12, "Z" + "X" * 11, "X" + "Z" * 11))
    with pytest.raises(MemoryError, match="unless they are collective for this H"):
        kst.certify(data, kst.collective_spin(range(12)))
