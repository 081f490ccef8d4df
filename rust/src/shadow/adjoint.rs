//! The adjoint map: from a matrix G to its value on each outcome.
//!
//! It gives gradients with respect to probabilities, the values of a witness, and the outcome
//! distribution of a state.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::basis::each_bit;
use super::rotated::{Rotated, gather};
use super::rows::{Rows, bucketed};
use crate::job::{Job, Result, zeros};
use crate::simd::simd;

/// The function tr(G ⊗_q (1 + f_q(bit) P_q)/2) of the measured Paulis P_q and the bits.
pub struct Observable<'a> {
    /// The c_P of G = Σ c_P P.
    pub coefficients: &'a [f64],
    /// `[f_q(0), f_q(1)]`: ±3 gives snapshots, and ±1 the Born probabilities.
    pub factors: &'a [[f64; 2]],
}

impl Observable<'_> {
    /// Fills a row of `tables` with the values of all 2^N outcomes of each setting.
    pub fn tables(&self, settings: &[u32], tables: &mut [f64], job: &Job) -> Result<()> {
        let tables = tables.par_chunks_mut(self.outcomes()).with_min_len(16);
        tables.zip(settings).try_for_each(|(table, &setting)| {
            self.table(setting as usize, table);
            job.check()
        })
    }

    /// Writes the value of each row.
    pub fn values(&self, rows: Rows, out: &mut [f64], job: &Job) -> Result<()> {
        self.by_setting(rows, out, job, |_, table, members, values| {
            values
                .iter_mut()
                .zip(members)
                .for_each(|(value, &row)| *value = table[rows.outcome(row)]);
        })
    }

    /// Draws an outcome for the setting of each row, with the values as probabilities.
    pub fn sample(&self, rows: Rows, seed: u64, out: &mut [u16], job: &Job) -> Result<()> {
        self.by_setting(rows, out, job, |setting, table, _, outcomes| {
            let mut total = 0.0;
            for entry in table.iter_mut() {
                total += entry.max(0.0);
                *entry = total;
            }
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed.wrapping_add(setting as u64));
            for outcome in outcomes {
                let point = total * rng.random::<f64>();
                *outcome = table[..table.len() - 1].partition_point(|&sum| sum <= point) as u16;
            }
        })
    }

    /// Writes the value of each row that was measured after arbitrary rotations.
    pub fn rotated_values(&self, data: &Rotated, out: &mut [f64], job: &Job) -> Result<()> {
        let buffers = || (Vec::new(), Vec::new());
        let groups = split_at_starts(out, data.starts).into_par_iter();
        groups.try_for_each_init(buffers, |(table, scratch), (i, values)| {
            if table.is_empty() {
                (*table, *scratch) = (zeros(self.outcomes())?, zeros(self.coefficients.len() / 3)?);
            }
            let (rows, axes) = data.setting(i);
            gather(table, self.coefficients, axes, scratch);
            self.parities_to_outcomes(table);
            values
                .iter_mut()
                .zip(rows)
                .for_each(|(value, row)| *value = table[data.rows.outcome(row)]);
            job.check()
        })
    }

    fn outcomes(&self) -> usize {
        1 << self.factors.len()
    }

    fn table(&self, mut setting: usize, table: &mut [f64]) {
        // The index of the word that each set of qubits measures, held in the table itself.
        table[0] = 0.0;
        for place in 0..self.factors.len() {
            let digit = ((1 + setting % 3) << (2 * place)) as f64;
            let (without, with) = table.split_at_mut(1 << place);
            with.iter_mut()
                .zip(without)
                .for_each(|(with, without)| *with = *without + digit);
            setting /= 3;
        }
        table
            .iter_mut()
            .for_each(|entry| *entry = self.coefficients[*entry as usize]);
        self.parities_to_outcomes(table);
    }

    fn parities_to_outcomes(&self, table: &mut [f64]) {
        simd!(each_bit(table, |qubit, [without, with]| self.factors
            [qubit]
            .map(|f| without + f * with)));
    }

    /// Builds the table of each setting once, and lets `visit` fill in a result for its rows.
    fn by_setting<T: bytemuck::Pod + Send>(
        &self,
        rows: Rows,
        out: &mut [T],
        job: &Job,
        visit: impl Fn(usize, &mut [f64], &[usize], &mut [T]) + Sync,
    ) -> Result<()> {
        let mut settings = zeros(rows.len())?;
        rows.all_settings(&mut settings);
        let pairs = settings.iter().map(|&setting| setting as usize).zip(0..);
        let (starts, members) = bucketed(3usize.pow(rows.qubits as u32), pairs)?;
        let mut results = zeros::<T>(rows.len())?;
        split_at_starts(&mut results, &starts)
            .into_par_iter()
            .try_for_each_init(
                || vec![0.0; self.outcomes()],
                |table, (setting, results)| {
                    self.table(setting, table);
                    visit(
                        setting,
                        table,
                        &members[starts[setting]..starts[setting + 1]],
                        results,
                    );
                    job.check()
                },
            )?;
        members
            .iter()
            .zip(results)
            .for_each(|(&row, result)| out[row] = result);
        Ok(())
    }
}

/// The groups that are not empty, with their numbers.
fn split_at_starts<'a, T>(mut items: &'a mut [T], starts: &[usize]) -> Vec<(usize, &'a mut [T])> {
    let filled = starts
        .windows(2)
        .enumerate()
        .filter(|(_, ends)| ends[0] < ends[1]);
    filled
        .filter_map(|(i, ends)| Some((i, items.split_off_mut(..ends[1] - ends[0])?)))
        .collect()
}
