//! A likely state with little QFI, so that what the settings leave open counts against us.
//!
//! With ρ = AA†, F_Q is at most 4 Σ Var(H) over the columns of A, and equal to that for the best A.

use pulp::c64;
use rayon::prelude::*;

use super::descent::{Effort, descend};
use super::frame::Frame;
use crate::algebra::{Complex, Matrix};
use crate::job::{Job, Result, require, zeros};

pub struct Fit<'a> {
    pub frame: &'a dyn Frame,
    pub counts: &'a [f64],
    /// The most columns of A in a block.
    pub rank: usize,
    /// Added to each count and to its expectation, to keep the logarithm finite.
    pub pseudo_count: f64,
    /// The cost of one unit of negative log-likelihood.
    pub likelihood_price: f64,
    /// The cost of one unit of QFI.
    pub qfi_price: f64,
}

impl Fit<'_> {
    /// Improves `factor`, the columns of A block by block, and writes AA†. Its trace is near 1.
    pub fn improve(
        &self,
        factor: &mut [f64],
        state: &mut [f64],
        effort: Effort,
        job: &Job,
    ) -> Result<()> {
        require(
            factor.len() == 2 * self.lengths().sum::<usize>(),
            "A has the frame's blocks",
        )?;
        let mut table = zeros(self.counts.len())?;
        descend(factor, effort, job, |factor, gradient| {
            let adjoints = self.write_state(factor, state, job)?;
            self.frame.probabilities(state, &mut table, job)?;
            let deviance = self.deviance(&mut table);
            self.frame.operator(&table, state, job)?;
            Ok(deviance + self.spread((factor, &adjoints), state, gradient, job)?)
        })?;
        self.write_state(factor, state, job).map(drop)
    }

    /// Also returns the blocks of A†.
    fn write_state(&self, factor: &[f64], state: &mut [f64], job: &Job) -> Result<Vec<Complex>> {
        let blocks = (self.frame.levels().split_mut(state), self.blocks(factor));
        let adjoints = blocks.into_par_iter().map(|(block, a)| {
            let n = block.len().isqrt();
            let adjoint = Complex::from_fn([a.len() / n, n], |j, i| a[j * n + i].conj())?;
            (adjoint.packed_adjoint_times(&adjoint, job)?).write_rows(block);
            Ok(adjoint)
        });
        adjoints.collect()
    }

    /// Poisson's deviance of the counts. Turns the probabilities into the derivatives by them.
    fn deviance(&self, table: &mut [f64]) -> f64 {
        let (price, [_, outcomes]) = (self.likelihood_price, self.frame.shape());
        let rows = table
            .chunks_exact_mut(outcomes)
            .zip(self.counts.chunks_exact(outcomes));
        let mut total = 0.0;
        for (row, counts) in rows {
            let shots: f64 = counts.iter().sum();
            for (entry, count) in row.iter_mut().zip(counts) {
                let (seen, expected) = (
                    count + self.pseudo_count,
                    shots * entry.max(0.0) + self.pseudo_count,
                );
                let ratio = seen / expected;
                total += seen * ratio.ln() + expected - seen;
                *entry = price * shots * (1.0 - ratio);
            }
        }
        price * total
    }

    /// The cost of 4 Σ Var. Writes the whole gradient, given the deviance's by the state.
    fn spread(
        &self,
        (factor, adjoints): (&[f64], &[Complex]),
        by_state: &[f64],
        gradient: &mut [f64],
        job: &Job,
    ) -> Result<f64> {
        let (levels, price) = (self.frame.levels(), self.qfi_price);
        let mut rest: &mut [c64] = bytemuck::cast_slice_mut(gradient);
        let cut = |len| rest.split_off_mut(..len);
        let gradients: Vec<_> = self.lengths().filter_map(cut).collect();
        let blocks = (
            gradients,
            self.blocks(factor),
            adjoints,
            levels.split(by_state),
            &levels.0,
        );
        let blocks = blocks.into_par_iter();
        let costs = blocks.map(|(gradient, a, adjoint, by_state, m)| {
            let by_state = Complex::unpacked(&Matrix::from_rows(by_state)?)?;
            let pulled = by_state.adjoint_times(&adjoint.adjoint()?, job)?;
            let columns = a.chunks(m.len()).zip(gradient.chunks_mut(m.len()));
            let mut cost = 0.0;
            for (j, (column, gradient)) in columns.enumerate() {
                let masses = || column.iter().map(c64::norm_sqr).zip(m);
                let mass: f64 = masses().map(|(mass, _)| mass).sum();
                let mean = masses().map(|(mass, m)| mass * m).sum::<f64>() / (mass + 1e-300);
                for (i, (mass, m)) in masses().enumerate() {
                    let weight = 4.0 * price * (m - mean).powi(2);
                    cost += weight * mass;
                    gradient[i] = (column[i] * weight + pulled.get(i, j)) * 2.0;
                }
            }
            Ok(cost)
        });
        Ok(costs.collect::<Result<Vec<_>>>()?.iter().sum())
    }

    /// The entries of A in each block.
    fn lengths(&self) -> impl Iterator<Item = usize> {
        let sizes = self.frame.levels().0.iter().map(Vec::len);
        sizes.map(|n| n * n.min(self.rank))
    }

    fn blocks<'a>(&self, factor: &'a [f64]) -> Vec<&'a [c64]> {
        let mut rest: &[c64] = bytemuck::cast_slice(factor);
        let cut = |len| rest.split_off(..len);
        self.lengths().filter_map(cut).collect()
    }
}
