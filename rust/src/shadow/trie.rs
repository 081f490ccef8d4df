//! Pauli sums of rows that are too few to fill a 6^N histogram.
//!
//! A shot touches 2^N sums. Rows that agree on the leading qubits share that work: sum them over
//! the trailing qubits alone, then extend the result by one leading qubit at a time.

use super::rows::{BLOCK, Rows, bucketed};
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

pub struct Trie {
    /// How many leading qubits the rows are grouped by.
    depth: usize,
    /// The low bits of a key hold the other qubits' codes in base 8, the high ones its group.
    low_bits: usize,
}

impl Trie {
    /// The cheapest trie for this many rows: a deeper one has cheaper leaves but more nodes.
    pub fn for_rows(qubits: usize, rows: usize) -> Self {
        let cost = |depth: usize| {
            let nodes = |level: usize| 6usize.pow(level as u32).min(rows) << (2 * (qubits - level));
            let spills_cache = if qubits - depth > 7 { 4 } else { 1 };
            let leaves = spills_cache * (rows << (qubits - depth));
            leaves + (1..=depth).map(nodes).sum::<usize>() + 8 * 6usize.pow(depth as u32)
        };
        let depth = (0..=qubits.saturating_sub(2))
            .min_by_key(|&depth| cost(depth))
            .unwrap_or(0);
        Self {
            depth,
            low_bits: 3 * (qubits - depth),
        }
    }

    /// Writes the key of each row from `first` on.
    pub fn keys(&self, rows: Rows, first: usize, keys: &mut [u64]) {
        let mut groups = [0; BLOCK];
        for (first, keys) in (first..).step_by(BLOCK).zip(keys.chunks_mut(BLOCK)) {
            rows.numbers::<6>(first, 0..self.depth, &mut groups[..keys.len()]);
            rows.numbers::<8>(first, self.depth..rows.qubits, keys);
            keys.iter_mut()
                .zip(&groups)
                .for_each(|(key, group)| *key |= group << self.low_bits);
        }
    }

    /// Adds rows, given by key and weight, to the 4^N sums of one batch.
    pub fn add(
        &self,
        sums: &mut [f64],
        leaves: impl Iterator<Item = Leaf> + Clone,
        job: &Job,
    ) -> Result<()> {
        let grouped = leaves.map(|leaf| ((leaf.0 >> self.low_bits) as usize, leaf));
        let (starts, leaves) = bucketed(6usize.pow(self.depth as u32), grouped)?;
        add_node(sums, &starts, &leaves, &mut zeros(sums.len() / 3)?, job)
    }
}

type Leaf = (u64, f64);

/// Adds the leaves of the groups that `starts` delimits.
fn add_node(
    sums: &mut [f64],
    starts: &[usize],
    leaves: &[Leaf],
    scratch: &mut [f64],
    job: &Job,
) -> Result<()> {
    job.check()?;
    if let &[start, end] = starts {
        simd!(add_leaves(sums, &leaves[start..end]));
        return Ok(());
    }
    let span = starts.len() / 6;
    let (child, scratch) = scratch.split_at_mut(sums.len() / 4);
    for code in 0..6 {
        let starts = &starts[code * span..=(code + 1) * span];
        if starts[0] < starts[span] {
            child.fill(0.0);
            add_node(child, starts, leaves, scratch, job)?;
            simd!(add_child(sums, code, child));
        }
    }
    Ok(())
}

/// Extends sums over the later qubits by a qubit that showed `code`.
#[inline(always)]
pub fn add_child(sums: &mut [f64], code: usize, child: &[f64]) {
    let (identity, paulis) = sums.split_at_mut(child.len());
    axpy(identity, 1.0, child);
    axpy(
        &mut paulis[code / 2 * child.len()..],
        if code.is_multiple_of(2) { 1.0 } else { -1.0 },
        child,
    );
}

#[inline(always)]
fn add_leaves(sums: &mut [f64], leaves: &[Leaf]) {
    if sums.len() < TAIL {
        return leaves
            .iter()
            .for_each(|&(code, weight)| add_child(sums, code as usize, &[weight]));
    }
    let (tails, _) = sums.as_chunks_mut::<TAIL>();
    let words = 1u32 << (tails.len().ilog2() / 2);
    for &(codes, weight) in leaves {
        let (codes, tail) = (codes as usize, TAILS[codes as usize % 64]);
        // Visit the subsets of the other qubits in Gray order: each step toggles one of them.
        let (mut word, mut weight) = (0, weight);
        for step in 1..=words {
            let sums = &mut tails[word];
            *sums = std::array::from_fn(|k| sums[k] + weight * tail[k]);
            let qubit = step.trailing_zeros();
            let code = codes >> (3 * (qubit + 2)) & 7;
            word ^= (1 + code / 2) << (2 * qubit);
            weight = f64::from_bits(weight.to_bits() ^ (code as u64) << 63);
        }
    }
}
