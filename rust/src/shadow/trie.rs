//! Pauli sums of rows that are too few to fill a 6^N histogram.
//!
//! A shot touches 2^N sums. Rows that agree on the leading qubits share that work: sum them over
//! the trailing qubits alone, then extend the result by one leading qubit at a time.

use super::rows::{Rows, bucketed};
use crate::job::{Job, Result, axpy, simd, zeros};

/// The sums over the last two qubits are updated together, as one vector.
const TAIL: usize = 16;

/// Those sums for a single shot, by its last two codes in base 8.
static TAILS: [[f64; TAIL]; 64] = {
    const fn factor(code: usize, pauli: usize) -> f64 {
        match pauli {
            0 => 1.0,
            _ if pauli == 1 + code / 2 => 1.0 - 2.0 * (code % 2) as f64,
            _ => 0.0,
        }
    }
    let mut tails = [[0.0; TAIL]; 64];
    let mut i = 0;
    while i < 64 * TAIL {
        let (codes, word) = (i / TAIL, i % TAIL);
        tails[codes][word] = factor(codes / 8, word / 4) * factor(codes % 8, word % 4);
        i += 1;
    }
    tails
};

/// Adds the `(row, weight)` pairs to the 4^N sums of one batch.
pub fn add(
    sums: &mut [f64],
    rows: Rows,
    chosen: impl ExactSizeIterator<Item = (usize, f64)> + Clone,
    job: &Job,
) -> Result<()> {
    if rows.qubits == 1 {
        chosen.for_each(|(row, weight)| add_child(sums, rows.number::<6>(row, 0..1), &[weight]));
        return Ok(());
    }
    let depth = cheapest_depth(rows.qubits, chosen.len());
    let (starts, leaves) = bucketed(
        6usize.pow(depth as u32),
        chosen.map(|(row, weight)| {
            (
                rows.number::<6>(row, 0..depth),
                (rows.number::<8>(row, depth..rows.qubits), weight),
            )
        }),
    )?;
    let mut scratch = zeros(sums.len() / 3)?;
    Trie {
        leaves: &leaves,
        job,
    }
    .add_node(sums, &starts, &mut scratch)
}

/// How many leading qubits to group by: deeper tries have cheaper leaves but more nodes.
fn cheapest_depth(qubits: usize, rows: usize) -> usize {
    let cost = |depth: usize| {
        let nodes = |level: usize| 6usize.pow(level as u32).min(rows) << (2 * (qubits - level));
        let spills_cache = if qubits - depth > 7 { 4 } else { 1 };
        let buckets = 8 * 6usize.pow(depth as u32);
        2 * spills_cache * (rows << (qubits - depth))
            + (1..=depth).map(nodes).sum::<usize>()
            + buckets
    };
    (0..=qubits - 2)
        .min_by_key(|&depth| cost(depth))
        .unwrap_or(0)
}

struct Trie<'a> {
    /// The trailing codes of each row in base 8, and its weight, sorted by the leading codes.
    leaves: &'a [(usize, f64)],
    job: &'a Job,
}

impl Trie<'_> {
    /// Adds the rows of the buckets that `starts` delimits.
    fn add_node(&self, sums: &mut [f64], starts: &[usize], scratch: &mut [f64]) -> Result<()> {
        self.job.check()?;
        if let &[start, end] = starts {
            simd!(add_leaves(sums, &self.leaves[start..end]));
            return Ok(());
        }
        let span = starts.len() / 6;
        let (child, scratch) = scratch.split_at_mut(sums.len() / 4);
        for code in 0..6 {
            let starts = &starts[code * span..=(code + 1) * span];
            if starts[0] < starts[span] {
                child.fill(0.0);
                self.add_node(child, starts, scratch)?;
                simd!(add_child(sums, code, child));
            }
        }
        Ok(())
    }
}

/// Extends sums over the later qubits by a qubit that showed `code`.
#[inline(always)]
pub fn add_child(sums: &mut [f64], code: usize, child: &[f64]) {
    let (identity, paulis) = sums.split_at_mut(child.len());
    axpy(identity, 1.0, child);
    axpy(
        &mut paulis[code / 2 * child.len()..],
        if code % 2 == 0 { 1.0 } else { -1.0 },
        child,
    );
}

#[inline(always)]
fn add_leaves(sums: &mut [f64], leaves: &[(usize, f64)]) {
    let (tails, _) = sums.as_chunks_mut::<TAIL>();
    let words = 1u32 << (tails.len().ilog2() / 2);
    for &(codes, weight) in leaves {
        let mut tail = TAILS[codes % 64].map(|sign| sign * weight);
        // Visit the subsets of the other qubits in Gray order: each step toggles one of them.
        let mut word = 0;
        axpy(&mut tails[0], 1.0, &tail);
        for step in 1..words {
            let qubit = step.trailing_zeros();
            let code = codes >> (3 * (qubit + 2)) & 7;
            word ^= (1 + code / 2) << (2 * qubit);
            let sign = 1.0 - 2.0 * (code % 2) as f64;
            tail = tail.map(|entry| sign * entry);
            axpy(&mut tails[word], 1.0, &tail);
        }
    }
}
