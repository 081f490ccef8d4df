use super::*;
use crate::algebra::tests::random_entries;

fn estimate(batches: &[f64], generator: &Generator, order: usize) -> Vec<f64> {
    let count = batches.len() / generator.dim().pow(2);
    let mut table = vec![0.0; (2 * order) << (count - 1)];
    let contraction = Contraction {
        batches,
        generator,
        order,
    };
    contraction
        .table(0..1 << (count - 1), &mut table, &mut [], &Job::default())
        .unwrap();
    u_statistics(&table, count, 2 * order)
}

#[test]
fn equal_batches_give_the_moments_of_the_state() {
    // ρ = (1 + 0.6 X)/2 and H = Z/2 have T_k = 0.18 / 2^k.
    let batches = [0.5, 0.3, 0.3, 0.5].repeat(8);
    let rows = estimate(&batches, &Generator::Diagonal(vec![0.5, -0.5]), 3);
    for (i, moment) in rows.iter().enumerate() {
        assert!((moment - 0.18 / f64::from(1 << (i % 6))).abs() < 1e-13);
    }
}

#[test]
fn a_jackknife_row_is_the_estimate_without_that_batch() {
    let (batches, generator) = (
        random_entries(6 * 16, 1),
        Generator::Diagonal(random_entries(4, 2)),
    );
    let rows = estimate(&batches, &generator, 2);
    for j in 0..6 {
        let others = [&batches[..16 * j], &batches[16 * (j + 1)..]].concat();
        for (found, expected) in rows[4 * (j + 1)..][..4]
            .iter()
            .zip(estimate(&others, &generator, 2))
        {
            assert!((found - expected).abs() < 1e-12);
        }
    }
}

#[test]
fn the_gradient_matches_finite_differences() {
    for order in 1..=4 {
        let batches = random_entries((2 * order + 1) * 16, 1);
        let (generator, slopes) = (
            Generator::Diagonal(random_entries(4, 2)),
            random_entries(2 * order, 3),
        );
        let direction = random_entries(batches.len(), 4);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let value = |step: f64| {
            let mut moved = batches.clone();
            axpy(&mut moved, step, &direction);
            dot(&slopes, &estimate(&moved, &generator, order))
        };
        let mut gradient = vec![0.0; batches.len()];
        let contraction = Contraction {
            batches: &batches,
            generator: &generator,
            order,
        };
        contraction
            .gradient(
                &slopes,
                Kept::default(),
                &mut gradient,
                None,
                &Job::default(),
            )
            .unwrap();
        assert!((dot(&gradient, &direction) - (value(1e-5) - value(-1e-5)) / 2e-5).abs() < 1e-8);
    }
}
