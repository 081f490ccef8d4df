//! Settings of arbitrary one-qubit rotations, at O(4^N) each however many shots they hold.

use std::ops::Range;

use rayon::prelude::*;

use super::basis::each_bit;
use super::rows::Rows;
use crate::job::{Job, Result, zeros};
use crate::simd::{axpy, simd};

/// The Bloch vector along which a qubit was measured.
pub type Axis = [f64; 3];

pub struct Rotated<'a> {
    pub rows: Rows<'a>,
    /// Setting i holds the rows from `starts[i]` to `starts[i + 1]`.
    pub starts: &'a [usize],
    /// N for each setting.
    pub axes: &'a [Axis],
}

impl Rotated<'_> {
    pub fn settings(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn setting(&self, i: usize) -> (Range<usize>, &[Axis]) {
        (
            self.starts[i]..self.starts[i + 1],
            &self.axes[i * self.rows.qubits..][..self.rows.qubits],
        )
    }

    /// Adds setting i to the Pauli sums of batch (first + i) mod B.
    pub fn accumulate(
        &self,
        sums: &mut [f64],
        first: usize,
        weights: &[f64],
        job: &Job,
    ) -> Result<()> {
        let (outcomes, words) = (1 << self.rows.qubits, 1 << (2 * self.rows.qubits));
        let count = sums.len() / words;
        sums.par_chunks_mut(words)
            .enumerate()
            .try_for_each(|(batch, sums)| {
                let (mut parities, mut scratch) = (zeros(outcomes)?, zeros(words / 3)?);
                for i in ((batch + count - first % count) % count..self.settings()).step_by(count) {
                    job.check()?;
                    let (rows, axes) = self.setting(i);
                    parities.fill(0.0);
                    rows.for_each(|row| parities[self.rows.outcome(row)] += weights[row]);
                    // The Walsh–Hadamard transform: counts to the parity of each set of qubits.
                    simd!(each_bit(&mut parities, |_, [zero, one]| [
                        zero + one,
                        zero - one
                    ]));
                    spread(sums, &parities, axes, &mut scratch);
                }
                Ok(())
            })
    }
}

/// Adds to each word the parity of its support, times the components of the axes that it names.
pub fn spread(sums: &mut [f64], parities: &[f64], axes: &[Axis], scratch: &mut [f64]) {
    let Some((axis, axes)) = axes.split_first() else {
        sums[0] += parities[0];
        return;
    };
    let (without, with) = parities.split_at(parities.len() / 2);
    let (identity, paulis) = sums.split_at_mut(sums.len() / 4);
    spread(identity, without, axes, scratch);
    let (child, scratch) = scratch.split_at_mut(identity.len());
    child.fill(0.0);
    spread(child, with, axes, scratch);
    simd! {
        for (sums, &component) in paulis.chunks_exact_mut(child.len()).zip(axis) {
            axpy(sums, component, child);
        }
    }
}

/// The adjoint of [`spread`]: writes for each set of qubits the sum over the words on that support.
pub fn gather(parities: &mut [f64], words: &[f64], axes: &[Axis], scratch: &mut [f64]) {
    let Some((axis, axes)) = axes.split_first() else {
        parities[0] = words[0];
        return;
    };
    let (without, with) = parities.split_at_mut(parities.len() / 2);
    let (identity, paulis) = words.split_at(words.len() / 4);
    gather(without, identity, axes, scratch);
    let (child, scratch) = scratch.split_at_mut(identity.len());
    child.fill(0.0);
    simd! {
        for (words, &component) in paulis.chunks_exact(child.len()).zip(axis) {
            axpy(child, component, words);
        }
    }
    gather(with, child, axes, scratch);
}
