//! The scores whose mean, less a price for its error, is highest on a given state.
//!
//! Λ ≤ 0 just if O ⪯ W(L) = 2i[H, L] − L² for some Hermitian L. An augmented Lagrangian enforces
//! that. Its multiplier is a state: the one of least QFI that the data cannot rule out.
//! It has weight in nearly every spin block, so none can be left out of the search.

use rayon::prelude::*;

use super::descent::{Effort, descend};
use super::frame::{Frame, Levels};
use crate::algebra::{Matrix, Parts, Spectrum, commute_diagonal, square};
use crate::job::{Job, Result, zeros};
use crate::simd::dot;

pub struct Ascent<'a> {
    pub frame: &'a dyn Frame,
    pub probabilities: &'a [f64],
    /// The squared cost of the error is Σ noise·(f − its setting's mean)².
    pub noise: &'a [f64],
    /// The natural size of each variable.
    pub units: &'a [f64],
    /// For each block, how far the multiplier moves for one unit of O − W(L).
    pub stiffness: &'a [f64],
}

impl Ascent<'_> {
    /// One round: raises the Lagrangian over `x`, the scores followed by L in their units, and then
    /// moves the multiplier.
    pub fn improve(
        &self,
        x: &mut [f64],
        multiplier: &mut [f64],
        effort: Effort,
        job: &Job,
    ) -> Result<()> {
        let cells = self.probabilities.len();
        let (mut point, mut pulled) = (zeros(x.len())?, zeros(cells)?);
        let mut moved = zeros(multiplier.len())?;
        let mut cost = |x: &[f64], gradient: &mut [f64], moved: &mut [f64]| {
            point.copy_from_slice(x);
            self.scale(&mut point);
            let ((scores, l), (by_scores, by_l)) =
                (point.split_at(cells), gradient.split_at_mut(cells));
            self.frame.operator(scores, moved, job)?;
            let penalty = self.penalty(multiplier, l, moved, by_l, job)?;
            self.frame.probabilities(moved, &mut pulled, job)?;
            let error = self.error(scores, by_scores);
            for ((slope, pull), p) in by_scores.iter_mut().zip(&pulled).zip(self.probabilities) {
                *slope += pull - p;
            }
            self.scale(gradient);
            Ok(penalty + error - dot(scores, self.probabilities))
        };
        descend(x, effort, job, |x, gradient| cost(x, gradient, &mut moved))?;
        cost(x, &mut zeros(x.len())?, &mut moved)?;
        multiplier.copy_from_slice(&moved);
        Ok(())
    }

    fn scale(&self, x: &mut [f64]) {
        x.iter_mut()
            .zip(self.units)
            .for_each(|(x, unit)| *x *= unit);
    }

    /// The cost of the error. Writes its gradient.
    fn error(&self, scores: &[f64], gradient: &mut [f64]) -> f64 {
        let [_, outcomes] = self.frame.shape();
        let rows = |table| <[f64]>::chunks_exact(table, outcomes);
        let tables = rows(scores).zip(rows(self.probabilities).zip(rows(self.noise)));
        let mut squared = 1e-12;
        for (slopes, (scores, (p, noise))) in gradient.chunks_exact_mut(outcomes).zip(tables) {
            let (mean, mut total) = (dot(scores, p), 0.0);
            for ((slope, score), noise) in slopes.iter_mut().zip(scores).zip(noise) {
                *slope = noise * (score - mean);
                squared += *slope * (score - mean);
                total += *slope;
            }
            slopes
                .iter_mut()
                .zip(p)
                .for_each(|(slope, p)| *slope -= p * total);
        }
        let error = squared.sqrt();
        gradient.iter_mut().for_each(|slope| *slope /= error);
        error
    }

    /// Σ |G|² / 2s, where G is the positive part of multiplier + s·(O − W(L)). Turns `operator`
    /// from O into G, and writes the gradient by L.
    fn penalty(
        &self,
        multiplier: &[f64],
        l: &[f64],
        operator: &mut [f64],
        by_l: &mut [f64],
        job: &Job,
    ) -> Result<f64> {
        let levels = self.frame.levels();
        let outputs = (levels.split_mut(operator), levels.split_mut(by_l));
        let inputs = (
            levels.split(multiplier),
            levels.split(l),
            &levels.0,
            self.stiffness,
        );
        let blocks = outputs.into_par_iter().zip(inputs).with_max_len(1);
        let costs = blocks.map(|((operator, by_l), (multiplier, l, m, &stiffness))| {
            let (l, room) = (Matrix::from_rows(l)?, || Matrix::zeros([m.len(); 2]));
            let (l_parts, mut term, mut scratch) = (Parts::of(&l)?, room()?, room()?);
            square(&mut term, (&l, &l_parts), &mut scratch, job)?;
            commute_diagonal(&mut scratch, 2.0, &l, m);
            term.combine(1.0, &[(1.0, &scratch)]);
            term.write_rows(by_l);
            for ((entry, multiplier), minus_w) in operator.iter_mut().zip(multiplier).zip(&*by_l) {
                *entry = multiplier + stiffness * (*entry + minus_w);
            }

            // G is a state with little QFI, and has a low rank. Carrying its eigenvectors from step
            // to step would halve the time, but it costs 8 to 35% of the bound on 9 qubits.
            let roots = Spectrum::of(operator, job)?.positive_roots(job)?;
            let [g, mut term] = roots.square_and_jordan(&l, job)?;
            g.write_rows(operator);
            commute_diagonal(&mut scratch, -2.0, &g, m);
            term.combine(2.0, &[(1.0, &scratch)]);
            term.write_rows(by_l);
            Ok(g.dot(&g) / (2.0 * stiffness))
        });
        Ok(costs.collect::<Result<Vec<_>>>()?.iter().sum())
    }
}

/// Writes the SLD of each block, with `floor` added to the sums of eigenvalues that it divides by.
/// Returns tr(ρ W(L)), which is the QFI for a floor of 0.
pub fn slds(levels: &Levels, state: &[f64], floor: f64, out: &mut [f64], job: &Job) -> Result<f64> {
    let blocks = (levels.split_mut(out), levels.split(state), &levels.0);
    let shares = blocks.into_par_iter().map(|(out, state, m)| {
        let (shape, spectrum) = ([m.len(); 2], Spectrum::of(state, job)?);
        let basis = spectrum.vectors(|_| Some(1.0), job)?;
        let h = Matrix::from_fn(shape, |i, j| if i == j { m[i] } else { 0.0 })?;
        let (h, mut share) = (basis.sandwich(&h, job)?, 0.0);
        let l = Matrix::from_fn(shape, |i, j| {
            let [a, b] = [i, j].map(|k| spectrum.values[k].max(0.0));
            let (factor, entry) = (2.0 * (a - b) / (a + b + floor + 1e-14), h.get(j, i));
            share += factor * (2.0 * (a - b) - factor * (a + b) / 2.0) * entry * entry;
            factor * entry
        })?;
        basis.adjoint()?.sandwich(&l, job)?.write_rows(out);
        Ok(share)
    });
    Ok(shares.collect::<Result<Vec<_>>>()?.iter().sum())
}
