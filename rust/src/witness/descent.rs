//! Minimization by L-BFGS.

use std::collections::VecDeque;

use rayon::prelude::*;

use crate::job::{Job, Result, zeros};
use crate::simd::{axpy, dot, simd};

const MEMORY: usize = 8;

/// The share of the promised decrease that a step must deliver.
const ARMIJO: f64 = 1e-4;

#[derive(Clone, Copy)]
pub struct Effort {
    /// The most calls of the cost.
    pub steps: usize,
    /// The descent stops once a few steps in a row gain less than this.
    pub tolerance: f64,
}

/// Lowers `cost`, which writes its gradient. The variables should make the curvature about 1.
pub fn descend(
    x: &mut [f64],
    Effort { steps, tolerance }: Effort,
    job: &Job,
    mut cost: impl FnMut(&[f64], &mut [f64]) -> Result<f64>,
) -> Result<()> {
    let vector = || zeros::<f64>(x.len());
    let (mut gradient, mut direction) = (vector()?, vector()?);
    let (mut trial, mut slope) = (vector()?, vector()?);
    let mut history = History::default();
    let mut values = vec![cost(x, &mut gradient)?];
    let mut retreat = None;
    for call in 1..steps {
        job.check()?;
        job.advance(1);
        let value = values[values.len() - 1];
        let length = retreat.take().unwrap_or_else(|| {
            history.direct(&gradient, &mut direction);
            1.0
        });
        let promised = length * simd!(dot(&gradient, &direction));
        let stalled =
            values.len() > MEMORY && values[values.len() - 1 - MEMORY] - value < tolerance;
        if stalled || promised.is_nan() || promised > -1e-15 {
            job.advance(steps - call);
            break;
        }
        trial.copy_from_slice(x);
        simd!(axpy(&mut trial, length, &direction));
        let gain = cost(&trial, &mut slope)? - value;
        if gain <= ARMIJO * promised {
            history.learn((x, &trial), (&gradient, &slope))?;
            x.copy_from_slice(&trial);
            std::mem::swap(&mut gradient, &mut slope);
            values.push(value + gain);
        } else {
            // The minimum of the parabola through what is known. `max` also discards a NaN.
            retreat = Some(length * (0.5 * promised / (promised - gain)).max(0.1));
        }
    }
    Ok(())
}

/// The latest steps s, the changes y of the gradient over them, and s·y.
#[derive(Default)]
struct History(VecDeque<(Vec<f64>, Vec<f64>, f64)>);

impl History {
    fn learn(&mut self, points: (&[f64], &[f64]), slopes: (&[f64], &[f64])) -> Result<()> {
        let full = self.0.len() == MEMORY;
        let (mut s, mut y, _) = match full.then(|| self.0.pop_front()).flatten() {
            Some(oldest) => oldest,
            None => (zeros(points.0.len())?, zeros(points.0.len())?, 0.0),
        };
        let curvature = simd! {
            for (change, (before, after)) in [(&mut s, points), (&mut y, slopes)] {
                change.copy_from_slice(after);
                axpy(change, -1.0, before);
            }
            dot(&s, &y)
        };
        if curvature > 0.0 {
            self.0.push_back((s, y, curvature));
        }
        Ok(())
    }

    /// The two-loop recursion. Each change of the direction waits for the next dot product.
    fn direct(&self, gradient: &[f64], direction: &mut [f64]) {
        direction.fill(0.0);
        let (mut change, mut weights) = ((-1.0, gradient), [0.0; MEMORY]);
        for ((s, y, curvature), weight) in self.0.iter().zip(&mut weights).rev() {
            *weight = axpy_then_dot(direction, change, s) / curvature;
            change = (-*weight, y);
        }
        // The second loop is linear, so its start need not be scaled before the end.
        let scale = match self.0.back() {
            Some((_, y, curvature)) => curvature / simd!(dot(y, y)),
            None => simd!(dot(gradient, gradient)).sqrt().recip().min(1.0),
        };
        for ((s, y, curvature), weight) in self.0.iter().zip(weights) {
            let overlap = axpy_then_dot(direction, change, y) / curvature;
            change = (weight / scale - overlap, s);
        }
        simd! {
            let (weight, term) = change;
            (direction.iter_mut().zip(term)).for_each(|(d, x)| *d = scale * (*d + weight * x));
        }
    }
}

/// Adds weight·term to `x`, and returns x·other.
fn axpy_then_dot(x: &mut [f64], (weight, term): (f64, &[f64]), other: &[f64]) -> f64 {
    const PIECE: usize = 1 << 12;
    let pieces = x.par_chunks_mut(PIECE).with_min_len(4).enumerate();
    let sums = pieces.map(|(piece, x)| {
        let own = piece * PIECE..piece * PIECE + x.len();
        simd! {
            axpy(x, weight, &term[own.clone()]);
            dot(x, &other[own])
        }
    });
    sums.collect::<Vec<_>>().iter().sum()
}
