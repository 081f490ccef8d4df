//! The U-statistics of T_k = tr(C R^k C) over batch shadows, as a sum over signs.
//!
//! With X(ε) = Σ ε_i ρ_i for ε ∈ {±1}^B, the estimate of T_k is a weighted mean of T_k(X(ε)).
//! Flipping every sign changes nothing, so the last sign is +1. A sign vector is named by the
//! integer whose bit i is set where ε_i = −1.

mod chain;
mod lanczos;
mod reverse;
mod signs;

use std::ops::Range;
use std::sync::Mutex;

use rayon::current_num_threads;
use rayon::prelude::*;

use crate::algebra::{Generator, Matrix};
use crate::job::{Job, Result, zeros};
use crate::simd::{axpy, simd};
use chain::{Chain, Memo};
pub use lanczos::krylov_bounds;
use reverse::Adjoint;
pub use signs::u_statistics;

/// Bytes of workspace that may be spent on giving each thread its own sign vector.
const WORKSPACE_BUDGET: usize = 1 << 30;
/// Entries of finished gradients that a lane holds before they are summed.
const WAVE_ENTRIES: usize = 1 << 18;

/// The contraction to one order of a set of packed batch shadows.
pub struct Contraction<'a> {
    pub batches: &'a [f64],
    pub generator: &'a Generator,
    pub order: usize,
}

/// The products that [`Contraction::table`] kept of the first sign vectors.
#[derive(Clone, Copy, Default)]
pub struct Kept<'a> {
    pub products: &'a [f64],
    /// Of the table, which may be higher than that of a gradient.
    pub order: usize,
}

impl Contraction<'_> {
    /// Fills a row of `table` with T_0(X)..T_{2n−1}(X) for each sign vector, and `kept` with the
    /// products of as many as fit.
    pub fn table(
        &self,
        signs: Range<usize>,
        table: &mut [f64],
        kept: &mut [f64],
        job: &Job,
    ) -> Result<()> {
        let lanes = lanes(
            self.generator.dim(),
            Chain::matrices(self.order),
            current_num_threads(),
        );
        let mut rooms = kept.chunks_exact_mut(self.order * self.product_len());
        let rows = signs.zip(table.chunks_exact_mut(2 * self.order));
        let queue = Mutex::new(rows.map(|row| (row, rooms.next().unwrap_or_default())));
        let next = || queue.lock().ok()?.next();
        (0..lanes).into_par_iter().try_for_each(|_| {
            let mut chain = Chain::new(self.generator, self.order)?;
            while let Some(((signs, row), room)) = next() {
                chain.forward(self.batches, signs, Memo::Write(room), job)?;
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
        kept: Kept,
        of_batches: &mut [f64],
        mut of_generator: Option<&mut [f64]>,
        job: &Job,
    ) -> Result<()> {
        let (dim, with_generator) = (self.generator.dim(), of_generator.is_some());
        let count = self.batches.len() / (dim * dim);
        let vectors = 1usize << (count - 1);
        let weights = signs::weights(count, slopes.len());
        let lanes = lanes(dim, Adjoint::matrices(self.order), current_num_threads()).min(vectors);
        let share = (WAVE_ENTRIES / (dim * dim)).clamp(1, vectors.div_ceil(lanes));
        let lane = |_| {
            Ok((
                Adjoint::new(self.generator, self.order)?,
                [Matrix::zeros([dim; 2])?, Matrix::zeros([dim; 2])?],
            ))
        };
        let mut lanes = (0..lanes).map(lane).collect::<Result<Vec<_>>>()?;
        // For each sign vector of a wave, the rows of its gradient by X and of that by H.
        let mut results = zeros::<f64>(lanes.len() * share * 2 * dim * dim)?;

        // Each wave of sign vectors is differentiated in parallel, then summed in their order.
        for wave in (0..vectors).step_by(lanes.len() * share) {
            let shares = results.par_chunks_mut(share * 2 * dim * dim);
            let shares = shares.zip(&mut lanes).enumerate();
            shares.try_for_each(|(lane, (results, (adjoint, [of_x, of_h])))| {
                let results = results.chunks_exact_mut(2 * dim * dim);
                for (signs, rows) in (wave + lane * share..vectors).zip(results) {
                    let weights = slopes.iter().zip(&weights[signs.count_ones() as usize]);
                    let seeds: Vec<_> = weights.map(|(a, b)| a * b / vectors as f64).collect();
                    let memo = self.memo(kept, signs);
                    adjoint.chain.forward(self.batches, signs, memo, job)?;
                    adjoint.backward(&seeds, of_x, with_generator.then_some(of_h), job)?;
                    let (x_rows, h_rows) = rows.split_at_mut(dim * dim);
                    of_x.write_rows(x_rows);
                    if with_generator {
                        of_h.write_rows(h_rows);
                    }
                    job.advance(1);
                }
                Ok(())
            })?;
            let results = (wave..vectors).zip(results.chunks_exact(2 * dim * dim));
            let batches = of_batches.par_chunks_mut(dim * dim).enumerate();
            batches.for_each(|(batch, out)| {
                add_all(
                    out,
                    results
                        .clone()
                        .map(|(signs, rows)| (signs::sign(signs, batch), rows)),
                );
            });
            if let Some(out) = of_generator.as_deref_mut() {
                add_all(out, results.map(|(_, rows)| (1.0, &rows[dim * dim..])));
            }
        }
        Ok(())
    }

    /// The numbers that it takes to keep one product.
    pub fn product_len(&self) -> usize {
        Matrix::entries_for([self.generator.dim(); 2])
    }

    /// A shorter chain shares all but its last product with a longer one.
    fn memo<'a>(&self, kept: Kept<'a>, signs: usize) -> Memo<'a> {
        let shared = match self.order == kept.order {
            true => self.order,
            false => self.order.min(kept.order).saturating_sub(1),
        };
        let [start, len] = [signs * kept.order, shared].map(|n| n * self.product_len());
        Memo::Read(kept.products.get(start..start + len).unwrap_or_default())
    }
}

/// out += Σ weight·term, in pieces that stay in the cache.
fn add_all<'a>(out: &mut [f64], terms: impl Iterator<Item = (f64, &'a [f64])> + Clone) {
    const PIECE: usize = 1024;
    simd! {
        for (start, piece) in (0..).step_by(PIECE).zip(out.chunks_mut(PIECE)) {
            for (weight, term) in terms.clone() {
                axpy(piece, weight, &term[start..]);
            }
        }
    }
}

/// How many sign vectors to work on at once. Large matrices keep several threads busy each.
fn lanes(dim: usize, matrices: usize, threads: usize) -> usize {
    let affordable = WORKSPACE_BUDGET / (matrices * dim * dim * size_of::<f64>());
    affordable.clamp(threads.div_ceil(Matrix::panels(dim)), threads)
}

/// How many matrices of this size a contraction holds besides the batches.
pub fn workspace(dim: usize, order: usize, threads: usize) -> usize {
    lanes(dim, Chain::matrices(order), threads) * Chain::matrices(order)
}

#[cfg(test)]
mod tests;
