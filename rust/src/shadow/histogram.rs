//! Pauli sums of rows that are enough to fill a 6^N histogram, which also holds their census.

use std::ops::Range;

use rayon::prelude::*;

use super::census::Census;
use super::rows::{BLOCK, Rows};
use super::trie::add_child;
use crate::job::{Job, Result, zeros};
use crate::simd::{axpy, prefetch};

/// The largest histogram, over all batches, that is worth its cache misses.
const MOST_CELLS: usize = 1 << 22;

pub fn pays(rows: Rows, count: usize) -> bool {
    count * cells(rows) <= MOST_CELLS.min(4 * rows.len())
}

/// Adds row i to the sums of batch (first + i) mod B.
pub fn add(
    sums: &mut [f64],
    rows: Rows,
    first: usize,
    opening: &[u32],
    job: &Job,
) -> Result<Census> {
    let words = 1 << (2 * rows.qubits);
    let count = sums.len() / words;
    let shares = rows.shares(count * cells(rows));
    let shares = shares.map(|share| Histogram::of(rows, share, [first, count], opening, job));
    let shares = shares.collect::<Result<Vec<_>>>()?;
    let batches = sums.par_chunks_mut(words).enumerate().map(|(batch, sums)| {
        let mut total = zeros::<f64>(cells(rows))?;
        shares
            .iter()
            .for_each(|share| share.add_to(&mut total, batch));
        let paulis = |out: &mut [f64], code, counts: &[f64]| add_child(out, code, counts);
        let recipes = |out: &mut [f64], code: usize, counts: &[f64]| {
            axpy(&mut out[code / 2 * counts.len()..], 1.0, counts);
        };
        axpy(sums, 1.0, &each_axis(&total, 4, paulis)?);
        each_axis(&total, 3, recipes)
    });
    let mut census = Census::empty(rows)?;
    for visits in batches.collect::<Result<Vec<_>>>()? {
        (census.visits.iter_mut().zip(visits)).for_each(|(sum, visits)| *sum += visits as i64);
    }
    Ok(shares
        .iter()
        .fold(census, |all, share| all.merged(&share.order)))
}

fn cells(rows: Rows) -> usize {
    6usize.pow(rows.qubits as u32)
}

/// 6^N counts for each batch. Their low bytes are kept apart, so that they fit the cache.
struct Histogram {
    low: Vec<u8>,
    carries: Vec<u32>,
    /// Without the visits.
    order: Census,
}

impl Histogram {
    fn of(
        rows: Rows,
        share: Range<usize>,
        [first, count]: [usize; 2],
        opening: &[u32],
        job: &Job,
    ) -> Result<Self> {
        let all = count * cells(rows);
        let (mut low, mut carries, mut order) =
            (zeros::<u8>(all)?, zeros(all)?, Census::empty(rows)?);
        // A whole number of rounds, so that each place in a block always serves the same batch.
        let ahead = opening.len() + 1;
        let block = (BLOCK.saturating_sub(ahead) / count).max(1) * count;
        let batches = (0..block + ahead).map(|i| ((first + share.start + i) % count) as u32);
        let batches: Vec<_> = batches.collect();
        let (mut hits, mut settings) = (zeros(block + ahead)?, zeros(block + ahead)?);
        for start in share.clone().step_by(block) {
            job.check()?;
            let (own, reach) = (
                block.min(share.end - start),
                hits.len().min(rows.len() - start),
            );
            hits.copy_from_slice(&batches);
            rows.cells_and_settings(start, &mut hits[..reach], &mut settings[..reach]);
            order.follow(&settings[..reach], own, opening);
            count_hits(
                &hits[..own],
                &mut low,
                &mut carries,
                rows.codes_from(start + own),
            );
        }
        Ok(Self {
            low,
            carries,
            order,
        })
    }

    fn add_to(&self, total: &mut [f64], batch: usize) {
        let first = batch * total.len();
        let counts = self.low[first..].iter().zip(&self.carries[first..]);
        for (total, (&low, &carries)) in total.iter_mut().zip(counts) {
            *total += f64::from(low) + 256.0 * f64::from(carries);
        }
    }
}

/// The counts wait for the cache, and meanwhile the `next` codes come from memory.
#[inline(never)]
fn count_hits(hits: &[u32], low: &mut [u8], carries: &mut [u32], next: &[u8]) {
    let mut count = |&hit: &u32| {
        let cell = hit as usize;
        low[cell] = low[cell].wrapping_add(1);
        if low[cell] == 0 {
            carries[cell] += 1;
        }
    };
    let (groups, rest) = hits.as_chunks::<8>();
    for (number, group) in groups.iter().enumerate() {
        prefetch::<2, _>(next, 64 * number);
        group.iter().for_each(&mut count);
    }
    rest.iter().for_each(count);
}

/// Maps the six codes to `size` entries along each axis in turn, from the first to the last.
#[inline(always)]
fn each_axis(
    counts: &[f64],
    size: usize,
    add: impl Fn(&mut [f64], usize, &[f64]),
) -> Result<Vec<f64>> {
    let (mut tensor, mut inner) = (counts.to_vec(), counts.len());
    while inner > 1 {
        inner /= 6;
        let mut next = zeros::<f64>(tensor.len() / 6 * size)?;
        for (out, codes) in next
            .chunks_exact_mut(size * inner)
            .zip(tensor.chunks_exact(6 * inner))
        {
            for (code, counts) in codes.chunks_exact(inner).enumerate() {
                add(out, code, counts);
            }
        }
        tensor = next;
    }
    Ok(tensor)
}
