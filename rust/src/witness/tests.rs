use super::descent::descend;
use super::{Effort, Levels, offset};
use crate::job::Job;

#[test]
fn the_descent_follows_rosenbrocks_valley() {
    let mut x = [-1.2, 1.0];
    let cost = |x: &[f64], slope: &mut [f64]| {
        let (off, short) = (x[1] - x[0] * x[0], 1.0 - x[0]);
        slope.copy_from_slice(&[-400.0 * x[0] * off - 2.0 * short, 200.0 * off]);
        Ok(100.0 * off * off + short * short)
    };
    let effort = Effort {
        steps: 200,
        tolerance: 0.0,
    };
    descend(&mut x, effort, &Job::default(), cost).unwrap();
    assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-5), "{x:?}");
}

/// For O = a·X and H = Z/2, a pure state with ⟨X⟩ = x has the QFI x², so Λ = max a·x − x².
#[test]
fn the_offset_of_one_qubit() {
    let levels = Levels(vec![vec![0.5, -0.5]]);
    for (a, expected) in [(0.0, 0.0), (0.7, 0.1225), (2.0, 1.0), (5.0, 4.0)] {
        let found = offset(&levels, &[0.0, a, a, 0.0], 1e-6, &Job::default()).unwrap();
        assert!((expected..=expected + 1.1e-6).contains(&found), "{found}");
    }
}
