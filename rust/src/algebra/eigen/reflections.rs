//! A packed Hermitian matrix to a real tridiagonal one, by Householder reflections.
//!
//! Step m = n − 1, ..., 1 clears column m with P = 1 − vv†. That turns the leading m × m block M
//! into M − vw† − wv†, where w = Mv − (v†Mv/2)·v. One pass over the block makes the last step's
//! change and forms the next one's Mv.

use std::array::from_fn;

use pulp::{Simd, WithSimd, c64};
use rayon::prelude::*;

use crate::job::{Aligned, Job, Result, reserve};
use crate::simd::{LINE, Line, arch, axpy, mul_add};

/// A column this short, beside entries of size 1, is clear already.
const NEGLIGIBLE: f64 = 1e-20;

/// The rows of a parallel task.
const BAND: usize = 256;

pub struct Reflections {
    /// The v of each step, of lengths n − 1 down to 1.
    normals: Vec<c64>,
    /// The diagonal unitary that makes the couplings real.
    phases: Vec<c64>,
}

impl Reflections {
    /// Also returns the diagonal and the couplings of the result, for `scale` times the matrix.
    pub fn of(packed: &[f64], scale: f64, job: &Job) -> Result<(Self, Vec<f64>, Vec<f64>)> {
        let n = packed.len().isqrt();
        let mut block = Block::new(packed, scale)?;
        let (mut normals, mut phases) = (Vec::new(), vec![c64::ONE; n]);
        reserve(&mut normals, n * n / 2)?;
        let (mut diagonal, mut couplings) = (vec![0.0; n], vec![0.0; n - 1]);
        let [mut v, mut w, mut next] = [(); 3].map(|()| vec![c64::ZERO; n]);
        for m in (0..n).rev() {
            job.check()?;
            for (i, entry) in next[..=m].iter_mut().enumerate() {
                *entry = block.get(i, m) - v[i] * w[m].conj() - w[i] * v[m].conj();
            }
            diagonal[m] = next[m].re;
            if m == 0 {
                break;
            }
            let phase;
            (couplings[m - 1], phase) = to_normal(&mut next[..m]);
            phases[m - 1] = phases[m] * phase;
            normals.extend(&next[..m]);

            block.advance(&v[..m], &mut w[..m], &next[..m]);
            std::mem::swap(&mut v, &mut next);
            let mean: f64 = (0..m).map(|i| (v[i].conj() * w[i]).re).sum();
            (0..m).for_each(|i| w[i] -= v[i] * (mean / 2.0));
        }
        Ok((Self { normals, phases }, diagonal, couplings))
    }

    /// Takes real columns from the basis of the tridiagonal matrix to the original one.
    #[inline(always)]
    pub fn undo<S: Simd>(&self, simd: S, re: &mut [Line], im: &mut [Line]) {
        for ((re, im), phase) in re.iter_mut().zip(&mut *im).zip(&self.phases) {
            (*re, *im) = (from_fn(|k| re[k] * phase.re), from_fn(|k| re[k] * phase.im));
        }
        let mut end = self.normals.len();
        for m in 1..re.len() {
            let v = &self.normals[end - m..end];
            end -= m;
            let [mut of_re, mut of_im] = [[[0.0; LINE]; 2]; 2];
            for (v, (&re, &im)) in v.iter().zip(re.iter().zip(&*im)) {
                for (sums, x) in [(&mut of_re, re), (&mut of_im, im)] {
                    sums[0] = mul_add(simd, [v.re; LINE], x, sums[0]);
                    sums[1] = mul_add(simd, [v.im; LINE], x, sums[1]);
                }
            }
            // a + ib = −v†x
            let a: Line = from_fn(|k| -of_re[0][k] - of_im[1][k]);
            let b: Line = from_fn(|k| of_re[1][k] - of_im[0][k]);
            let minus_b = from_fn(|k| -b[k]);
            for (v, (re, im)) in v.iter().zip(re.iter_mut().zip(&mut *im)) {
                let (x, y) = ([v.re; LINE], [v.im; LINE]);
                *re = mul_add(simd, x, a, mul_add(simd, y, minus_b, *re));
                *im = mul_add(simd, x, b, mul_add(simd, y, a, *im));
            }
        }
    }
}

/// Turns a column into the v that clears all but its last entry, whose size and phase it returns.
fn to_normal(column: &mut [c64]) -> (f64, c64) {
    let length = column.iter().map(c64::norm_sqr).sum::<f64>().sqrt();
    if length < NEGLIGIBLE {
        column.fill(c64::ZERO);
        return (0.0, c64::ONE);
    }
    let last = &mut column[column.len() - 1];
    let size = last.norm_sqr().sqrt();
    let phase = if size > 1e-140 {
        *last / size
    } else {
        c64::ONE
    };
    *last += phase * length;
    let scale = (length * (length + size)).sqrt().recip();
    column.iter_mut().for_each(|entry| *entry *= scale);
    (length, -phase)
}

/// The packed matrix Z, as far as it has been reduced.
struct Block {
    /// Lines per row.
    width: usize,
    rows: Aligned<Line>,
    /// Six lines for each line of a row: both parts of w and of v, and Re ± Im of the next v.
    vectors: Aligned<[Line; 6]>,
    /// For each band, two lines for each line of a row: its share of Zᵀ times Re ± Im of that v.
    shares: Aligned<[Line; 2]>,
    /// Z times Re ± Im of that v.
    products: Vec<[f64; 2]>,
}

impl Block {
    fn new(packed: &[f64], scale: f64) -> Result<Self> {
        let n = packed.len().isqrt();
        // An odd width spreads a column over the sets of the cache.
        let (width, height) = (n.div_ceil(LINE) | 1, n.next_multiple_of(2));
        let mut rows = Aligned::<Line>::zeros(height * width)?;
        for (row, given) in rows.chunks_exact_mut(width).zip(packed.chunks_exact(n)) {
            let row = row.as_flattened_mut().iter_mut();
            row.zip(given).for_each(|(out, z)| *out = scale * z);
        }
        Ok(Self {
            width,
            rows,
            vectors: Aligned::zeros(width)?,
            shares: Aligned::zeros(width * n.div_ceil(BAND))?,
            products: vec![[0.0; 2]; height],
        })
    }

    fn get(&self, i: usize, j: usize) -> c64 {
        let (entries, pitch) = (self.rows.as_flattened(), self.width * LINE);
        let (z, transposed) = (entries[i * pitch + j], entries[j * pitch + i]);
        c64::new(z + transposed, z - transposed) * 0.5
    }

    /// Subtracts vw† + wv† from the leading block, and replaces w by that block times `next`.
    fn advance(&mut self, v: &[c64], w: &mut [c64], next: &[c64]) {
        let (m, width) = (v.len(), self.width);
        let (lines, height) = (m.div_ceil(LINE), m.next_multiple_of(2));
        let vectors = &mut self.vectors[..lines];
        vectors[lines - 1] = Default::default();
        for (i, ((v, w), next)) in v.iter().zip(&*w).zip(next).enumerate() {
            let entries = [w.re, w.im, v.re, v.im, next.re + next.im, next.re - next.im];
            for (line, entry) in vectors[i / LINE].iter_mut().zip(entries) {
                line[i % LINE] = entry;
            }
        }
        let shares = &mut self.shares[..lines * m.div_ceil(BAND)];
        shares.fill(Default::default());
        let (rows, products) = (&mut self.rows[..height * width], &mut self.products);
        let pass = |(band, (rows, shares, products))| {
            arch().dispatch(Pass {
                first: band * BAND,
                width,
                rows,
                vectors,
                shares,
                products,
            });
        };
        if m <= BAND {
            pass((0, (rows, &mut *shares, &mut products[..])));
        } else {
            let bands = (
                rows.par_chunks_mut(BAND * width),
                shares.par_chunks_mut(lines),
                products.par_chunks_mut(BAND),
            );
            bands.into_par_iter().enumerate().for_each(pass);
        }
        let (total, others) = shares.split_at_mut(lines);
        for other in others.chunks_exact(lines) {
            let (total, other) = (total.as_flattened_mut(), other.as_flattened());
            axpy(total.as_flattened_mut(), 1.0, other.as_flattened());
        }
        for (i, (w, [plus, minus])) in w.iter_mut().zip(&self.products).enumerate() {
            let [of_plus, of_minus] = from_fn(|k| total[i / LINE][k][i % LINE]);
            *w = c64::new(minus + of_plus, plus - of_minus) * 0.5;
        }
    }
}

/// The work of [`Block::advance`] on one band.
struct Pass<'a> {
    first: usize,
    width: usize,
    rows: &'a mut [Line],
    vectors: &'a [[Line; 6]],
    shares: &'a mut [[Line; 2]],
    products: &'a mut [[f64; 2]],
}

impl WithSimd for Pass<'_> {
    type Output = ();

    /// Two rows at a time halve the loads of the vectors.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (lines, products) = (self.vectors.len(), self.products.as_chunks_mut::<2>().0);
        let pairs = self.rows.chunks_exact_mut(2 * self.width).zip(products);
        for (i, (pair, products)) in (self.first..).step_by(2).zip(pairs) {
            let own: [_; 2] = from_fn(|r| {
                let [c, d, a, b, plus, minus] =
                    from_fn(|k| self.vectors[i / LINE][k][(i + r) % LINE]);
                ([-a - b, a - b, -c - d, c - d], [plus, minus])
            });
            let (upper, lower) = pair.split_at_mut(self.width);
            let mut sums = [[[0.0; LINE]; 2]; 2];
            let columns = self.vectors.iter().zip(&mut self.shares[..lines]);
            for ((vectors, shares), pair) in columns.zip(upper.iter_mut().zip(lower)) {
                let mut share = *shares;
                for (r, line) in [pair.0, pair.1].into_iter().enumerate() {
                    let (mut z, (change, next)) = (*line, own[r]);
                    for k in 0..4 {
                        z = mul_add(simd, [change[k]; LINE], vectors[k], z);
                    }
                    for k in 0..2 {
                        sums[r][k] = mul_add(simd, z, vectors[4 + k], sums[r][k]);
                        share[k] = mul_add(simd, z, [next[k]; LINE], share[k]);
                    }
                    *line = z;
                }
                *shares = share;
            }
            *products = from_fn(|r| from_fn(|k| total(sums[r][k])));
        }
    }
}

#[inline(always)]
fn total(x: Line) -> f64 {
    ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
}
