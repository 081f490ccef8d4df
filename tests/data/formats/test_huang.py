import pytest

pytestmark = pytest.mark.usefixtures("_any_chunking")


@pytest.mark.parametrize(
    "text",
    [
        "3\nZ 1 X -1 Y 1\nX -1 X 1 Z -1\n",
        "3\n  Z +1   X -1 Y +1 \n# cooled again\nX −1 X 1 Z −1",
        "3,,,,,\nZ,1,X,-1,Y,1\n,,,,,\nX,-1,X,1,Z,-1\n",
        '"3"\t\t\n"Z"\t1\t"X"\t-1\t"Y"\t1\nX\t-1\tX\t1\tZ\t-1\n',
    ],
)
def test_the_eigenvalue_one_is_the_bit_zero(load, text):
    assert load(text) == [("ZXY", "010"), ("XXZ", "101")]
    assert load(text, bit_order="little") == [("YXZ", "010"), ("ZXX", "101")]


def test_one_qubit(load):
    assert load("1\nZ 1\nX -1\n") == [("Z", "0"), ("X", "1")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2\n" + "Z 1 X 1\n" * 20 + "\nZ 1\n", "line 23: the shot has 1 qubits.* declares 2"),
        ("3\nZ 1 X 1\n", "line 2: the shot has 2 qubits"),
        ("2\nZ 1 X 1\nZ 1 X -", "line 3: a shot must be"),
        ("2\nZ 1 X 1\nZ 1 X M\n", "line 3: a shot must be"),
        ("2\nZ 1 Q 1\nZ 1 X 1\n", "line 2: a shot must be"),
        ("2\nZ 0 X 1\n", "line 2: .*write the bit 0 as 1"),
        ("Z 1 X -1\n", "line 1: the number of qubits must stand above"),
        ("1000000000000\nZ 1 X -1\n", "line 1: .*limit of 4096"),
    ],
)
def test_an_error_names_the_line_and_the_cause(load, text, cause):
    with pytest.raises(ValueError, match=rf"run\.dat: {cause}"):
        load(text)
