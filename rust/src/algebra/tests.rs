//! The packed algebra against complex matrices that are multiplied entry by entry.

use pulp::c64;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::job::Job;

/// Sizes on both sides of a line, of a group of strips and of a panel.
const DIMS: [usize; 8] = [1, 2, 7, 8, 29, 40, 256, 270];

type Plain = Vec<Vec<c64>>;

pub fn random_entries(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..len).map(|_| rng.random::<f64>() - 0.5).collect()
}

fn random(dim: usize, seed: u64) -> (Matrix, Parts) {
    let packed = Matrix::from_rows(&random_entries(dim * dim, seed)).unwrap();
    let parts = Parts::of(&packed).unwrap();
    (packed, parts)
}

fn plain([rows, columns]: [usize; 2], entry: impl Fn(usize, usize) -> c64) -> Plain {
    let row = |i| (0..columns).map(|j| entry(i, j)).collect();
    (0..rows).map(row).collect()
}

fn unpacked(packed: &Matrix) -> Plain {
    plain(packed.shape(), |i, j| {
        let (z, zt) = (packed.get(i, j), packed.get(j, i));
        c64::new(z + zt, z - zt) / 2.0
    })
}

fn times(a: &Plain, b: &Plain) -> Plain {
    let entry = |i: usize, j: usize| a[i].iter().zip(b).map(|(a, row)| a * row[j]).sum();
    plain([a.len(), b[0].len()], entry)
}

fn adjoint(a: &Plain) -> Plain {
    plain([a[0].len(), a.len()], |i, j| a[j][i].conj())
}

/// z·AB + z̄·BA
fn bracket(z: c64, a: &Matrix, b: &Matrix) -> Plain {
    let ab = times(&unpacked(a), &unpacked(b));
    plain(a.shape(), |i, j| z * ab[i][j] + (z * ab[j][i]).conj())
}

#[track_caller]
fn assert_close(found: &Plain, expected: &Plain) {
    assert_eq!(
        [found.len(), found[0].len()],
        [expected.len(), expected[0].len()]
    );
    for (a, b) in found.iter().flatten().zip(expected.iter().flatten()) {
        assert!(
            (a - b).norm_sqr() < 1e-24,
            "{a} is not {b} at size {}",
            found.len()
        );
    }
}

#[test]
fn square_and_jordan_product() {
    for dim in DIMS {
        let ((x, x_parts), (v, v_parts)) = (random(dim, 1), random(dim, 2));
        let (mut out, mut scratch, job) = (random(dim, 3).0, random(dim, 4).0, Job::default());
        jordan(&mut out, (&x, &x_parts), (&v, &v_parts), &mut scratch, &job).unwrap();
        assert_close(&unpacked(&out), &bracket(0.5.into(), &x, &v));
        square(&mut out, (&x, &x_parts), &mut scratch, &job).unwrap();
        assert_close(&unpacked(&out), &bracket(0.5.into(), &x, &x));
    }
}

#[test]
fn the_jordan_product_with_a_matrix_of_low_rank() {
    for shape @ [dim, rank] in [[1, 1], [7, 0], [29, 3], [270, 20]] {
        let (entries, v) = (random_entries(2 * dim * rank, 1), random(dim, 2).0);
        let entry = |i, j| c64::new(entries[2 * (i * rank + j)], entries[2 * (i * rank + j) + 1]);
        let roots = Complex::from_fn(shape, entry).unwrap();
        let [g, product] = roots.square_and_jordan(&v, &Job::default()).unwrap();
        let square = |i, j| (0..rank).map(|k| entry(i, k) * entry(j, k).conj()).sum();
        assert_close(&unpacked(&g), &plain([dim; 2], square));
        assert_close(&unpacked(&product), &bracket(0.5.into(), &g, &v));
    }
}

#[test]
fn every_form_of_the_generator_gives_the_commutator() {
    for dim in [2, 8, 29, 270] {
        let (x, (h, parts), levels) = (random(dim, 1).0, random(dim, 2), random_entries(dim, 3));
        let diagonal = Matrix::from_fn([dim; 2], |i, j| if i == j { levels[i] } else { 0.0 });
        let sparse = |part: fn(&c64) -> f64| Sparse {
            starts: (0..=dim).map(|i| i * dim).collect(),
            entries: (0..dim)
                .cycle()
                .zip(unpacked(&h).iter().flatten().map(part))
                .collect(),
        };
        let (re, im) = (sparse(|z| z.re), sparse(|z| z.im));
        let forms = [
            (Generator::Diagonal(levels), &diagonal.unwrap()),
            (Generator::Sparse { re, im }, &h),
            (Generator::Dense(random(dim, 2).0, parts), &h),
        ];
        for (generator, h) in forms {
            let (mut out, (mut scratch, mut parts)) = (random(dim, 4).0, random(dim, 5));
            let room = (&mut parts, &mut scratch);
            (generator.commute(&mut out, 0.5, &x, room, &Job::default())).unwrap();
            assert_close(&unpacked(&out), &bracket(c64::new(0.0, 0.5), &x, h));
        }
    }
}

#[test]
fn complex_products_of_any_shape() {
    for shape @ [rows, columns] in [[1, 1], [3, 20], [20, 3], [270, 9], [9, 270]] {
        let entries = random_entries(2 * rows * columns, 1);
        let entry = |i, j| bytemuck::cast_slice::<_, c64>(&entries)[i * columns + j];
        let (a, m, job) = (
            Complex::from_fn(shape, entry).unwrap(),
            random(rows, 2).0,
            Job::default(),
        );
        let half = times(&adjoint(&plain(shape, entry)), &unpacked(&m));
        let found = a
            .adjoint_times(&Complex::unpacked(&m).unwrap(), &job)
            .unwrap();
        assert_close(&plain([columns, rows], |i, j| found.get(i, j)), &half);
        let found = a.sandwich(&m, &job).unwrap();
        assert_close(&unpacked(&found), &times(&half, &plain(shape, entry)));
    }
}

#[test]
fn dot_is_the_trace_of_the_product() {
    for dim in [2, 16, 70] {
        let (x, v) = (random(dim, 1).0, random(dim, 2).0);
        let (product, mut together) = (bracket(0.5.into(), &x, &v), [0.0; 2]);
        let trace: f64 = (0..dim).map(|i| product[i][i].re).sum();
        Matrix::dots(&[[&x, &v], [&v, &x]], &mut together);
        for found in [x.dot(&v), together[0], together[1]] {
            assert!((found - trace).abs() < 1e-12);
        }
    }
}

/// U†U = 1 and U†MU = diag(values) leave no room for a wrong or a missing eigenvalue.
#[test]
fn eigenvectors_are_orthonormal_and_diagonalize() {
    type Entry = fn(f64, f64, f64) -> f64;
    let kinds: [(f64, Entry); 10] = [
        (1.0, |_, _, random| random),
        (1e-200, |_, _, random| random),
        (1e200, |_, _, random| random),
        (1.0, |_, _, _| 0.0),
        (1.0, |_, _, _| 0.01),
        (1.0, |i, j, _| f64::from(i == j) * (i % 3.0)),
        (1.0, |i, j, random| f64::from(i == j) + 1e-15 * random),
        (1.0, |i, j, random| random * 0.2f64.powf(i + j)),
        (1.0, |i, j, _| {
            f64::from(i == j + 1.0) - f64::from(j == i + 1.0)
        }),
        // Wilkinson's matrix, whose eigenvalues come in very close pairs.
        (1.0, |i, j, _| {
            0.01 * (f64::from(i == j) * (i - 14.0).abs() + f64::from((i - j).abs() == 1.0))
        }),
    ];
    for (dim, (unit, kind)) in [1, 2, 3, 8, 29, 270]
        .into_iter()
        .flat_map(|n| kinds.map(|k| (n, k)))
    {
        let randoms = random_entries(dim * dim, 1).into_iter().enumerate();
        let entry = |(k, random)| kind((k / dim) as f64, (k % dim) as f64, random);
        let (entries, job): (Vec<_>, _) = (randoms.map(entry).collect(), Job::default());
        let scaled: Vec<_> = entries.iter().map(|entry| unit * entry).collect();
        let spectrum = Spectrum::of(&scaled, &job).unwrap();
        let basis = spectrum.vectors(|_| Some(1.0), &job).unwrap();
        let diagonal = |of: &dyn Fn(f64) -> f64| {
            plain([dim; 2], |i, j| {
                (f64::from(i == j) * of(spectrum.values[i] / unit)).into()
            })
        };
        let turned = |packed: &Matrix| unpacked(&basis.sandwich(packed, &job).unwrap());
        let overlaps = basis.packed_adjoint_times(&basis, &job).unwrap();
        assert_close(&unpacked(&overlaps), &diagonal(&|_| 1.0));
        assert_close(
            &turned(&Matrix::from_rows(&entries).unwrap()),
            &diagonal(&|value| value),
        );
        let roots = spectrum.positive_roots(&job).unwrap();
        let [mut positive, _] = roots
            .square_and_jordan(&Matrix::zeros([dim; 2]).unwrap(), &job)
            .unwrap();
        positive.combine(unit.recip(), &[]);
        assert_close(&turned(&positive), &diagonal(&|value| value.max(0.0)));
    }
}

#[test]
fn a_cancelled_job_stops() {
    let ((x, parts), job) = (random(4, 1), Job::default());
    job.cancel();
    let (mut out, mut scratch) = (random(4, 2).0, random(4, 3).0);
    assert!(square(&mut out, (&x, &parts), &mut scratch, &job).is_err());
    assert!(Spectrum::of(&random_entries(16, 1), &job).is_err());
}
