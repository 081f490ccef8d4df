//! Λ, the largest eigenvalue of O − 4(H − μ)² over all μ, by branch and bound.
//!
//! Less its −4μ² that eigenvalue is convex in μ. So between two points a and b it exceeds its chord
//! by at most 4(μ − a)(b − μ). Nor does it exceed that of O alone, which settles most blocks at once.

use rayon::prelude::*;

use super::frame::Levels;
use crate::algebra::Spectrum;
use crate::job::{Job, Result, copied, require};

/// A value of μ, and the eigenvalue there.
type Point = [f64; 2];

/// A number that is at least Λ, and at most `tolerance` above it.
pub fn offset(levels: &Levels, operator: &[f64], tolerance: f64, job: &Job) -> Result<f64> {
    let finite = operator.iter().all(|entry| entry.is_finite());
    require(
        finite && tolerance > 0.0,
        "O is finite and the tolerance positive",
    )?;
    let blocks = levels.split(operator);
    let top = |matrix: &[f64]| -> Result<f64> {
        let [least, top] = ends(&Spectrum::of(matrix, job)?.values);
        // Far more than the eigensolver's rounding errors.
        Ok(top + 1e-12 * (top.abs() + least.abs()))
    };
    let at = |block: usize, mu: f64| -> Result<Point> {
        let (mut matrix, m) = (copied(blocks[block])?, &levels.0[block]);
        for (entry, m) in matrix.iter_mut().step_by(m.len() + 1).zip(m) {
            *entry -= 4.0 * (m - mu).powi(2);
        }
        Ok([mu, top(&matrix)?])
    };
    let caps: Vec<_> = (blocks.par_iter().map(|block| top(block))).collect::<Result<_>>()?;
    let highest = |&(block, a, b): &(usize, Point, Point)| peak(a, b).min(caps[block]);

    // An eigenstate of H has no variance, so Λ reaches every diagonal entry.
    let diagonals = (blocks.iter().zip(&levels.0)).flat_map(|(o, m)| o.iter().step_by(m.len() + 1));
    let mut reached = diagonals.copied().fold(f64::NEG_INFINITY, f64::max);
    let (searched, settled): (Vec<_>, Vec<_>) =
        (0..blocks.len()).partition(|&block| caps[block] > reached + tolerance);
    let mut limit = (settled.iter()).fold(f64::NEG_INFINITY, |most, &block| most.max(caps[block]));

    // The best μ is a mean of H, and so lies within the block's levels.
    let whole = searched.into_par_iter().map(|block| {
        let [low, high] = ends(&levels.0[block]);
        Ok((block, at(block, low)?, at(block, high)?))
    });
    let mut open: Vec<_> = whole.collect::<Result<_>>()?;
    while !open.is_empty() {
        reached = open
            .iter()
            .fold(reached, |most, (_, a, b)| most.max(a[1]).max(b[1]));
        let closed: Vec<_>;
        (open, closed) = (open.into_iter()).partition(|span| highest(span) > reached + tolerance);
        limit = closed.iter().map(highest).fold(limit, f64::max);
        let halves = open.par_iter().map(|&(block, a, b)| {
            let middle = at(block, (a[0] + b[0]) / 2.0)?;
            Ok([(block, a, middle), (block, middle, b)])
        });
        open = halves.collect::<Result<Vec<_>>>()?.into_flattened();
    }
    Ok(limit)
}

/// The least and the largest.
fn ends(values: &[f64]) -> [f64; 2] {
    [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick))
}

/// The top of the parabola that limits the eigenvalue between two points.
fn peak([a, at_a]: Point, [b, at_b]: Point) -> f64 {
    let (bulge, rise) = (4.0 * (b - a).powi(2), at_b - at_a);
    if rise.abs() >= bulge {
        return at_a.max(at_b);
    }
    at_a + (rise + bulge).powi(2) / (4.0 * bulge)
}
