//! Adds Pauli snapshots to the 4^N sums of their batches, without ever forming a snapshot.

use rayon::prelude::*;

use super::census::Census;
use super::histogram;
use super::rows::{Rows, bucketed};
use super::trie::{Key, Trie};
use crate::job::{Job, Result, zeros};

/// Up to this many signs add up exactly in single precision, at twice the speed.
const EXACT_IN_F32: usize = 1 << f32::MANTISSA_DIGITS;

/// Rounds that are regrouped by batch together, while they are in the cache.
const ROUNDS: usize = 1 << 12;

/// Adds row i as one shot of batch (first + i) mod B, and takes the census of the rows.
pub fn add_in_turn(
    sums: &mut [f64],
    rows: Rows,
    first: usize,
    opening: &[u32],
    job: &Job,
) -> Result<Census> {
    let count = sums.len() >> (2 * rows.qubits);
    if histogram::pays(rows, count) {
        return histogram::add(sums, rows, first, opening, job);
    }
    for rows in rows.chunks(EXACT_IN_F32 * count) {
        add_by_trie(sums, rows, first, job)?;
    }
    Census::of(rows, opening, job)
}

fn add_by_trie(sums: &mut [f64], rows: Rows, first: usize, job: &Job) -> Result<()> {
    let count = sums.len() >> (2 * rows.qubits);
    let trie = Trie::for_rows(rows.qubits, rows.len() / count);
    let mut keys = zeros::<Key>(rows.len().next_multiple_of(ROUNDS * count))?;
    let chunks = keys.par_chunks_mut(ROUNDS * count).enumerate();
    chunks.try_for_each(|(chunk, keys)| {
        let start = chunk * keys.len();
        let mut in_order = zeros(keys.len().min(rows.len() - start))?;
        trie.keys(rows, start, &mut in_order);
        for (turn, keys) in keys.chunks_exact_mut(ROUNDS).enumerate() {
            let own = in_order.iter().skip(turn).step_by(count);
            keys.iter_mut().zip(own).for_each(|(key, &own)| *key = own);
        }
        job.check()
    })?;
    let batches = sums.par_chunks_mut(1 << (2 * rows.qubits)).enumerate();
    batches.try_for_each(|(batch, sums)| {
        let turn = (batch + count - first % count) % count;
        let shots = rows.len().saturating_sub(turn).div_ceil(count);
        let pieces = keys.chunks_exact(ROUNDS).skip(turn).step_by(count);
        let pieces = pieces.zip((0..shots).step_by(ROUNDS));
        let own = pieces.flat_map(|(keys, done)| &keys[..ROUNDS.min(shots - done)]);
        trie.add(sums, own.map(|&key| (key, 1f32)), job)
    })
}

/// Adds each row to the batch, and with the weight, that is listed for it.
pub fn add_listed(
    sums: &mut [f64],
    rows: Rows,
    batches: &[u8],
    weights: &[f64],
    job: &Job,
) -> Result<()> {
    let count = sums.len() >> (2 * rows.qubits);
    let (trie, mut keys) = (
        Trie::for_rows(rows.qubits, rows.len() / count),
        zeros(rows.len())?,
    );
    trie.keys(rows, 0, &mut keys);
    let leaves = keys.iter().copied().zip(weights.iter().copied());
    let (starts, leaves) = bucketed(count, batches.iter().map(|&b| b.into()).zip(leaves))?;
    let batches = sums.par_chunks_mut(1 << (2 * rows.qubits)).enumerate();
    batches.try_for_each(|(batch, sums)| {
        let own = &leaves[starts[batch]..starts[batch + 1]];
        trie.add(sums, own.iter().copied(), job)
    })
}
