"""Tables of angles and of numbers of ones."""

import itertools
from collections import Counter

import numpy as np
import pytest
from data.formats.samples import as_table

import pennylane_kst as kst
from pennylane_kst._data.snapshots import record_of

pytestmark = pytest.mark.usefixtures("_any_chunking")

X, Y, Z, SLANT = (1, 0, 0), (0, 1, 0), (0, 0, 1), (-0.5, 0.5, -0.707107)
ROWS = [("0", "0", 0, 5), ("0", "0", 3, 1200), ("pi/2", "0", 1, 7), ("3pi/4", "3pi/4", 2, 9)]
HEADER = ("theta", "phi", "ones", "count")
CLEAN = as_table(ROWS, HEADER)
EXPECTED = {(Z, "000"): 5, (Z, "111"): 1200, (X, "100"): 7, (SLANT, "110"): 9}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "run.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return kst.Snapshots.load(path, **options)

    return load


def spelled(data):
    """The count of each axis and row."""
    record, found = record_of(data), Counter()
    assert record.design == "fixed"
    assert (record.axes == record.axes[:, :1]).all()
    axes = record.per_row(record.axes[:, 0]).round(6).tolist()
    for axis, row, count in zip(axes, record.codes, record.counts, strict=True):
        found[tuple(axis), "".join(map(str, row))] += count
    return found


def respelled(half, three_quarters, *names, **options):
    spelling = {"0": "0", "pi/2": half, "3pi/4": three_quarters}
    rows = [(spelling[theta], spelling[phi], *rest) for theta, phi, *rest in ROWS]
    return as_table(rows, (*names, *HEADER[len(names) :]), **options)


TABLES = {
    "clean": CLEAN,
    "floats": respelled(np.pi / 2, 0.75 * np.pi),
    "savetxt": "# " + respelled(f"{np.pi / 2:.18e}", f"{0.75 * np.pi:.18e}", separator=" "),
    "products": respelled("0.5*pi", "3 * np.pi / 4"),
    "more products": respelled("pi*0.5", "3/4*PI"),
    "Greek": respelled("0.5π", "3π/4", "θ", "ϕ"),
    "negative": CLEAN.replace("3pi/4,3pi/4", "−3pi/4,-pi/4"),
    "decimal commas": respelled("1,5708", "0,75*pi", separator=";"),
    "degrees in the header": respelled(90, 135, "theta_deg", "Phi (degrees)"),
    "signs in the header": respelled(90, "135°", "theta [°]", "azimuth / °", separator="\t"),
    "degrees in the cells": respelled("90°", "135 deg"),
    "units of pi": respelled(0.5, 0.75, "theta/pi", "phi (π)"),
    "radians": respelled("pi/2", 2.75 * np.pi, "theta_rad", "phi (rad)", "# ones"),
    "exponents": CLEAN.replace("0,0,0,", "0,0,0E+00,").replace(",3,", ",3.000e+00,"),
    "no phi at the pole": CLEAN.replace("\n0,0,", "\n0,,"),
    "another phi at the pole": CLEAN.replace("0,0,3", "0,pi,3"),
    "title and total": f"Scan of theta phi and ones\n\n{CLEAN}Total,,,1221\n",
    "repeats": CLEAN.replace("1200", "1000") + CLEAN.split("\n")[0] + "\n0,0,3.0,200\npi,0,1,0\n",
    "numbered settings": as_table([(i, *r) for i, r in enumerate(ROWS)], ("setting", *HEADER)),
    "shot by shot": as_table([row[:3] for row in ROWS for _ in range(row[3])], HEADER[:3]),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_spelling_gives_the_same_axes_and_ones(load, name):
    data = load(TABLES[name], qubits=3)
    assert spelled(data) == EXPECTED
    assert (record_of(data).symmetrized, record_of(data).units) == (True, 3)


def test_the_order_of_the_rows_changes_nothing(load):
    rows = [*ROWS[1:], ("1.57", "0", 1, 2), ("1.570", "0", 1, 3)]
    first = record_of(load(as_table(rows, HEADER), qubits=3))
    for order in itertools.islice(itertools.permutations(rows), 0, None, 17):
        record = record_of(load(as_table(order, HEADER), qubits=3))
        for name in ("codes", "counts", "starts", "axes"):
            np.testing.assert_array_equal(getattr(record, name), getattr(first, name))


def test_the_bit_0_is_the_state_along_the_axis(load):
    theta, phi = 0.7123456, 2.1234567
    cos, sin = np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)
    to_zero = np.array([[cos, sin.conjugate()], [-sin, cos]])
    turned = kst.Snapshots.from_unitaries([[to_zero] * 2], [[[0, 1]]])
    data = load(f"theta,phi,outcome\n{theta},{phi},01\n")
    np.testing.assert_allclose(record_of(data).axes, record_of(turned).axes, atol=1e-11)
    assert data.bits.tolist() == [[0, 1]]


def test_bit_strings_keep_their_qubits(load):
    text = "theta,phi,outcome,count\npi/2,pi/2,001,4\n0,0,110,2\npi/2,pi/2,001,1\n"
    assert spelled(load(text)) == {(Y, "001"): 5, (Z, "110"): 2}
    assert spelled(load(text.replace("001", "1"), qubits=3)) == spelled(load(text))
    assert spelled(load(text, bit_order="little")) == {(Y, "100"): 5, (Z, "011"): 2}
    assert spelled(load(text).select([2])) == {(Y, "1"): 5, (Z, "0"): 2}
    with pytest.warns(kst.ShadowWarning, match="Qiskit"):
        assert spelled(load("theta,phi,bits,atoms\n0,0,0x3,3\n")) == {(Z, "011"): 1}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("setting,ones\nXXX,1\nyyy,2\nZZZ,0\n", {}),
        ("basis,excitations,N atoms\nX,1,3\nY,2,3\nZ,0,3\n", {}),
        ("setting,ones,n,qubits\nX,1,1,3\nY,2,1,3\nZ,0,1,3\n", {"qubits": 3}),
        ("setting ones\nX 1\nY 2\nZ 0\n", {"wires": ["a", "b", "c"]}),
    ],
)
def test_the_number_of_qubits_has_several_sources(load, text, options):
    assert spelled(load(text, **options)) == {(X, "100"): 1, (Y, "110"): 1, (Z, "000"): 1}


def azimuths(load, phis, qubits, name="phi"):
    text = as_table([("pi/2", phi, 0) for phi in phis], ("theta", name, "ones"))
    axes = record_of(load(text, qubits=qubits)).axes[:, 0]
    return np.sort(np.arctan2(axes[:, 1], axes[:, 0]))


@pytest.mark.parametrize(
    ("parts", "spelling", "name"),
    [(2, ".2f", "phi"), (101, ".3f", "phi"), (51, ".3g", "phi"), (21, ".0f", "phi_deg")],
)
def test_evident_multiples_of_pi_are_restored_aloud(load, parts, spelling, name):
    exact = np.arange(parts) * np.pi / parts
    written = [format(phi, spelling) for phi in (exact if name == "phi" else np.degrees(exact))]
    with pytest.warns(kst.ShadowWarning, match=f"too few digits .* multiples of pi/{parts};"):
        np.testing.assert_allclose(azimuths(load, written, 128, name), exact, atol=1e-11)
    np.testing.assert_allclose(azimuths(load, written, 4, name), exact, atol=1e-11)


@pytest.mark.parametrize("phis", [np.arange(32) / 10, np.arange(21) / 20, [1.6], [0.37, 1.57]])
def test_other_short_angles_stay_as_written_with_a_warning(load, phis):
    with pytest.warns(kst.ShadowWarning, match="too few digits for 100 qubits.*as written"):
        np.testing.assert_allclose(azimuths(load, phis, 100), phis, atol=1e-11)


@pytest.mark.parametrize("phis", [[0, 7, 14, 21, 28], [22.5], [55], range(180)])
def test_round_degrees_are_exact(load, phis):
    np.testing.assert_allclose(azimuths(load, phis, 100, "phi°"), np.radians(phis), atol=1e-11)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("90,0,1,1", "more than a full turn; name the column 'theta_deg'"),
        ("90°,3,1,1", "values of phi have none; name the column 'phi_deg'"),
        ("pi/2,,1,1", "phi must be an angle"),
        *((f"{cell},0,1,1", "theta must be an angle") for cell in ("1/2pi", "pi/0", "nan", "1 2")),
        ("1e99rad,0,1,1", "the limit is 1000 turns"),
        ("0,0,4,1", "4 ones, but only 3 qubits"),
        *((f"0,0,{cell},1", "ones must be a whole") for cell in ("-1", "1.5", "1.000", "", "0 1")),
        ("0,0,1,0.5", "probabilities"),
        ("1,57,0,1,1", "the row has 5 cells"),
        ("theta (°),phi (°),ones,count", "theta must be an angle"),
    ],
)
def test_an_error_names_the_line_and_the_cause(load, row, cause):
    with pytest.raises(ValueError, match=rf"run\.dat: line 6: .*{cause}"):
        load(f"{CLEAN}{row}\n", qubits=3)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (CLEAN, {}, "need the number of qubits.*`qubits=`"),
        ("setting,ones\nZ,1\n", {}, "need the number of qubits"),
        (CLEAN, {"qubits": 5000}, "limit of 4096"),
        ("theta,phi,ones,atoms\n0,0,1,5000\n", {}, "limit of 4096"),
        ("theta,phi,ones,atoms\n0,0,1,9\n0,0,1,8\n", {}, "line 3: .*8 qubits, but the first has 9"),
        ("setting,ones\nZZ,1\n", {"qubits": 3}, "2 qubits, but `qubits=` or the wires give 3"),
        ("setting,outcome\nZZ,01\n", {"qubits": 3}, "must name 2 qubits"),
        (CLEAN, {"qubits": 3, "wires": "a"}, "wires must name 3 qubits"),
        ("setting,ones\nXZ,1\n", {}, "one axis for all qubits"),
        ("setting,phi,ones\nXX,1,1\n", {}, "both Pauli settings and angles"),
        ("phi,ones\n1,1\n", {}, "one column 'theta', but the table has 0"),
        ("theta,phi,phi_deg,ones\n0,0,0,1\n", {}, "one column 'phi', but the table has 2"),
        ("theta,phi,ones,N\n0,0,1,3\n", {"qubits": 3}, "'N' may hold counts or the number"),
        ("theta_deg,phi,ones\n90,2,1\n", {"qubits": 3}, "name the column 'phi_deg'"),
        ("theta_deg,phi,ones\npi,0,1\n", {"qubits": 3}, "the unit of its column is deg"),
        ("theta/pi,phi,ones\npi,0,1\n", {"qubits": 3}, "in units of pi already"),
        ("theta (°),phi,ones\n2,0,1\n".encode("cp1252"), {}, "unit of the column.*'theta_deg'"),
        ("theta,phi,ones\n2°,0,1\n".encode("cp1252"), {}, "save the file as UTF-8"),
        ("theta,phi,outcome\n0,0,12\n", {"qubits": 20}, "name the column 'ones'"),
        ("theta,phi,outcome\n0,0,0\n0,0,11\n", {}, "line 3: .*do not show the number of qubits"),
        ("theta,phi,outcome\n0,0,0x3\n", {}, "do not show the number of qubits"),
        ("theta,phi,ones\n", {}, "holds no shots"),
        (CLEAN + f"0,0,0,{2**53}\n", {"qubits": 3}, "limit is 2\\^53"),
    ],
)
def test_what_cannot_be_told_is_not_guessed(load, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(text, **options)


def test_unused_columns_that_may_matter_are_named(load):
    with pytest.warns(kst.ShadowWarning, match="column 'Anzahl' were not used"):
        load(CLEAN.replace("count", "Anzahl"), qubits=3)
    with pytest.warns(kst.ShadowWarning, match="theta and phi were not used"):
        assert load("setting,theta,phi,outcome,count\nZZ,1,2,01,1\n").recipes.tolist() == [[2, 2]]


def test_numbers_of_ones_refuse_what_needs_the_qubits(load):
    data = load(CLEAN, qubits=3)
    with pytest.raises(AttributeError, match="only the number of ones"):
        _ = data.bits
    with pytest.raises(ValueError, match="no subsystem"):
        data.select([0, 1])
    with pytest.raises(ValueError, match="design is 'fixed', but got 'settings'"):
        load(CLEAN, qubits=3, design="settings")


def test_numbers_of_ones_stay_so(load, tmp_path):
    data = load(CLEAN, qubits=3, design="auto")
    data.save(tmp_path / "saved")
    for same in (data, data.select([2, 0, 1]), kst.Snapshots.load(tmp_path / "saved")):
        assert record_of(same, design="auto").symmetrized
        assert spelled(same) == EXPECTED


def test_bit_strings_that_join_numbers_of_ones_become_such(load):
    data, shots = load(CLEAN, qubits=3), kst.Snapshots([[0, 0, 1], [0, 1, 0]], [[0, 0, 0]] * 2)
    for parts in itertools.permutations([data, shots]):
        whole = kst.Snapshots.concatenate(parts)
        assert record_of(whole).symmetrized
        assert spelled(whole) == EXPECTED | {(X, "100"): 9}
    with pytest.raises(ValueError, match="one axis for all qubits"):
        kst.Snapshots.concatenate([data, kst.Snapshots.from_counts({"XXZ": {"000": 1}})])
