use super::Family;
use super::blocks::Pairs;
use super::cone::{Circuit, Cone, ENTRIES, Gate};
use crate::job::Job;

const X: u8 = 2;
const Y: u8 = 4;
const Z: u8 = 8;

/// A Clifford gate, by the signed column of each row of its transfer matrix.
fn clifford(wires: [usize; 2], column_of: impl Fn(usize, usize) -> (f64, usize, usize)) -> Gate {
    let (mut transfer, mut reach) = ([0.0; ENTRIES], [[0; 2]; 16]);
    for row in 0..16 {
        let (sign, a, b) = column_of(row / 4, row % 4);
        transfer[16 * row + 4 * a + b] = sign;
        reach[row] = [1 << a, 1 << b];
    }
    Gate {
        wires,
        transfer,
        reach,
        ties: false,
    }
}

/// The graph state of a line, whose stabilizers are Z X Z.
fn line(wires: usize) -> Circuit {
    let hadamard = |a: usize, b| (if a == 2 { -1.0 } else { 1.0 }, [0, 3, 2, 1][a], b);
    let cz = |a: usize, b: usize| {
        let flips = [a, b].map(|letter| usize::from(letter == 1 || letter == 2));
        let sign = if flips == [1, 1] && a != b { -1.0 } else { 1.0 };
        (sign, a ^ (3 * flips[1]), b ^ (3 * flips[0]))
    };
    let firsts = (0..wires).map(|wire| clifford([wire; 2], hadamard));
    let pairs = (1..wires).map(|wire| clifford([wire - 1, wire], cz));
    Circuit::new(firsts.chain(pairs).collect(), wires)
}

#[test]
fn gates_that_commute_do_not_widen_a_cone() {
    let mut cone = Cone::default();
    cone.trace(&line(50), &vec![(30, X | Y | Z)]);
    cone.wires.sort_unstable();
    assert_eq!(cone.wires, [29, 30, 31]);
}

#[test]
fn only_a_stabilizer_has_a_mean() {
    let all = X | Y | Z;
    let families: [Family; 2] = [vec![(4, all), (6, all)], vec![(5, all)]];
    let mut block = [0.0; 27];
    let pairs = Pairs::new(&families, &[[0, 1]], false);
    pairs.fill(&line(9), &mut block, &Job::default()).unwrap();
    let expected: [f64; 27] = std::array::from_fn(|entry| f64::from(entry == 3 * 8));
    assert_eq!(block, expected);
}

#[test]
fn a_product_keeps_its_phase() {
    let families: [Family; 2] = [vec![(0, Z), (1, Y), (2, Z)], vec![(1, Z)]];
    for (is_imaginary, expected) in [(false, 0.0), (true, 1.0)] {
        let mut block = [0.0];
        let pairs = Pairs::new(&families, &[[0, 1]], is_imaginary);
        pairs.fill(&line(3), &mut block, &Job::default()).unwrap();
        assert_eq!(block, [expected]);
    }
}
