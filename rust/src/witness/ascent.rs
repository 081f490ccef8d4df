//! The scores whose mean, less a price for its error, is highest on a given state.
//!
//! Λ ≤ 0 just if O ⪯ W(L) = 2i[H, L] − L² for some Hermitian L. An augmented Lagrangian enforces
//! that. Its multiplier is a state: the one of least QFI that the data cannot rule out.

use faer::{Mat, c64};
use rayon::prelude::*;

use super::complex::{eigh, pack, product, unpacked};
use super::descent::descend;
use super::frame::{Frame, Levels};
use crate::job::{Job, Result, dot, zeros};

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
        effort: (usize, f64),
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
            let penalty = self.penalty(multiplier, l, moved, by_l)?;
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
            let (n, l) = (m.len(), unpacked(l));
            let turn = |i: usize, j: usize| c64::new(0.0, 2.0 * (m[i] - m[j]));
            for (entry, multiplier) in operator.iter_mut().zip(multiplier) {
                *entry = multiplier + stiffness * *entry;
            }
            let (mut moved, square) = (unpacked(operator), product(l.as_ref(), l.as_ref()));
            for j in 0..n {
                for i in j..n {
                    moved[(i, j)] += (square[(i, j)] - turn(i, j) * l[(i, j)]) * stiffness;
                }
            }
            let (values, vectors) = eigh(&moved)?;
            let first = values.partition_point(|&value| value <= 0.0);
            let (values, vectors) = (&values[first..], vectors.get(.., first..));
            let scaled = Mat::from_fn(n, values.len(), |i, k| vectors[(i, k)] * values[k]);
            let g = product(scaled.as_ref(), vectors.adjoint());
            let gl = product(g.as_ref(), l.as_ref());
            pack(operator, |i, j| g[(i, j)]);
            pack(by_l, |i, j| {
                turn(i, j) * g[(i, j)] + gl[(i, j)] + gl[(j, i)].conj()
            });
            Ok(dot(values, values) / (2.0 * stiffness))
        });
        Ok(costs.collect::<Result<Vec<_>>>()?.iter().sum())
    }
}

/// Writes the SLD of each block, with `floor` added to the sums of eigenvalues that it divides by.
/// Returns tr(ρ W(L)), which is the QFI for a floor of 0.
pub fn slds(levels: &Levels, state: &[f64], floor: f64, out: &mut [f64]) -> Result<f64> {
    let blocks = (levels.split_mut(out), levels.split(state), &levels.0);
    let shares = blocks.into_par_iter().map(|(out, state, m)| {
        let (n, (p, basis)) = (m.len(), eigh(&unpacked(state))?);
        let scaled = Mat::from_fn(n, n, |i, k| basis[(i, k)] * m[i]);
        let (h, mut share) = (product(basis.adjoint(), scaled.as_ref()), 0.0);
        let l = Mat::from_fn(n, n, |i, j| {
            let (a, b) = (p[i].max(0.0), p[j].max(0.0));
            let factor = 2.0 * (a - b) / (a + b + floor + 1e-14);
            share += factor * (2.0 * (a - b) - factor * (a + b) / 2.0) * h[(i, j)].norm_sqr();
            h[(i, j)] * c64::new(0.0, factor)
        });
        let l = product(
            product(basis.as_ref(), l.as_ref()).as_ref(),
            basis.adjoint(),
        );
        pack(out, |i, j| l[(i, j)]);
        Ok(share)
    });
    Ok(shares.collect::<Result<Vec<_>>>()?.iter().sum())
}
