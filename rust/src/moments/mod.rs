//! The U-statistics of T_k = tr(C R^k C) over batch shadows, as a sum over signs.
//!
//! With X(ε) = Σ ε_i ρ_i for ε ∈ {±1}^B, the estimate of T_k is a weighted mean of T_k(X(ε)).
//! Flipping every sign changes nothing, so the last sign is +1. A sign vector is named by the
//! integer whose bit i is set where ε_i = −1.

mod chain;
mod lanczos;
mod signs;

use std::ops::Range;

use rayon::prelude::*;

use crate::algebra::{Generator, Matrix};
use crate::job::{Job, Result, axpy, simd, zeros};
use chain::{Adjoint, Chain};
pub use lanczos::krylov_bounds;
pub use signs::u_statistics;

/// Bytes of workspace that may be spent on giving each thread its own sign vector.
const WORKSPACE_BUDGET: usize = 1 << 30;
/// Entries of finished gradients that a lane holds before they are summed.
const WAVE_ENTRIES: usize = 1 << 15;

/// The contraction to one order of a set of packed batch shadows.
pub struct Contraction<'a> {
    pub batches: &'a [f64],
    pub generator: &'a Generator,
    pub order: usize,
}

impl Contraction<'_> {
    /// Fills a row of `table` with T_0(X)..T_{2n−1}(X) for each sign vector.
    pub fn table(&self, signs: Range<usize>, table: &mut [f64], job: &Job) -> Result<()> {
        let width = 2 * self.order;
        let lanes = lanes(self.generator.dim(), Chain::matrices(self.order));
        let share = signs.len().div_ceil(lanes).max(1);
        table
            .par_chunks_mut(share * width)
            .enumerate()
            .try_for_each(|(lane, rows)| {
                let mut chain = Chain::new(self.generator, self.order)?;
                for (signs, row) in (signs.start + lane * share..).zip(rows.chunks_exact_mut(width))
                {
                    chain.forward(self.batches, signs, job)?;
                    chain.moments(row);
                    job.advance(1);
                }
                Ok(())
            })
    }

    /// Adds the gradient of Σ_k slopes[k]·T̂_k with respect to each batch, and to H if asked.
    pub fn gradient(
        &self,
        slopes: &[f64],
        of_batches: &mut [f64],
        mut of_generator: Option<&mut [f64]>,
        job: &Job,
    ) -> Result<()> {
        let dim = self.generator.dim();
        let count = self.batches.len() / (dim * dim);
        let vectors = 1usize << (count - 1);
        let weights = signs::weights(count, slopes.len());
        let lanes = lanes(dim, Adjoint::matrices(self.order)).min(vectors);
        let share = (WAVE_ENTRIES / (dim * dim)).clamp(1, vectors.div_ceil(lanes));
        let with_generator = of_generator.is_some();
        let mut lanes = (0..lanes)
            .map(|_| {
                let results = (0..share).map(|_| Ok([Matrix::zeros(dim)?, Matrix::zeros(dim)?]));
                let results = results.collect::<Result<Vec<_>>>()?;
                Ok((
                    Adjoint::new(self.generator, self.order)?,
                    zeros(slopes.len())?,
                    results,
                ))
            })
            .collect::<Result<Vec<(_, Vec<f64>, _)>>>()?;

        // Each wave of sign vectors is differentiated in parallel, then summed in their order.
        for wave in (0..vectors).step_by(lanes.len() * share) {
            lanes.par_iter_mut().enumerate().try_for_each(
                |(lane, (adjoint, seeds, results))| {
                    for (signs, [of_x, of_h]) in (wave + lane * share..vectors).zip(results) {
                        let weights = &weights[signs.count_ones() as usize];
                        for ((seed, slope), weight) in seeds.iter_mut().zip(slopes).zip(weights) {
                            *seed = slope * weight / vectors as f64;
                        }
                        adjoint.chain.forward(self.batches, signs, job)?;
                        adjoint.backward(seeds, of_x, with_generator.then_some(of_h), job)?;
                        job.advance(1);
                    }
                    Ok(())
                },
            )?;
            let results: Vec<_> = (wave..vectors)
                .zip(lanes.iter().flat_map(|lane| &lane.2))
                .collect();
            of_batches
                .par_chunks_mut(dim * dim)
                .enumerate()
                .for_each(|(batch, out)| {
                    add_all(
                        out,
                        results
                            .iter()
                            .map(|(signs, [of_x, _])| (signs::sign(*signs, batch), of_x)),
                    );
                });
            if let Some(out) = of_generator.as_deref_mut() {
                add_all(out, results.iter().map(|(_, [_, of_h])| (1.0, of_h)));
            }
        }
        Ok(())
    }
}

fn add_all<'a>(out: &mut [f64], terms: impl Iterator<Item = (f64, &'a Matrix)> + Clone) {
    let dim = out.len().isqrt();
    simd! {
        for (i, row) in out.chunks_exact_mut(dim).enumerate() {
            for (weight, term) in terms.clone() {
                axpy(row, weight, term.row(i));
            }
        }
    }
}

/// How many sign vectors to work on at once. Large matrices keep several threads busy each.
fn lanes(dim: usize, matrices: usize) -> usize {
    let threads = rayon::current_num_threads();
    let affordable = WORKSPACE_BUDGET / (matrices * dim * dim * size_of::<f64>());
    affordable.clamp(threads.div_ceil(Matrix::panels(dim)), threads)
}

/// How many matrices of this size a contraction holds besides the batches.
pub fn workspace(dim: usize, order: usize) -> usize {
    lanes(dim, Chain::matrices(order)) * Chain::matrices(order)
}

#[cfg(test)]
mod tests;
