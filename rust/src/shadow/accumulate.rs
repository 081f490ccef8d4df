//! Adds Pauli snapshots to the sums of their batches, without ever forming a snapshot.

use rayon::prelude::*;

use super::rows::{CHUNK, Rows, bucketed};
use super::trie;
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
                .flat_map_iter(|share| {
                    // No 32-bit cell can overflow within one piece.
                    let piece = u32::MAX as usize;
                    share
                        .clone()
                        .step_by(piece)
                        .map(move |at| at..share.end.min(at + piece))
                })
                .map(|share| histogram(rows, share, first, count, job))
                .collect::<Result<Vec<_>>>()?;
            sums.try_for_each(|(batch, sums)| {
                let mut total = zeros::<f64>(cells)?;
                for histogram in &histograms {
                    let counts = &histogram[batch * cells..][..cells];
                    total
                        .iter_mut()
                        .zip(counts)
                        .for_each(|(sum, &n)| *sum += f64::from(n));
                }
                add_histogram(sums, total)
            })
        }
        Assignment::InTurn { first } => sums.try_for_each(|(batch, sums)| {
            let own = ((batch + count - first % count) % count..rows.len()).step_by(count);
            trie::add(sums, rows, own.map(|row| (row, 1.0)), job)
        }),
        Assignment::Listed { batches, weights } => {
            let (starts, sorted) =
                bucketed(count, batches.iter().map(|&b| b.into()).zip(0usize..))?;
            sums.try_for_each(|(batch, sums)| {
                let own = &sorted[starts[batch]..starts[batch + 1]];
                trie::add(sums, rows, own.iter().map(|&row| (row, weights[row])), job)
            })
        }
    }
}

/// Counts the rows of a share in one 6^N histogram per batch.
fn histogram(
    rows: Rows,
    share: std::ops::Range<usize>,
    first: usize,
    count: usize,
    job: &Job,
) -> Result<Vec<u32>> {
    let cells = 6usize.pow(rows.qubits as u32);
    let mut counts = zeros::<u32>(count * cells)?;
    // One batch at a time within a chunk, so that only its histogram needs the cache.
    for chunk in share.clone().step_by(CHUNK) {
        job.check()?;
        for start in chunk..chunk + count {
            let counts = &mut counts[(first + start) % count * cells..][..cells];
            for row in (start..share.end.min(chunk + CHUNK)).step_by(count) {
                counts[rows.number::<6>(row, 0..rows.qubits)] += 1;
            }
        }
    }
    Ok(counts)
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
