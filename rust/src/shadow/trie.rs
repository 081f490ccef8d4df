//! Pauli sums of rows that are too few to fill a 6^N histogram.
//!
//! A shot touches 2^N sums. Rows that agree on the leading qubits share that work: sum them over
//! the trailing qubits alone, then extend the result by one leading qubit at a time.

use std::array::from_fn;
use std::ops::{Add, Mul};

use super::rows::{BLOCK, Rows, bucketed};
use crate::job::{Aligned, Job, Result};
use crate::simd::simd;

static SIGNS: [f32; 2] = [1.0, -1.0];

/// The sums over the last two qubits are updated together, as one vector.
const TAIL: usize = 16;

/// Those sums for a single shot, by its last two codes in base 8.
static TAILS: [[f32; TAIL]; 64] = {
    const fn factor(code: usize, pauli: usize) -> f32 {
        match pauli {
            0 => 1.0,
            _ if pauli == 1 + code / 2 => 1.0 - 2.0 * (code % 2) as f32,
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

/// The most qubits of a leaf: their codes take 32 bits in base 8.
const LEAF_QUBITS: usize = 10;

/// A row's group, which is its leading codes in base 6, and its other codes in base 8.
pub type Key = [u32; 2];

/// What the sums below the root are held in.
pub trait Number: bytemuck::Pod + From<f32> + Add<Output = Self> + Mul<Output = Self> {}

impl Number for f32 {}
impl Number for f64 {}

pub struct Trie {
    /// How many leading qubits the rows are grouped by.
    depth: usize,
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
        let depths = qubits.saturating_sub(LEAF_QUBITS)..=qubits.saturating_sub(2).min(12);
        let depth = depths.min_by_key(|&depth| cost(depth)).unwrap_or(0);
        Self { depth }
    }

    /// Writes the key of each row from `first` on.
    pub fn keys(&self, rows: Rows, first: usize, keys: &mut [Key]) {
        let (mut groups, mut others) = ([0; BLOCK], [0; BLOCK]);
        for (first, keys) in (first..).step_by(BLOCK).zip(keys.chunks_mut(BLOCK)) {
            rows.numbers::<6>(first, 0..self.depth, &mut groups[..keys.len()]);
            rows.numbers::<8>(first, self.depth..rows.qubits, &mut others[..keys.len()]);
            for (key, (&group, &other)) in keys.iter_mut().zip(groups.iter().zip(&others)) {
                *key = [group, other];
            }
        }
    }

    /// Adds rows, given by key and weight, to the 4^N sums of one batch.
    pub fn add<T: Number>(
        &self,
        sums: &mut [f64],
        rows: impl Iterator<Item = (Key, T)> + Clone,
        job: &Job,
    ) -> Result<()>
    where
        f64: From<T>,
    {
        let grouped = rows.map(|([group, codes], weight)| (group as usize, (codes, weight)));
        let (starts, leaves) = bucketed(6usize.pow(self.depth as u32), grouped)?;
        add_node(
            sums,
            &starts,
            &leaves,
            &mut Aligned::zeros(sums.len() / 3)?,
            job,
        )
    }
}

/// Adds the leaves of the groups that `starts` delimits.
fn add_node<Sum: Number + From<T>, T: Number>(
    sums: &mut [Sum],
    starts: &[usize],
    leaves: &[(u32, T)],
    scratch: &mut [T],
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
            child.fill(T::zeroed());
            add_node::<T, T>(child, starts, leaves, scratch, job)?;
            simd!(add_child(sums, code, child));
        }
    }
    Ok(())
}

/// Extends sums over the later qubits by a qubit that showed `code`.
#[inline(always)]
pub fn add_child<Sum: Number + From<T>, T: Copy>(sums: &mut [Sum], code: usize, child: &[T]) {
    let (identity, paulis) = sums.split_at_mut(child.len());
    let pauli = &mut paulis[code / 2 * child.len()..];
    let sign: Sum = SIGNS[code % 2].into();
    for ((identity, pauli), &term) in identity.iter_mut().zip(pauli).zip(child) {
        let term = Sum::from(term);
        (*identity, *pauli) = (*identity + term, *pauli + sign * term);
    }
}

#[inline(always)]
fn add_leaves<Sum: Number + From<T>, T: Copy>(sums: &mut [Sum], leaves: &[(u32, T)]) {
    if sums.len() < TAIL {
        return leaves
            .iter()
            .for_each(|&(code, weight)| add_child(sums, code as usize, &[weight]));
    }
    let (tails, _) = sums.as_chunks_mut::<TAIL>();
    let words = 1u32 << (tails.len().ilog2() / 2);
    // A compiler that sees the 1 in front of each tail assembles its vector from pieces.
    let table = std::hint::black_box(&TAILS);
    for &(codes, weight) in leaves {
        let (codes, tail) = (codes as usize, table[codes as usize % 64]);
        // Visit the subsets of the other qubits in Gray order: each step toggles one of them.
        let (mut word, mut weight) = (0, Sum::from(weight));
        for step in 1..words + 1 {
            let sums = &mut tails[word];
            *sums = from_fn(|k| sums[k] + weight * tail[k].into());
            let qubit = step.trailing_zeros();
            let code = (codes >> 6 >> (3 * qubit)) & 7;
            word ^= (1 + code / 2) << (2 * qubit);
            weight = weight * SIGNS[code % 2].into();
        }
    }
}
