//! A real tridiagonal matrix to a diagonal one, by the implicit QR algorithm with Wilkinson's shift.

use std::ops::Range;

use pulp::Simd;

use crate::job::{Result, require, reserve};
use crate::simd::{LINE, Line, mul_add};

/// About two sweeps free an eigenvalue, and this shift is known always to converge.
const MOST_SWEEPS: usize = 30;

#[derive(Default)]
pub struct Rotations {
    /// Each sweep rotates the rows k and k + 1, for one k after the other.
    sweeps: Vec<Range<usize>>,
    /// The cosine and the sine of every rotation.
    angles: Vec<[f64; 2]>,
}

impl Rotations {
    /// Turns `diagonal` into the eigenvalues. `couplings[k]` joins k and k + 1.
    pub fn of(diagonal: &mut [f64], mut couplings: Vec<f64>) -> Result<Self> {
        let entries = diagonal.iter().chain(&couplings);
        let negligible = f64::EPSILON / 2.0 * entries.fold(0.0, |top, x| x.abs().max(top));
        let mut rotations = Self::default();
        for last in (1..diagonal.len()).rev() {
            while couplings[last - 1].abs() > negligible {
                let converging = rotations.sweeps.len() < MOST_SWEEPS * diagonal.len();
                require(converging, "the QR algorithm converges")?;
                let split = couplings[..last]
                    .iter()
                    .rposition(|e| e.abs() <= negligible);
                let first = split.map_or(0, |k| k + 1);
                reserve(&mut rotations.angles, last - first)?;
                rotations.sweep(&mut diagonal[first..=last], &mut couplings[first..last]);
                rotations.sweeps.push(first..last);
            }
        }
        Ok(rotations)
    }

    /// The first rotation is that of the shifted matrix. It raises a bulge beside the couplings,
    /// which the others chase down and out.
    fn sweep(&mut self, d: &mut [f64], e: &mut [f64]) {
        let last = e.len();
        let (half_gap, square) = ((d[last - 1] - d[last]) / 2.0, e[last - 1].powi(2));
        let root = (half_gap * half_gap + square).sqrt().copysign(half_gap);
        let shift = d[last] - square / (half_gap + root);
        let (mut x, mut bulge, mut upper, mut coupling) = (d[0] - shift, e[0], d[0], e[0]);
        for k in 0..last {
            let length = (x * x + bulge * bulge).sqrt();
            let [cos, sin] = match length > 1e-140 {
                true => [x / length, bulge / length],
                false => [1.0, 0.0],
            };
            self.angles.push([cos, sin]);
            if k > 0 {
                e[k - 1] = length;
            }
            let change = sin * (d[k + 1] - upper) + 2.0 * cos * coupling;
            (d[k], upper) = (upper + sin * change, d[k + 1] - sin * change);
            x = cos * change - coupling;
            let next = e.get(k + 1).unwrap_or(&0.0);
            (bulge, coupling) = (sin * next, cos * next);
        }
        (d[last], e[last - 1]) = (upper, x);
    }

    /// Takes columns from the eigenbasis to that of the tridiagonal matrix.
    #[inline(always)]
    pub fn undo<S: Simd>(&self, simd: S, rows: &mut [Line]) {
        let mut end = self.angles.len();
        for sweep in self.sweeps.iter().rev() {
            let (angles, rows) = (
                &self.angles[end - sweep.len()..end],
                &mut rows[sweep.start..=sweep.end],
            );
            end -= angles.len();
            let mut lower = rows[angles.len()];
            for (k, &[cos, sin]) in angles.iter().enumerate().rev() {
                let upper = rows[k];
                let times = |factor| mul_add(simd, [factor; LINE], upper, [0.0; LINE]);
                rows[k + 1] = mul_add(simd, [cos; LINE], lower, times(sin));
                lower = mul_add(simd, [-sin; LINE], lower, times(cos));
            }
            rows[0] = lower;
        }
    }
}
