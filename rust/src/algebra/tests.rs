//! The packed products against faer's general complex ones.

use faer::{Mat, c64};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::job::Job;

/// Sizes on both sides of the cache line, the padded stride and the panel.
const DIMS: [usize; 6] = [2, 4, 8, 32, 128, 1024];

pub fn random_entries(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..len).map(|_| rng.random::<f64>() - 0.5).collect()
}

fn random(dim: usize, seed: u64) -> (Matrix, Parts) {
    let packed = Matrix::from_rows(dim, &random_entries(dim * dim, seed)).unwrap();
    let mut parts = Parts::zeros(dim).unwrap();
    parts.unpack(&packed);
    (packed, parts)
}

fn complex(packed: &Matrix) -> Mat<c64> {
    Mat::from_fn(packed.dim(), packed.dim(), |i, j| {
        let (z, zt) = (packed.row(i)[j], packed.row(j)[i]);
        c64::new(z + zt, z - zt) / 2.0
    })
}

fn assert_close(found: &Matrix, expected: Mat<c64>) {
    assert!(
        (complex(found) - expected).norm_max() < 1e-11,
        "at dimension {}",
        found.dim()
    );
}

#[test]
fn square_and_jordan_product() {
    for dim in DIMS {
        let ((x, x_parts), (v, v_parts)) = (random(dim, 1), random(dim, 2));
        let (mut out, mut scratch) = (random(dim, 3).0, Scratch::new(dim).unwrap());
        let (a, b, job) = (complex(&x), complex(&v), Job::default());

        jordan(&mut out, (&x, &x_parts), (&v, &v_parts), &mut scratch, &job).unwrap();
        assert_close(&out, (&a * &b + &b * &a) * 0.5);
        square(&mut out, (&x, &x_parts), &mut scratch, &job).unwrap();
        assert_close(&out, &a * &a);
    }
}

#[test]
fn every_form_of_the_generator_gives_the_commutator() {
    let sparse = |dense: &Matrix| Sparse {
        starts: (0..=dense.dim()).map(|i| i * dense.dim()).collect(),
        entries: (0..dense.dim())
            .flat_map(|i| dense.row(i).iter().copied().enumerate())
            .collect(),
    };
    for dim in [2, 8, 128] {
        let (x, (h, parts), levels) = (random(dim, 1).0, random(dim, 2), random_entries(dim, 3));
        let diagonal = Mat::from_fn(dim, dim, |i, j| {
            c64::from(if i == j { levels[i] } else { 0.0 })
        });
        let forms = [
            (Generator::Diagonal(levels), diagonal),
            (
                Generator::Sparse {
                    re: sparse(&parts.re),
                    im: sparse(&parts.im),
                },
                complex(&h),
            ),
            (Generator::Dense(parts), complex(&h)),
        ];
        for (generator, h) in forms {
            let (mut out, mut scratch) = (random(dim, 4).0, Scratch::new(dim).unwrap());
            generator
                .commute(&mut out, 0.5, &x, &mut scratch, &Job::default())
                .unwrap();
            assert_close(
                &out,
                (complex(&x) * &h - &h * complex(&x)) * faer::Scale(c64::new(0.0, 0.5)),
            );
        }
    }
}

#[test]
fn dot_is_the_trace_of_the_product() {
    for dim in [2, 16, 64] {
        let (x, v) = (random(dim, 1).0, random(dim, 2).0);
        let trace = (complex(&x) * complex(&v)).diagonal().column_vector().sum();
        assert!((x.dot(&v) - trace.re).abs() < 1e-11);
    }
}

#[test]
fn a_cancelled_job_stops() {
    let ((x, parts), job) = (random(4, 1), Job::default());
    job.cancel();
    let mut scratch = Scratch::new(4).unwrap();
    assert!(
        square(
            &mut Matrix::zeros(4).unwrap(),
            (&x, &parts),
            &mut scratch,
            &job
        )
        .is_err()
    );
}
