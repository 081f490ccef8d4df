import itertools

import numpy as np
import pytest

from pennylane_kst._cli.pauli_sum import parse_generator
from pennylane_kst._core.generator import Generator

ONE, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
Z0, Z1 = np.kron(Z, ONE), np.kron(ONE, Z)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("Jz", (Z0 + Z1) / 2),
        (" j_y ", (np.kron(Y, ONE) + np.kron(ONE, Y)) / 2),
        ("0.5*Z0 - 0.5*Z1", (Z0 - Z1) / 2),
        ("(Z0 − z1)/2", (Z0 - Z1) / 2),
        ("-Z1/2 + .5 Z0", (Z0 - Z1) / 2),
        ("0.5 * Z(0) + -0.5 * Z(1)", (Z0 - Z1) / 2),
        ("1e-3X0Y1", 1e-3 * np.kron(X, Y)),
        ("X0 Y1 + Y(1) @ X(0) + X0*Y1", 3 * np.kron(X, Y)),
        ("2*Jz*Jz - 1", Z0 @ Z1),
        ("Z1", Z1),
    ],
)
def test_the_text_is_the_matrix(text, matrix):
    operator = parse_generator(text, (0, 1))
    np.testing.assert_allclose(Generator.of(operator, (0, 1)).dense(), matrix, atol=1e-15)


def test_wires_go_by_their_labels():
    operator = parse_generator("Z(ion b) + 2*X7", (7, "ion b"))
    expected = Z1 + 2 * np.kron(X, ONE)
    np.testing.assert_allclose(Generator.of(operator, (7, "ion b")).dense(), expected)


@pytest.mark.parametrize("letters", [*itertools.product("XYZ", repeat=4)], ids="".join)
def test_products_keep_their_phases(letters):
    a, b, c, d = ({"X": X, "Y": Y, "Z": Z}[letter] for letter in letters)
    text, matrix = "{}0 {}1 * {}0 {}1".format(*letters), np.kron(a @ c, b @ d)
    if np.array_equal(matrix, matrix.conj().T):
        assert np.array_equal(Generator.of(parse_generator(text, (0, 1)), (0, 1)).dense(), matrix)
    else:
        with pytest.raises(ValueError, match="not Hermitian"):
            parse_generator(text, (0, 1))


@pytest.mark.parametrize(("text", "wires"), [("Z3 X1", (1, 3)), ("Jx", (2, 1, 3)), ("5", (2,))])
def test_a_sum_spans_the_wires_that_it_acts_on(text, wires):
    assert parse_generator(text, (2, 1, 3)).wires == wires


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at its end: expected a number"),
        ("Z0 +", "at its end: expected a number"),
        ("ZZ", "a Pauli with its wire"),
        ("Z0 1", r"at '1': expected \+ or -"),
        ("0,5*Z0", "at ',5"),
        ("Z0**2", r"at '\*2'"),
        ("(Z0", "closing bracket"),
        ("Z0/0", "other than zero"),
        ("1/2Z0", r"expected \* after a division"),
        ("Z2", "wire 2 is not one of the wires 0, 1"),
        ("X0*Y0", "not Hermitian"),
        ("1e999*Z0", "too large"),
        ("__import__('os').getcwd()", "cannot read the generator"),
        pytest.param("(" * 5000 + "Z0", "nested", id="deep"),
    ],
)
def test_anything_else_is_refused_with_its_place(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_generator(text, (0, 1))
