//! Adds Pauli snapshots to the sums of their batches, without ever forming a snapshot.

use std::ops::Range;

use rayon::prelude::*;

use super::rows::{BLOCK, CHUNK, Rows, bucketed};
use super::trie::{self, Trie};
use crate::job::{Job, Result, axpy, simd, zeros};

/// The largest histogram, over all batches, that is worth its cache misses.
const HISTOGRAM_CELLS: usize = 1 << 22;

/// Which batch each row joins, and with what weight.
pub enum Assignment<'a> {
    /// Row i is one shot of batch (first + i) mod B.
    InTurn { first: usize },
    Listed {
        batches: &'a [u8],
        weights: &'a [f64],
    },
}

/// Adds the rows to `sums`, which holds 4^N Pauli sums for each batch.
pub fn accumulate(sums: &mut [f64], rows: Rows, assignment: Assignment, job: &Job) -> Result<()> {
    let (words, cells) = (1 << (2 * rows.qubits), 6usize.pow(rows.qubits as u32));
    let count = sums.len() / words;
    let sums = sums.par_chunks_mut(words).enumerate();
    match assignment {
        Assignment::InTurn { first } if count * cells <= HISTOGRAM_CELLS.min(4 * rows.len()) => {
            let histograms = rows
                .shares(count * cells)
                .map(|share| Histogram::of(rows, share, first, count, job))
                .collect::<Result<Vec<_>>>()?;
            sums.try_for_each(|(batch, sums)| {
                let mut total = zeros::<f64>(cells)?;
                histograms
                    .iter()
                    .for_each(|histogram| histogram.add_to(&mut total, batch));
                add_histogram(sums, total)
            })
        }
        Assignment::InTurn { first } => {
            // Each chunk holds whole rounds, and is regrouped by batch while it is in the cache.
            let (trie, per_batch) = (Trie::for_rows(rows.qubits, rows.len() / count), CHUNK / 8);
            let mut keys = zeros(rows.len().next_multiple_of(per_batch * count))?;
            keys.par_chunks_mut(per_batch * count)
                .enumerate()
                .try_for_each(|(chunk, keys)| {
                    let start = chunk * keys.len();
                    let mut in_order = zeros(keys.len().min(rows.len() - start))?;
                    trie.keys(rows, start, &mut in_order);
                    for (turn, keys) in keys.chunks_exact_mut(per_batch).enumerate() {
                        let own = in_order.iter().skip(turn).step_by(count);
                        keys.iter_mut().zip(own).for_each(|(key, &own)| *key = own);
                    }
                    job.check()
                })?;
            sums.try_for_each(|(batch, sums)| {
                let turn = (batch + count - first % count) % count;
                let shots = rows.len().saturating_sub(turn).div_ceil(count);
                let pieces = keys.chunks_exact(per_batch).skip(turn).step_by(count);
                let pieces = pieces.zip((0..shots).step_by(per_batch));
                let own = pieces.flat_map(|(keys, done)| &keys[..per_batch.min(shots - done)]);
                trie.add(sums, own.map(|&key| (key, 1.0)), job)
            })
        }
        Assignment::Listed { batches, weights } => {
            let (trie, mut keys) = (
                Trie::for_rows(rows.qubits, rows.len() / count),
                zeros(rows.len())?,
            );
            trie.keys(rows, 0, &mut keys);
            let leaves = keys.iter().copied().zip(weights.iter().copied());
            let (starts, leaves) = bucketed(count, batches.iter().map(|&b| b.into()).zip(leaves))?;
            sums.try_for_each(|(batch, sums)| {
                trie.add(
                    sums,
                    leaves[starts[batch]..starts[batch + 1]].iter().copied(),
                    job,
                )
            })
        }
    }
}

/// 6^N counts for each batch. Their low bytes are kept apart, so that they fit the cache.
struct Histogram {
    low: Vec<u8>,
    carries: Vec<u32>,
}

impl Histogram {
    fn of(rows: Rows, share: Range<usize>, first: usize, count: usize, job: &Job) -> Result<Self> {
        let cells = 6usize.pow(rows.qubits as u32);
        let (mut low, mut carries) = (zeros::<u8>(count * cells)?, zeros::<u32>(count * cells)?);
        // A whole number of rounds, so that each place in a block always serves the same batch.
        let block = BLOCK.next_multiple_of(count);
        let offsets: Vec<_> = (0..block)
            .map(|i| (first + share.start + i) % count * cells)
            .collect();
        let mut hits = zeros(block)?;
        for start in share.clone().step_by(block) {
            job.check()?;
            let hits = &mut hits[..block.min(share.end - start)];
            rows.numbers::<6>(start, 0..rows.qubits, hits);
            for cell in hits
                .iter()
                .zip(&offsets)
                .map(|(&hit, offset)| offset + hit as usize)
            {
                let (sum, carry) = low[cell].overflowing_add(1);
                low[cell] = sum;
                if carry {
                    carries[cell] += 1;
                }
            }
        }
        Ok(Self { low, carries })
    }

    fn add_to(&self, total: &mut [f64], batch: usize) {
        let first = batch * total.len();
        for ((total, &low), &carries) in total
            .iter_mut()
            .zip(&self.low[first..])
            .zip(&self.carries[first..])
        {
            *total += f64::from(low) + 256.0 * f64::from(carries);
        }
    }
}

/// Maps the six codes to the four Paulis along each axis in turn, from the first to the last.
fn add_histogram(sums: &mut [f64], mut tensor: Vec<f64>) -> Result<()> {
    let mut inner = tensor.len();
    while inner > 1 {
        inner /= 6;
        let mut next = zeros::<f64>(tensor.len() / 6 * 4)?;
        let blocks = next
            .chunks_exact_mut(4 * inner)
            .zip(tensor.chunks_exact(6 * inner));
        simd! {
            for (out, codes) in blocks {
                for (code, counts) in codes.chunks_exact(inner).enumerate() {
                    trie::add_child(out, code, counts);
                }
            }
        }
        tensor = next;
    }
    axpy(sums, 1.0, &tensor);
    Ok(())
}
