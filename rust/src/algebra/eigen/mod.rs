//! The eigenvalues of a packed Hermitian matrix, and as many of its eigenvectors as are wanted.
//!
//! Householder reflections make the matrix tridiagonal, and the QR algorithm's rotations diagonal.
//! Both are kept, not multiplied out, so each eigenvector costs O(n²) and the others nothing.

mod reflections;
mod rotations;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::complex::Complex;
use crate::job::{Aligned, Job, Result, require};
use crate::simd::{LINE, Line, arch};
use reflections::Reflections;
use rotations::Rotations;

/// Strips of eigenvectors times their length, below which a second thread does not pay.
const TASK: usize = 512;

pub struct Spectrum {
    /// In no particular order.
    pub values: Vec<f64>,
    reflections: Reflections,
    rotations: Rotations,
}

impl Spectrum {
    /// Of the packed matrix with these rows.
    pub fn of(packed: &[f64], job: &Job) -> Result<Self> {
        let finite = packed.iter().fold(true, |all, x| all & x.is_finite());
        require(finite, "matrices are finite")?;
        // In units of the largest entry nothing overflows, and what underflows does not matter.
        let largest = packed.iter().map(|x| x.abs().to_bits()).max();
        let unit = f64::from_bits(largest.unwrap_or(0)).max(f64::MIN_POSITIVE);
        let (reflections, mut values, couplings) = Reflections::of(packed, unit.recip(), job)?;
        let rotations = Rotations::of(&mut values, couplings)?;
        values.iter_mut().for_each(|value| *value *= unit);
        Ok(Self {
            values,
            reflections,
            rotations,
        })
    }

    /// The R for which RR† is the matrix without its negative eigenvalues.
    pub fn positive_roots(&self, job: &Job) -> Result<Complex> {
        self.vectors(|value| (value > 0.0).then(|| value.sqrt()), job)
    }

    /// A column for each of the `values` that is given a length: its eigenvector, of that length.
    pub fn vectors(&self, length: impl Fn(f64) -> Option<f64>, job: &Job) -> Result<Complex> {
        let (n, values) = (self.values.len(), self.values.iter().enumerate());
        let wanted: Vec<_> = values
            .filter_map(|(index, &value)| Some((index, length(value)?)))
            .collect();
        let strips = wanted.par_chunks(LINE).with_min_len(TASK.div_ceil(n));
        let strips = strips.map(|wanted| {
            job.check()?;
            let mut lines = Aligned::<Line>::zeros(2 * n)?;
            for (column, &(index, length)) in wanted.iter().enumerate() {
                lines[index][column] = length;
            }
            arch().dispatch(Strip(self, &mut lines));
            Ok(lines)
        });
        let strips = strips.collect::<Result<Vec<_>>>()?;
        let mut vectors = Complex::zeros([n, wanted.len()])?;
        for (part, start) in [(&mut vectors.re, 0), (&mut vectors.im, n)] {
            part.each_tile(|i, j, tile| {
                let lines = &strips[j][start..][i * LINE..n];
                tile.iter_mut().zip(lines).for_each(|(out, x)| *out = *x);
            });
        }
        Ok(vectors)
    }
}

/// Takes a strip of real parts, followed by room for the imaginary ones, out of the eigenbasis.
struct Strip<'a>(&'a Spectrum, &'a mut [Line]);

impl WithSimd for Strip<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(spectrum, lines) = self;
        let (re, im) = lines.split_at_mut(spectrum.values.len());
        spectrum.rotations.undo(simd, re);
        spectrum.reflections.undo(simd, re, im);
    }
}
