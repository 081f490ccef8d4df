"""Scans whose own columns contradict our assumptions, and what a result says that it assumed."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_kst as kst

PHASES = np.linspace(-0.1, 0.1, 11)


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        path = tmp_path / "scan.csv"
        np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")
        return path

    return write


def separate_atoms(phases, atoms, seed=1):
    """The number of atoms in the upper state, of so many that are not entangled."""
    return np.random.default_rng(seed).binomial(atoms, (1 + np.sin(phases)) / 2)


class TestTheNumberOfAtoms:
    def test_a_mark_for_a_missing_one_is_refused(self, table):
        phases, atoms = np.tile(PHASES, 100), np.full(1100, 100)
        outcomes = separate_atoms(phases, atoms)
        atoms[33::33] = -999
        with pytest.raises(ValueError, match="line 35: the number of qubits is '-999'"):
            kst.Scan.load(table("phase,outcome,atoms", phases, outcomes, atoms))

    @pytest.mark.parametrize(
        "phases", [PHASES.repeat(200), np.tile(PHASES, 3).repeat(50), np.linspace(-0.1, 0.1, 300)]
    )
    @pytest.mark.parametrize("scatter", [0, 1])
    def test_one_that_follows_the_phase_is_refused(self, table, phases, scatter):
        rng = np.random.default_rng(1)
        atoms = np.rint(100 - 200 * phases + scatter * rng.normal(size=len(phases))).astype(int)
        path = table("phase,outcome,atoms", phases, separate_atoms(phases, atoms), atoms)
        with pytest.raises(ValueError, match=r"changes with the phase, from 1[12]\d.* to [78]\d"):
            kst.Scan.load(path)
        with pytest.warns(kst.ShadowWarning, match="changes with the phase"):
            assert kst.Scan.load(path, qubits=120).qubits == 120

    @pytest.mark.parametrize("seed", range(20))
    def test_one_that_only_scatters_or_sinks_between_sweeps_is_not(self, table, seed):
        phases = np.tile(PHASES, 40)
        atoms = np.random.default_rng(seed).poisson(np.linspace(120, 80 + 2 * seed, len(phases)))
        path = table("phase,outcome,atoms", phases, separate_atoms(phases, atoms), atoms)
        assert kst.Scan.load(path).qubits == pytest.approx(atoms.mean())

    @pytest.mark.parametrize("seed", range(10))
    @pytest.mark.parametrize(("order", "kept"), [(np.array, 1), (np.array, 0.98), (np.sort, 1)])
    def test_nor_is_one_that_changes_from_run_to_run(self, table, seed, order, kept):
        phases, rng = order(np.tile(PHASES, 4)).repeat(50), np.random.default_rng(seed)
        atoms = rng.binomial(rng.poisson(1000, 44).repeat(50), kept)
        path = table("phase,outcome,atoms", phases, separate_atoms(phases, atoms), atoms)
        assert kst.Scan.load(path).qubits == pytest.approx(atoms.mean())


class TestAverages:
    MEANS = np.cos(8 * PHASES), np.full(11, 0.005), np.full(11, 8)

    @pytest.mark.parametrize(
        "name", ["error", "Std. error", "sigma", "outcome_err", "SEM", "sd", "yerr", "d_outcome"]
    )
    def test_an_error_bar_shows_them(self, table, name):
        with pytest.raises(ValueError, match="shows that the outcomes are averages"):
            kst.Scan.load(table(f"phase,outcome,{name},qubits", PHASES, *self.MEANS))

    def test_so_does_the_name_of_their_column(self, table):
        with pytest.raises(ValueError, match="'mean parity' holds averages"):
            kst.Scan.load(table("phase,mean parity,error,qubits", PHASES, *self.MEANS))

    def test_otherwise_the_result_says_what_it_assumed(self):
        means = np.random.default_rng(1).normal(np.sin(PHASES)[:, None], 0.14, (11, 40))
        scan = kst.Scan(PHASES, means, qubits=10)
        for result in kst.certify(scan), kst.estimate(scan):
            assert "each number is one shot, and not an average" in str(result)
            assert "from -0.1 to 0.1 rad" in result.assumed


def test_the_result_names_the_generator_that_it_assumed():
    H = qml.Z(0) + qml.Z(1)

    @qml.qnode(qml.device("default.qubit", seed=1), shots=20_000)
    def plus():
        qml.H(0), qml.H(1)
        return qml.krylov_qfi(H)

    scan = kst.collect(plus, settings=kst.Echo([0.2, 0.4]))()
    bare = kst.Scan(scan.phases, scan.outcomes)
    assert "Assumed" not in str(kst.certify(scan))
    assert "for the H given" in str(kst.certify(bare, H))
    assert "for H = J_z" in str(kst.certify(kst.Scan(scan.phases * 1.5, scan.outcomes)))


@pytest.mark.parametrize(
    ("order", "is_tested"),
    [
        ("0011223344", False),
        ("0101223344", False),
        ("0123401234", True),
        ("012340", True),
        ("0123443210", True),
    ],
)
def test_only_interleaved_runs_test_for_drift(order, is_tested):
    phases = 0.05 * np.array([*map(int, order)])
    outcomes = separate_atoms(phases[:, None].repeat(200, axis=1), 1000)
    scan = kst.Scan(phases, outcomes, 1000)
    for result in kst.certify(scan), kst.estimate(scan):
        assert ("was not tested" in str(result)) != is_tested


def test_phases_that_differ_by_rounding_are_one(table):
    phases, runs = [0.3, 0.1 + 0.2], [{0.0: 510, 1.0: 490}, {0.0: 471, 1.0: 529}]
    with pytest.raises(ValueError, match="at least two phases"):
        kst.certify(kst.Scan(phases, runs, qubits=10.0))
    assert len(set(kst.Echo(phases).phases)) == 1
    assert len(set(kst.Scan([1e-17, 0, 0.5], [*runs, runs[0]], 10).phases)) == 2
    assert len(set(kst.Scan([1e-17, 2e-17], runs, 10).phases)) == 2


@pytest.mark.parametrize(
    ("heading", "radians"),
    [
        ("phase (mrad)", 1e-3),
        ("phase/2pi", 2 * np.pi),
        ("Phase [turns]", 2 * np.pi),
        ("phase/π", np.pi),
    ],
)
def test_units_of_the_phase(table, heading, radians):
    scan = kst.Scan.load(table(f"{heading},outcome", [0.11, 0.23], [3, 4]), qubits=5)
    assert scan.phases == pytest.approx([0.11 * radians, 0.23 * radians])


def test_what_cannot_be_read_is_named(table, tmp_path):
    with pytest.raises(ValueError, match=r"the unit of the column 'phase \(V\)' is not known"):
        kst.Scan.load(table("phase (V),outcome", [0.1, 0.2], [3, 4]))
    np.save(tmp_path / "scan.npy", np.ones((9, 2)))
    with pytest.raises(ValueError, match=r"NumPy's arrays.*kst\.Scan\(phases, outcomes\)"):
        kst.Scan.load(tmp_path / "scan.npy")
    with pytest.raises(TypeError, match="give its mean as a float"):
        kst.Scan([0.1, 0.2], np.ones((2, 3)), qubits=np.array([99, 101, 100]))
