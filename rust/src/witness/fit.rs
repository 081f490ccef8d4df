//! A likely state with little QFI, so that what the settings leave open counts against us.
//!
//! With ρ = AA†, F_Q is at most 4 Σ Var(H) over the columns of A, and equal to that for the best A.

use faer::{MatMut, MatRef, c64};
use rayon::prelude::*;

use super::complex::{pack, product, unpacked};
use super::descent::descend;
use super::frame::Frame;
use crate::job::{Job, Result, require, zeros};

pub struct Fit<'a> {
    pub frame: &'a dyn Frame,
    pub counts: &'a [f64],
    /// The most columns of A in a block.
    pub rank: usize,
    /// Added to each count and to its expectation, to keep the logarithm finite.
    pub cushion: f64,
    /// The cost of one unit of negative log-likelihood, and of one unit of QFI.
    pub prices: [f64; 2],
}

impl Fit<'_> {
    /// Improves `factor`, the columns of A block by block, and writes AA†. Its trace is near 1.
    pub fn improve(
        &self,
        factor: &mut [f64],
        state: &mut [f64],
        effort: (usize, f64),
        job: &Job,
    ) -> Result<()> {
        let needed = self.shapes().map(|(rows, columns)| 2 * rows * columns);
        require(
            factor.len() == needed.sum::<usize>(),
            "A has the frame's blocks",
        )?;
        let mut table = zeros(self.counts.len())?;
        descend(factor, effort, job, |factor, gradient| {
            self.write_state(factor, state);
            self.frame.probabilities(state, &mut table, job)?;
            let deviance = self.deviance(&mut table);
            self.frame.operator(&table, state, job)?;
            Ok(deviance + self.spread(factor, state, gradient))
        })?;
        self.write_state(factor, state);
        Ok(())
    }

    fn write_state(&self, factor: &[f64], state: &mut [f64]) {
        let blocks = self.frame.levels().split_mut(state);
        (blocks, self.blocks(factor))
            .into_par_iter()
            .for_each(|(block, a)| {
                let square = product(a, a.adjoint());
                pack(block, |i, j| square[(i, j)]);
            });
    }

    /// Poisson's deviance of the counts. Turns the probabilities into the derivatives by them.
    fn deviance(&self, table: &mut [f64]) -> f64 {
        let ([price, _], [_, outcomes]) = (self.prices, self.frame.shape());
        let rows = table
            .chunks_exact_mut(outcomes)
            .zip(self.counts.chunks_exact(outcomes));
        let mut total = 0.0;
        for (row, counts) in rows {
            let shots: f64 = counts.iter().sum();
            for (entry, count) in row.iter_mut().zip(counts) {
                let (seen, expected) =
                    (count + self.cushion, shots * entry.max(0.0) + self.cushion);
                let ratio = seen / expected;
                total += seen * ratio.ln() + expected - seen;
                *entry = price * shots * (1.0 - ratio);
            }
        }
        price * total
    }

    /// The cost of 4 Σ Var. Writes the whole gradient, given the deviance's by the state.
    fn spread(&self, factor: &[f64], by_state: &[f64], gradient: &mut [f64]) -> f64 {
        let (levels, [_, price]) = (self.frame.levels(), self.prices);
        let mut rest: &mut [c64] = bytemuck::cast_slice_mut(gradient);
        let cut = |(rows, columns)| {
            let block = rest.split_off_mut(..rows * columns)?;
            Some(MatMut::from_column_major_slice_mut(block, rows, columns))
        };
        let gradients: Vec<_> = self.shapes().filter_map(cut).collect();
        let blocks = (
            gradients,
            self.blocks(factor),
            levels.split(by_state),
            &levels.0,
        );
        let costs = blocks
            .into_par_iter()
            .map(|(mut gradient, a, by_state, m)| {
                let pulled = product(unpacked(by_state).as_ref(), a);
                let mut cost = 0.0;
                for (j, column) in a.col_iter().enumerate() {
                    let masses = || column.iter().map(c64::norm_sqr).zip(m);
                    let mass: f64 = masses().map(|(mass, _)| mass).sum();
                    let mean = masses().map(|(mass, m)| mass * m).sum::<f64>() / (mass + 1e-300);
                    for (i, (mass, m)) in masses().enumerate() {
                        let weight = 4.0 * price * (m - mean).powi(2);
                        cost += weight * mass;
                        gradient[(i, j)] = (column[i] * weight + pulled[(i, j)]) * 2.0;
                    }
                }
                cost
            });
        costs.collect::<Vec<_>>().iter().sum()
    }

    fn shapes(&self) -> impl Iterator<Item = (usize, usize)> {
        let sizes = self.frame.levels().0.iter().map(Vec::len);
        sizes.map(|n| (n, n.min(self.rank)))
    }

    fn blocks<'a>(&self, factor: &'a [f64]) -> Vec<MatRef<'a, c64>> {
        let mut rest: &[c64] = bytemuck::cast_slice(factor);
        let cut = |(rows, columns)| {
            let block = rest.split_off(..rows * columns)?;
            Some(MatRef::from_column_major_slice(block, rows, columns))
        };
        self.shapes().filter_map(cut).collect()
    }
}
